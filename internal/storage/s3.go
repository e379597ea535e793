package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// bucket is Amazon S3, or any store that speaks its protocol. A folder is a prefix that ends in a slash.
type bucket struct{}

// object is where a path leads.
type object struct {
	*connection
	// root is the path of the bucket, with its slash.
	root, bucket, key string
}

var bucketName = regexp.MustCompile(`^[\w.-]+$`)

func locate(ctx context.Context, path string) (o object, err error) {
	scheme, rest := cutScheme(path)
	o.bucket, o.key, _ = strings.Cut(rest, "/")
	if !bucketName.MatchString(o.bucket) {
		return o, errLogin
	}
	o.root = scheme + o.bucket + "/"
	o.connection, err = connect(ctx)
	return o, err
}

func (o object) isPrefix() bool { return o.key == "" || strings.HasSuffix(o.key, "/") }

// tagOf is never empty, since that would have the content read in its place.
func tagOf(etag *string) string { return `"` + strings.Trim(aws.ToString(etag), `"`) + `"` }

func (bucket) stat(ctx context.Context, path string) (Info, error) {
	o, err := locate(ctx, path)
	if err != nil {
		return Info{}, err
	}
	info, asObject := Info{Path: path, Kind: Regular}, error(missingObject{})
	if !o.isPrefix() {
		asObject = o.try(ctx, 0, func(ctx context.Context) error {
			head, err := o.client().HeadObject(ctx, &s3.HeadObjectInput{Bucket: &o.bucket, Key: &o.key})
			if err == nil {
				info.Size, info.Tag = aws.ToInt64(head.ContentLength), tagOf(head.ETag)
			}
			return err
		})
	}
	// A policy for one prefix denies its name without the slash, and some tools mark a prefix with an empty object of that name.
	mayBePrefix := errors.Is(asObject, fs.ErrNotExist) || errors.Is(asObject, errDenied) || asObject == nil && info.Size == 0
	if !mayBePrefix {
		return info, asObject
	}
	page, err := o.page(ctx, &s3.ListObjectsV2Input{MaxKeys: aws.Int32(1)})
	if err == nil && len(page.Contents) == 0 && o.key != "" {
		return info, asObject
	}
	return Info{Path: path, Kind: Folder}, err
}

// locateObject is locate for a path that must not be a prefix.
func locateObject(ctx context.Context, path string) (object, error) {
	o, err := locate(ctx, path)
	if err == nil && o.isPrefix() {
		err = errors.New("it is a prefix, not an object")
	}
	return o, err
}

func (o object) prefix() string {
	if o.isPrefix() {
		return o.key
	}
	return o.key + "/"
}

func (o object) page(ctx context.Context, request *s3.ListObjectsV2Input) (page *s3.ListObjectsV2Output, err error) {
	request.Bucket, request.Prefix = &o.bucket, new(o.prefix())
	err = o.try(ctx, 0, func(ctx context.Context) (err error) {
		page, err = o.client().ListObjectsV2(ctx, request)
		return err
	})
	return page, err
}

func (bucket) list(ctx context.Context, folder string, deep bool) ([]Info, error) {
	o, err := locate(ctx, folder)
	if err != nil {
		return nil, err
	}
	request := &s3.ListObjectsV2Input{}
	if !deep {
		request.Delimiter = new("/")
	}
	var found []Info
	for more := true; more; {
		page, err := o.page(ctx, request)
		if err != nil {
			return nil, err
		}
		for _, entry := range page.Contents {
			found = append(found, Info{Path: o.root + aws.ToString(entry.Key), Kind: Regular, Size: aws.ToInt64(entry.Size), Tag: tagOf(entry.ETag)})
		}
		for _, entry := range page.CommonPrefixes {
			found = append(found, Info{Path: o.root + strings.TrimSuffix(aws.ToString(entry.Prefix), "/"), Kind: Folder})
		}
		more = aws.ToBool(page.IsTruncated)
		if next := aws.ToString(page.NextContinuationToken); more && (next == "" || next == aws.ToString(request.ContinuationToken)) {
			return nil, errors.New("the store cut its listing short, and did not say how to go on")
		}
		request.ContinuationToken = page.NextContinuationToken
	}
	slices.SortFunc(found, func(a, b Info) int { return strings.Compare(a.Path, b.Path) })
	// A store may repeat a prefix on the next page.
	found = slices.CompactFunc(found, func(a, b Info) bool { return a.Path == b.Path && a.Kind == b.Kind })
	return asTree(found, o.root+o.prefix()), nil
}

// asTree nests sorted objects in the folders below a prefix. It leaves out the empty objects that mark folders.
func asTree(objects []Info, prefix string) []Info {
	entries := []Info{}
	for len(objects) > 0 {
		name, _, isBelow := strings.Cut(strings.TrimPrefix(objects[0].Path, prefix), "/")
		count := 1
		if isBelow {
			for count < len(objects) && strings.HasPrefix(objects[count].Path, prefix+name+"/") {
				count++
			}
			entries = append(entries, Info{Path: prefix + name, Kind: Folder, Entries: asTree(objects[:count], prefix+name+"/")})
		} else if name != "" {
			entries = append(entries, objects[0])
		}
		objects = objects[count:]
	}
	return entries
}

// watchedBody keeps the error of the connection apart from those of its reader.
type watchedBody struct {
	io.Reader
	// due counts the bytes of the range that are still to come.
	due int64
	err error
}

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if b.due -= int64(n); b.due > 0 && errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil && !errors.Is(err, io.EOF) {
		b.err = err
	}
	return n, err
}

func (bucket) read(ctx context.Context, file Info, part Range, use func(io.Reader) error) error {
	// No file that is read without a range is expected to be larger.
	const largeFile = 1 << 28
	o, err := locateObject(ctx, file.Path)
	if err != nil {
		return err
	}
	request, size, pinned := &s3.GetObjectInput{Bucket: &o.bucket, Key: &o.key}, int64(largeFile), file.Tag != ""
	if part != (Range{}) {
		request.Range, size = new(fmt.Sprintf("bytes=%d-%d", part.From, part.To-1)), part.To-part.From
	}
	if pinned && file.Tag != tagOf(nil) {
		request.IfMatch = &file.Tag
	}
	err = o.try(ctx, size, func(ctx context.Context) error {
		answer, err := o.client().GetObject(ctx, request)
		if err != nil {
			return err
		}
		defer func() { _ = answer.Body.Close() }()
		body := &watchedBody{Reader: answer.Body, due: part.To - part.From}
		switch {
		case pinned && tagOf(answer.ETag) != file.Tag:
			// Not every store heeds the condition.
			err = ErrChanged
		case request.Range != nil && size < file.Size && !strings.HasPrefix(aws.ToString(answer.ContentRange), fmt.Sprintf("bytes %d-", part.From)):
			err = errors.New("the store does not send ranges of an object")
		default:
			err = use(body)
		}
		if err != nil && body.err == nil {
			return ownError{err}
		}
		return body.err
	})
	if pinned && (errors.Is(err, errPrecondition) || errors.Is(err, fs.ErrNotExist)) {
		return ErrChanged
	}
	return err
}

func (bucket) open(ctx context.Context, file *File) (Reader, error) { return file.openCached(ctx) }

func (bucket) remove(ctx context.Context, path string) error {
	o, err := locate(ctx, path)
	if err != nil {
		return err
	}
	return o.try(ctx, 0, func(ctx context.Context) error {
		_, err := o.client().DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &o.bucket, Key: &o.key})
		return err
	})
}

func (bucket) makeFolder(string) error { return nil }
func (bucket) lock(string) Lock        { return noLock{} }
