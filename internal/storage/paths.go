package storage

import (
	"errors"
	"path"
	"path/filepath"
	"regexp"
	"strings"
)

// A scheme has two letters or more, since Windows names a drive by one.
var schemePattern = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+]+://`)

// cutScheme returns "s3://" and "lake/sales" for s3://lake/sales, and no scheme for a local path.
func cutScheme(whole string) (scheme, rest string) {
	scheme = schemePattern.FindString(whole)
	return scheme, whole[len(scheme):]
}

// Join is filepath.Join for a URL too.
func Join(folder string, names ...string) string {
	scheme, rest := cutScheme(folder)
	if scheme == "" {
		return filepath.Join(append([]string{folder}, names...)...)
	}
	return scheme + path.Join(append([]string{rest}, names...)...)
}

// Dir is filepath.Dir for a URL too. A bucket is its own parent.
func Dir(whole string) string {
	scheme, rest := cutScheme(whole)
	switch {
	case scheme == "":
		return filepath.Dir(whole)
	case !strings.Contains(rest, "/"):
		return whole
	}
	return scheme + path.Dir(rest)
}

// Base is the last part of a path.
func Base(whole string) string { return filepath.Base(whole) }

// IsAbs reports whether a path means the same in every working directory.
func IsAbs(whole string) bool { return schemePattern.MatchString(whole) || filepath.IsAbs(whole) }

// Abs returns a path that does, in its cleanest form.
func Abs(whole string) string {
	if schemePattern.MatchString(whole) {
		return Join(whole)
	}
	absolute, err := filepath.Abs(whole)
	if err != nil {
		return whole
	}
	return absolute
}

var (
	// A secret key may hold a slash, but a host's port is digits alone.
	loginPattern = regexp.MustCompile(`^(?:[^/:]*:\d*[^/\d].*|[^/]*)@`)
	webPattern   = regexp.MustCompile(`^(?i)https?://`)
)

var loginInText = regexp.MustCompile(`(?i)s3://[^/\s]*:\S*@`)

// RefuseLogin fails if some text has credentials in the path of a bucket, from where they would get into messages.
func RefuseLogin(text string) error {
	if loginInText.MatchString(text) {
		return errLogin
	}
	return nil
}

var errLogin = errors.New("a path must be s3://BUCKET/KEY, and credentials belong in the AWS variables or files")

// Shown returns a path as it may stand in a message or a file: without a URL's login, or the query that signs it.
func Shown(whole string) string {
	scheme, rest := cutScheme(whole)
	if scheme == "" {
		return whole
	}
	if webPattern.MatchString(scheme) {
		rest, _, _ = strings.Cut(rest, "?")
	}
	return scheme + loginPattern.ReplaceAllString(rest, "")
}
