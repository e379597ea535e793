package storage

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mscra/mscra/internal/s3test"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func noise(size int) []byte {
	content := make([]byte, size)
	must(rand.NewChaCha8([32]byte{1}).Read(content))
	return content
}

func requireError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), s3test.SecretKey) || strings.Contains(err.Error(), s3test.AccessKey) {
			t.Errorf("%v lacks %q, or shows a secret", err, part)
		}
	}
}

func TestTheDiskAndABucketBehaveAlike(t *testing.T) {
	ctx := t.Context()
	for _, root := range []string{t.TempDir(), s3test.Start(t).Root + "/top"} {
		folder, stop := Join(root, "a b", "k=ü+1"), errors.New("stop")
		path := Join(folder, "x%41.txt")
		if err := errors.Join(MakeFolder(folder), Probe(ctx, path), Create(ctx, path, []byte("first")), WriteFile(ctx, path, []byte("second"))); err != nil {
			t.Fatal(err)
		}
		again, failing := Create(ctx, path, nil), Write(ctx, path, func(w io.Writer) error { return errors.Join(filling(noise(1<<18))(w), stop) })
		if content := must(ReadFile(ctx, path)); string(content) != "second" || !errors.Is(again, fs.ErrExist) || !errors.Is(failing, stop) {
			t.Errorf("%s: %.10q, %v, %v", root, content, again, failing)
		}
		for _, deep := range []bool{false, true} {
			top, inner := must(List(ctx, root, deep)), must(List(ctx, folder, deep))
			if len(top) != 1 || top[0].Name() != "a b" || top[0].Kind != Folder || len(inner) != 1 || inner[0].Path != path || inner[0].Size != 6 {
				t.Errorf("%+v, %+v", top, inner)
			}
		}
		if must(Stat(ctx, folder)).Kind != Folder || must(Stat(ctx, path)).Kind != Regular || !Same(ctx, folder, Dir(path)+"/") {
			t.Errorf("%s has the wrong kinds", root)
		}
		removal := errors.Join(Remove(ctx, path), Remove(ctx, path))
		if _, err := Stat(ctx, path); removal != nil || !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%v, %v", removal, err)
		}
	}
}

// Readers with random plans read at random, side by side, through failures and through a cache that is too small.
func TestTheCacheGivesTheObjectsBytes(t *testing.T) {
	server, content := s3test.Start(t), noise(3<<20)
	path := server.Put("noise", content)
	server.Intercept(s3test.FailEvery(30))
	for _, size := range []string{"1", "64"} {
		t.Setenv(cacheVariable, size)
		cache := NewCache()
		file := cache.File(must(Stat(t.Context(), path)))
		var readers sync.WaitGroup
		for seed := range uint64(4) {
			readers.Go(func() {
				rng, reader := rand.New(rand.NewPCG(seed, 1)), must(file.Open(t.Context()))
				some := func() Range {
					from := rng.Int64N(file.Size)
					return Range{from, min(file.Size, from+1+rng.Int64N(1<<(6+rng.IntN(13))))}
				}
				plan := [][]Range{{some(), some(), {-5, 9}}, {some(), {file.Size - 3, file.Size + 50}}}
				reader.Expect(plan)
				for i := range 40 {
					part := map[bool]Range{true: plan[i%2][0], false: some()}[i < 2]
					got := make([]byte, part.To-part.From)
					if _, err := reader.ReadAt(got, part.From); err != nil || !bytes.Equal(got, content[part.From:part.To]) {
						t.Errorf("%v: wrong bytes, or %v", part, err)
					}
				}
			})
		}
		readers.Wait()
		if held := must(cache.file.Stat()).Size(); held > cache.kept+cache.ring {
			t.Errorf("a cache of %s MiB holds %d bytes", size, held)
		}
		cache.Close()
	}
}

func readWhole(t *testing.T, file *File) error {
	return file.Use(t.Context(), func(r *io.SectionReader) error {
		_, err := io.Copy(io.Discard, r)
		return err
	})
}

func TestAScanIsDownloadedOnceAndLeavesNoFile(t *testing.T) {
	server, cache, scratch := s3test.Start(t), NewCache(), t.TempDir()
	t.Setenv("TMPDIR", scratch)
	file := cache.File(must(Stat(t.Context(), server.Put("noise", noise(10<<20)))))
	err := errors.Join(readWhole(t, file), readWhole(t, file))
	cache.Close()
	if got := server.Downloaded.Load(); err != nil || got > file.Size+1000 || len(must(os.ReadDir(scratch))) > 0 {
		t.Errorf("%d bytes, %v", got, err)
	}
}

