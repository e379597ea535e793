package storage

import (
	"cmp"
	"context"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/service/sts"
)

// roleClient asks for roles at the endpoint of the settings. The SDK makes its
// own client before it has read that, and would send another store's token to Amazon.
type roleClient struct {
	settings *aws.Config
	byKey    stscreds.AssumeRoleAPIClient
	byToken  stscreds.AssumeRoleWithWebIdentityAPIClient
}

// rolesAt returns the options for loading settings, which have to be there by the first request.
func rolesAt(settings *aws.Config) []func(*config.LoadOptions) error {
	return []func(*config.LoadOptions) error{
		config.WithAssumeRoleCredentialOptions(func(o *stscreds.AssumeRoleOptions) {
			if o.Client != nil {
				o.Client = roleClient{settings: settings, byKey: o.Client}
			}
		}),
		config.WithWebIdentityRoleCredentialOptions(func(o *stscreds.WebIdentityRoleOptions) {
			if o.Client != nil {
				o.Client = roleClient{settings: settings, byToken: o.Client}
			}
		}),
	}
}

func (c roleClient) aim(o *sts.Options) {
	o.BaseEndpoint = cmp.Or(o.BaseEndpoint, c.settings.BaseEndpoint)
}

func (c roleClient) AssumeRole(ctx context.Context, in *sts.AssumeRoleInput, options ...func(*sts.Options)) (*sts.AssumeRoleOutput, error) {
	return c.byKey.AssumeRole(ctx, in, append(options, c.aim)...)
}

func (c roleClient) AssumeRoleWithWebIdentity(ctx context.Context, in *sts.AssumeRoleWithWebIdentityInput, options ...func(*sts.Options)) (*sts.AssumeRoleWithWebIdentityOutput, error) {
	return c.byToken.AssumeRoleWithWebIdentity(ctx, in, append(options, c.aim)...)
}
