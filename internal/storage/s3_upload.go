package storage

import (
	"bufio"
	"bytes"
	"context"
	"crypto/md5"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"golang.org/x/sync/errgroup"

	"github.com/mscra/mscra/internal/atomicfile"
)

// partBytes is the most that goes in one request, which leaves nothing behind even if the process is killed.
var partBytes int64 = 64 << 20

// mostParts is S3's limit for one object.
const mostParts = 10_000

// write completes the content in a temporary file first, so that work that fails has begun no upload.
func (bucket) write(ctx context.Context, path string, onlyNew bool, fill func(io.Writer) error) error {
	o, err := locateObject(ctx, path)
	if err != nil {
		return failed("write", path, err)
	}
	file, err := newScratchFile()
	if err != nil {
		return failed("write", path, errors.New("there is no room for its temporary copy: "+err.Error()))
	}
	defer file.discard()
	buffer := bufio.NewWriterSize(file, 1<<16)
	if err := fill(buffer); err != nil {
		return err
	}
	err = buffer.Flush()
	size, _ := file.Seek(0, io.SeekCurrent)
	switch {
	case err != nil:
	case size > partBytes && !onlyNew:
		err = o.putInParts(ctx, io.NewSectionReader(file, 0, size))
	default:
		err = o.put(ctx, io.NewSectionReader(file, 0, size), onlyNew)
	}
	return failed("write", path, err)
}

// probe writes an empty object beside the path. One that may not be deleted stays, under a hidden name.
func (b bucket) probe(ctx context.Context, path string) error {
	o, err := locateObject(ctx, path)
	if err == nil {
		o.key = o.key[:len(o.key)-len(Base(o.key))] + "." + rand.Text() + atomicfile.TempSuffix
		err = o.put(ctx, io.NewSectionReader(bytes.NewReader(nil), 0, 0), false)
	}
	if err == nil {
		_ = b.remove(ctx, o.root+o.key)
	}
	return failed("write", path, err)
}

// send makes a request with some content, whose digest lets the store refuse it if it arrives damaged.
func (o object) send(ctx context.Context, content *io.SectionReader, request func(ctx context.Context, body io.Reader, digest *string) error) error {
	// The client may still be reading the body of an attempt that has failed.
	fresh := func() *io.SectionReader { return io.NewSectionReader(content, 0, content.Size()) }
	hash := md5.New()
	if _, err := io.Copy(hash, fresh()); err != nil {
		return err
	}
	digest := base64.StdEncoding.EncodeToString(hash.Sum(nil))
	return o.try(ctx, content.Size(), func(ctx context.Context) error { return request(ctx, fresh(), &digest) })
}

func (o object) put(ctx context.Context, content *io.SectionReader, onlyNew bool) error {
	var condition *string
	if onlyNew {
		condition = new("*")
	}
	err := o.send(ctx, content, func(ctx context.Context, body io.Reader, digest *string) error {
		_, err := o.client().PutObject(ctx, &s3.PutObjectInput{Bucket: &o.bucket, Key: &o.key, Body: body, ContentMD5: digest, IfNoneMatch: condition})
		return err
	})
	switch {
	case onlyNew && errors.Is(err, errPrecondition):
		return fs.ErrExist
	case onlyNew && errors.Is(err, errUnsupported):
		return o.put(ctx, content, false)
	}
	return err
}

func (o object) putInParts(ctx context.Context, content *io.SectionReader) (err error) {
	var id *string
	mark := rand.Text()
	err = o.try(ctx, 0, func(ctx context.Context) error {
		begun, err := o.client().CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: &o.bucket, Key: &o.key, Metadata: map[string]string{markName: mark}})
		if err == nil {
			id = begun.UploadId
		}
		return err
	})
	if err != nil {
		return err
	}
	parts, err := o.putParts(ctx, id, content)
	if err == nil {
		err = o.try(ctx, content.Size(), func(ctx context.Context) error {
			_, err := o.client().CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
				Bucket: &o.bucket, Key: &o.key, UploadId: id, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
			})
			return err
		})
	}
	if errors.Is(err, fs.ErrNotExist) && o.hasMark(ctx, mark) {
		// An earlier attempt completed the upload, and only its answer was lost.
		return nil
	}
	if err != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
		defer cancel()
		aborted := o.try(ctx, 0, func(ctx context.Context) error {
			_, err := o.client().AbortMultipartUpload(ctx, &s3.AbortMultipartUploadInput{Bucket: &o.bucket, Key: &o.key, UploadId: id})
			return err
		})
		if aborted != nil && !errors.Is(aborted, fs.ErrNotExist) {
			return errors.Join(err, errors.New("its parts could not be removed: "+aborted.Error()))
		}
	}
	return err
}

// markName is that of the metadata by which an upload knows its own object.
const markName = "mscra-upload"

func (o object) hasMark(ctx context.Context, mark string) (has bool) {
	err := o.try(ctx, 0, func(ctx context.Context) error {
		head, err := o.client().HeadObject(ctx, &s3.HeadObjectInput{Bucket: &o.bucket, Key: &o.key})
		has = err == nil && head.Metadata[markName] == mark
		return err
	})
	return err == nil && has
}

func (o object) putParts(ctx context.Context, id *string, content *io.SectionReader) ([]types.CompletedPart, error) {
	size := max(partBytes, content.Size()/mostParts+1)
	parts := make([]types.CompletedPart, (content.Size()+size-1)/size)
	// A part that is cut off might still be stored after the upload is aborted, so those under way are left to finish.
	group, stopping := errgroup.WithContext(ctx)
	group.SetLimit(4)
	for i := 0; i < len(parts) && stopping.Err() == nil; i++ {
		part, from := &parts[i], int64(i)*size
		part.PartNumber = new(int32(i + 1))
		group.Go(func() error {
			return o.send(ctx, io.NewSectionReader(content, from, min(size, content.Size()-from)), func(ctx context.Context, body io.Reader, digest *string) error {
				stored, err := o.client().UploadPart(ctx, &s3.UploadPartInput{Bucket: &o.bucket, Key: &o.key, UploadId: id, PartNumber: part.PartNumber, Body: body, ContentMD5: digest})
				if err == nil {
					part.ETag = stored.ETag
				}
				return err
			})
		})
	}
	return parts, errors.Join(group.Wait(), ctx.Err())
}