func TestAnAnswerThatEndsEarlyIsAskedForAgain(t *testing.T) {
	server, cache := s3test.Start(t), NewCache()
	defer cache.Close()
	want := noise(1000)
	file := cache.File(must(Stat(t.Context(), server.Put("data", want))))
	var emptied atomic.Bool
	server.Intercept(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		if emptied.Swap(true) {
			store.ServeHTTP(w, r)
			return
		}
		w.Header().Set("ETag", file.Tag)
		w.WriteHeader(http.StatusPartialContent)
	})
	got := make([]byte, len(want))
	if _, err := must(file.Open(t.Context())).ReadAt(got, 0); err != nil || !bytes.Equal(got, want) {
		t.Error(err)
	}
}

func TestAnObjectThatChangesIsAnError(t *testing.T) {
	server, cache := s3test.Start(t), NewCache()
	defer cache.Close()
	for name, change := range map[string]func(){
		"replaced": func() { server.Put("data", noise(6 << 20)[1<<20:]) }, "removed": func() { server.Direct(http.MethodDelete, "data", nil) },
	} {
		info := must(Stat(t.Context(), server.Put("data", noise(5<<20))))
		begun, cached := must(cache.File(info).Open(t.Context())), cache.File(info)
		must(begun.ReadAt(make([]byte, 10), 0))
		must(0, readWhole(t, cached))
		change()
		cached.checked = time.Time{}
		if _, err := begun.ReadAt(make([]byte, 10), 1<<20); !errors.Is(err, ErrChanged) || !errors.Is(readWhole(t, cached), ErrChanged) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestEachRefusalHasItsOwnMessage(t *testing.T) {
	server := s3test.Start(t)
	t.Setenv("AWS_MAX_ATTEMPTS", "3")
	path := server.Put("data.csv", []byte("x"))
	_, missing := Stat(t.Context(), server.Root+"/other.csv")
	requireError(t, missing, "/other.csv: the bucket has no such object")
	_, noBucket := Stat(t.Context(), "s3://no-such-lake/data.csv")
	requireError(t, noBucket, "there is no such bucket")
	_, login := Stat(t.Context(), "s3://"+s3test.AccessKey+":a/"+s3test.SecretKey+"@lake/data.csv")
	requireError(t, login, "s3://lake/data.csv", "credentials belong in")
	for _, c := range []struct {
		status     int
		code, want string
		attempts   int64
	}{
		{403, "AccessDenied", "access is denied (AccessDenied)", 1}, {301, "PermanentRedirect", "in the region eu-west-3, not in us-east-1", 1},
		{400, "AuthorizationHeaderMalformed", "set AWS_REGION", 1}, {503, "SlowDown", "answered 503 (SlowDown), in each of 3 attempts", 3},
	} {
		server.Intercept(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
			if c.status != 503 {
				w.Header().Set("X-Amz-Bucket-Region", "eu-west-3")
			}
			s3test.Refuse(w, r, c.status, c.code)
		})
		server.Requests.Store(0)
		_, err := ReadFile(t.Context(), path)
		requireError(t, err, path, c.want)
		if server.Requests.Load() != c.attempts {
			t.Errorf("%s was asked %d times", c.code, server.Requests.Load())
		}
		requireError(t, Probe(t.Context(), path), "cannot write "+path, c.want)
	}
}

func TestALargeUploadIsWholeOrLeavesNoParts(t *testing.T) {
	defer func(before int64) { partBytes = before }(partBytes)
	partBytes = 5 << 20
	server, content := s3test.Start(t), noise(11<<20)
	flaky, completed := s3test.FailEvery(2), atomic.Bool{}
	server.Intercept(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		switch {
		case r.Method != http.MethodPost:
			flaky(w, r, store)
		case r.URL.Query().Has("uploads"):
			store.ServeHTTP(w, r)
		case completed.Swap(true):
			s3test.Refuse(w, r, http.StatusNotFound, "NoSuchUpload")
		default:
			// The upload is completed, but the answer is lost.
			store.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
	})
	if err := WriteFile(t.Context(), server.Root+"/large", content); err != nil || !bytes.Equal(must(ReadFile(t.Context(), server.Root+"/large")), content) {
		t.Fatal(err)
	}
	server.Intercept(func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		if r.URL.Query().Get("partNumber") == "3" {
			s3test.Refuse(w, r, http.StatusForbidden, "AccessDenied")
		} else {
			store.ServeHTTP(w, r)
		}
	})
	requireError(t, WriteFile(t.Context(), server.Root+"/large", content[1:]), "cannot write", "denied")
	if uploads := server.Direct(http.MethodGet, "?uploads", nil).Body.String(); strings.Contains(uploads, "<Upload>") || must(Stat(t.Context(), server.Root+"/large")).Size != 11<<20 {
		t.Error(uploads)
	}
}

