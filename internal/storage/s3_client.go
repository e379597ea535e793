package storage

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"
)

// unsignedVariable has requests go without credentials, as it does for GDAL.
const unsignedVariable = "AWS_NO_SIGN_REQUEST"

// connection is a client, with what its errors need to say.
type connection struct {
	// client is a function so that the linker can drop the operations that are not used.
	client   func() *s3.Client
	region   string
	unsigned bool
	attempts int
}

// current is the connection for the AWS variables as they last stood, since a program may change them.
var current struct {
	sync.Mutex
	variables  string
	connection *connection
}

func connect(ctx context.Context) (*connection, error) {
	variables := strings.Join(slices.DeleteFunc(os.Environ(), func(v string) bool { return !strings.HasPrefix(v, "AWS_") }), "\n")
	current.Lock()
	defer current.Unlock()
	if current.connection != nil && current.variables == variables {
		return current.connection, nil
	}
	c, err := newConnection(ctx)
	if err == nil {
		current.variables, current.connection = variables, c
	}
	return c, err
}

func newConnection(ctx context.Context) (*connection, error) {
	const defaultAttempts = 10
	var settings aws.Config
	settings, err := config.LoadDefaultConfig(ctx, append(rolesAt(&settings), config.WithDefaultRegion("us-east-1"), config.WithLogger(logging.Nop{}),
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTransportOptions(func(t *http.Transport) { t.MaxIdleConnsPerHost = 64 })))...)
	if err != nil {
		// A missing file of settings must not pass for a missing object.
		return nil, errors.New("the AWS settings are wrong: " + err.Error())
	}
	c := &connection{region: settings.Region, attempts: cmp.Or(settings.RetryMaxAttempts, defaultAttempts)}
	c.unsigned = slices.Contains([]string{"1", "true", "yes", "on"}, strings.ToLower(os.Getenv(unsignedVariable)))
	// The machine's own role is what is left when nothing is set up, and most machines have none.
	if !c.unsigned && aws.IsCredentialsProvider(settings.Credentials, (*ec2rolecreds.Provider)(nil)) {
		_, err := settings.Credentials.Retrieve(ctx)
		c.unsigned = err != nil
	}
	client := s3.NewFromConfig(settings, func(o *s3.Options) {
		o.Credentials = aws.AnonymousCredentials{}
		if !c.unsigned {
			o.Credentials = discreetProvider{settings.Credentials}
		}
		// Other stores than Amazon's seldom have a host name for each bucket, or its newer checksums.
		o.UsePathStyle = o.BaseEndpoint != nil
		o.RequestChecksumCalculation, o.ResponseChecksumValidation = aws.RequestChecksumCalculationWhenRequired, aws.ResponseChecksumValidationWhenRequired
		// The client's own retries end with the headers, and would miss a body that is cut.
		o.Retryer, o.RetryMaxAttempts = aws.NopRetryer{}, 0
	})
	c.client = func() *s3.Client { return client }
	return c, ctx.Err()
}

// discreetProvider drops the text of an error, which may quote what a credential process printed.
type discreetProvider struct{ aws.CredentialsProvider }

type credentialsError struct{ code string }

func (e credentialsError) Error() string {
	return "the AWS credentials could not be got (" + cmp.Or(e.code, "their source failed") + "); check the profile or the role"
}

func (p discreetProvider) Retrieve(ctx context.Context) (aws.Credentials, error) {
	credentials, err := p.CredentialsProvider.Retrieve(ctx)
	if err != nil {
		return credentials, credentialsError{codeOf(err)}
	}
	return credentials, nil
}

func codeOf(err error) string {
	answered, ok := errors.AsType[smithy.APIError](err)
	if ok {
		return fmt.Sprintf("%.60s", answered.ErrorCode())
	}
	return ""
}

// Some answers that callers tell apart.
var (
	errDenied       = errors.New("access is denied")
	errPrecondition = errors.New("a condition of the request does not hold")
	errUnsupported  = errors.New("the store does not support the request")
)

type missingObject struct{}

func (missingObject) Error() string        { return "the bucket has no such object or prefix" }
func (missingObject) Is(target error) bool { return target == fs.ErrNotExist }

// ownError marks one that did not come from the store, and is returned as it is.
type ownError struct{ error }

// try makes a request that moves so many bytes, and repeats it with growing pauses while it fails in a way that may pass.
func (c *connection) try(ctx context.Context, bytes int64, request func(ctx context.Context) error) error {
	const firstPause, longestPause, slowestBytesPerSecond = 50 * time.Millisecond, 10 * time.Second, 50_000
	for attempt, pause := 1, firstPause; ; attempt, pause = attempt+1, min(2*pause, longestPause) {
		limited, cancel := context.WithTimeout(ctx, time.Minute+time.Duration(bytes/slowestBytesPerSecond)*time.Second)
		err := request(limited)
		cancel()
		if err == nil || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
		passing, err := c.explain(err)
		switch {
		case !passing:
			return err
		case attempt >= c.attempts:
			return fmt.Errorf("%w, in each of %d attempts", err, attempt)
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause/2 + rand.N(pause)):
		}
	}
}

// explain words an error. It takes only the code from the store's answer, since the rest may quote the request with its credentials.
func (c *connection) explain(err error) (passing bool, _ error) {
	if own, ok := errors.AsType[ownError](err); ok {
		return false, own.error
	}
	if refused, ok := errors.AsType[credentialsError](err); ok {
		return false, refused
	}
	answer, ok := errors.AsType[*awshttp.ResponseError](err)
	if !ok || answer.Response.Response == nil || answer.HTTPStatusCode() < 300 && codeOf(err) == "" {
		lookup, isLookup := errors.AsType[*net.DNSError](err)
		_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
		return !untrusted && (!isLookup || !lookup.IsNotFound), errors.New("the connection failed: " + withoutAddress(err).Error())
	}
	status, code, region := answer.HTTPStatusCode(), codeOf(err), answer.Response.Header.Get("X-Amz-Bucket-Region")
	switch {
	case region != "" && region != c.region && status/100 <= 4 && status != http.StatusForbidden && status != http.StatusNotFound:
		return false, fmt.Errorf("the bucket is in the region %.40s, not in %s; set AWS_REGION", region, c.region)
	case status == http.StatusMovedPermanently || code == "AuthorizationHeaderMalformed":
		return false, fmt.Errorf("the bucket is not in the region %s; set AWS_REGION", c.region)
	case code == "NoSuchBucket":
		return false, errors.New("there is no such bucket")
	case status == http.StatusNotFound:
		return false, missingObject{}
	case (status == http.StatusForbidden || status == http.StatusUnauthorized) && c.unsigned:
		return false, fmt.Errorf("%w without AWS credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE", errDenied)
	case status == http.StatusForbidden || status == http.StatusUnauthorized:
		return false, fmt.Errorf("%w (%s); check the credentials and what they allow", errDenied, code)
	case status == http.StatusPreconditionFailed || status == http.StatusRequestedRangeNotSatisfiable:
		return false, errPrecondition
	case status == http.StatusNotImplemented:
		return false, errUnsupported
	}
	// A request to complete an upload can fail after its status 200 has been sent.
	passing = status >= 500 || status < 300 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout ||
		slices.Contains([]string{"RequestTimeout", "SlowDown", "ConditionalRequestConflict", "OperationAborted", "BadDigest", "IncompleteBody"}, code)
	return passing, fmt.Errorf("the store answered %d (%s)", status, code)
}