func TestWhereCredentialsComeFrom(t *testing.T) {
	const roleKey = "ROLEACCESSKEY"
	server, folder := s3test.Start(t), t.TempDir()
	path, file := server.Put("data", []byte("x")), func(name, content string) string {
		must(0, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600))
		return filepath.Join(folder, name)
	}
	var signature atomic.Value
	server.Intercept(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		const expiry = "2099-01-01T00:00:00Z"
		switch {
		case r.Method == http.MethodPost:
			_, _ = fmt.Fprintf(w, `<%[1]sResponse><%[1]sResult><Credentials><AccessKeyId>%s</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
				<SessionToken>t</SessionToken><Expiration>%s</Expiration></Credentials></%[1]sResult></%[1]sResponse>`, r.FormValue("Action"), roleKey, expiry)
		case r.URL.Path == "/container":
			_, _ = fmt.Fprintf(w, `{"AccessKeyId": %q, "SecretAccessKey": "s", "Token": "t", "Expiration": %q}`, roleKey, expiry)
		default:
			signature.Store(r.Header.Get("Authorization"))
			_, _ = io.WriteString(w, "x")
		}
	})
	profiles := file("config", "[profile own]\naws_access_key_id=PROFILEKEY\naws_secret_access_key=s\nregion=eu-north-1\n"+
		"[profile role]\nsource_profile=own\nrole_arn=arn:aws:iam::000000000000:role/batch\n"+
		"[profile broken]\ncredential_process=echo "+s3test.SecretKey+"\n")
	t.Setenv("AWS_CONFIG_FILE", profiles)
	for _, name := range []string{"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION"} {
		t.Setenv(name, "")
	}
	for _, c := range [][]string{
		{"PROFILEKEY/" + time.Now().UTC().Format("2006"), "AWS_PROFILE=own"}, {"/eu-north-1/s3/", "AWS_PROFILE=own"}, {roleKey, "AWS_PROFILE=role"},
		{roleKey, "AWS_ROLE_ARN=arn:aws:iam::000000000000:role/pod", "AWS_WEB_IDENTITY_TOKEN_FILE=" + file("token", "t")},
		{roleKey, "AWS_CONTAINER_CREDENTIALS_FULL_URI=" + server.URL + "/container"},
		{""}, {"", "AWS_PROFILE=own", unsignedVariable + "=YES"},
	} {
		t.Run(fmt.Sprint(c[1:]), func(t *testing.T) {
			for _, variable := range c[1:] {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv(name, value)
			}
			must(ReadFile(t.Context(), path))
			if got := signature.Load().(string); !strings.Contains(got, c[0]) || c[0] == "" && got != "" {
				t.Errorf("signed %q", got)
			}
		})
	}
	t.Setenv("AWS_PROFILE", "broken")
	_, err := ReadFile(t.Context(), path)
	requireError(t, err, "credentials could not be got")
}

func TestPathsAreShownWithoutSecrets(t *testing.T) {
	for path, want := range map[string]string{
		"s3://key:a/b@lake/x": "s3://lake/x", "s3://lake/a@b?.csv": "s3://lake/a@b?.csv", "http://127.0.0.1:80/a@b.csv?sig=1": "http://127.0.0.1:80/a@b.csv",
		"https://me:123@127.0.0.1/x": "https://127.0.0.1/x", `C:\a@b?`: `C:\a@b?`,
	} {
		if got := Shown(path); got != want {
			t.Errorf("%s is shown as %s", path, got)
		}
	}
}

func TestMarkersOfFoldersAreNoFiles(t *testing.T) {
	var objects []Info
	for _, key := range strings.Fields("top/ top/a.csv top/a/ top/a/b.csv top/empty/") {
		objects = append(objects, Info{Path: "s3://lake/" + key, Kind: Regular})
	}
	tree := asTree(objects, "s3://lake/top/")
	if len(tree) != 3 || tree[0].Name() != "a.csv" || len(tree[1].Entries) != 1 || tree[1].Entries[0].Name() != "b.csv" || len(tree[2].Entries) != 0 {
		t.Errorf("%+v", tree)
	}
}
