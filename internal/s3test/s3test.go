// Package s3test serves a bucket on the loopback address, for tests and the benchmark.
package s3test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// The credentials are made up.
const AccessKey, SecretKey = "TESTACCESSKEY", "test-secret-that-must-not-be-shown"

// independentVariable holds the port of another server on the loopback address, to use in place of the one in this process.
const independentVariable = "MSCRA_TEST_S3_PORT"

// Hook sees each request first. It passes it on by calling store.
type Hook func(w http.ResponseWriter, r *http.Request, store http.Handler)

// Server holds one bucket.
type Server struct {
	*httptest.Server
	// Root is the bucket's path, such as s3://lake.
	Root string
	// Requests counts those that came, and Downloaded the bytes that went out in answer.
	Requests, Downloaded atomic.Int64

	store http.Handler
	hook  atomic.Pointer[Hook]
}

// New starts a server. The caller closes it.
func New() *Server {
	s := &Server{Root: "s3://lake-" + strings.ToLower(rand.Text()), store: gofakes3.New(s3mem.New()).Server()}
	if port := os.Getenv(independentVariable); port != "" {
		proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: "127.0.0.1:" + port})
		proxy.ErrorLog, s.store = log.New(io.Discard, "", 0), proxy
	}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.Requests.Add(1)
		w = counter{w, &s.Downloaded}
		if hook := s.hook.Load(); hook != nil && *hook != nil {
			(*hook)(w, r, s.store)
		} else {
			s.store.ServeHTTP(w, r)
		}
	}))
	s.Put("", nil)
	return s
}

// Variables returns the values that point a client at the server and at nothing else, the machine's own role included.
func (s *Server) Variables() map[string]string {
	variables := map[string]string{}
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			variables[name] = ""
		}
	}
	variables["AWS_ENDPOINT_URL"], variables["AWS_REGION"], variables["AWS_EC2_METADATA_DISABLED"] = s.URL, "us-east-1", "true"
	variables["AWS_ACCESS_KEY_ID"], variables["AWS_SECRET_ACCESS_KEY"] = AccessKey, SecretKey
	variables["AWS_CONFIG_FILE"], variables["AWS_SHARED_CREDENTIALS_FILE"] = os.DevNull, os.DevNull
	// Should a client aim elsewhere all the same, its request stays on this machine.
	variables["HTTP_PROXY"], variables["HTTPS_PROXY"], variables["NO_PROXY"], variables["no_proxy"] = s.URL, s.URL, "", ""
	return variables
}

// Start starts a server for one test, and sets the Variables.
func Start(t testing.TB) *Server {
	s := New()
	t.Cleanup(s.Close)
	for name, value := range s.Variables() {
		t.Setenv(name, value)
	}
	return s
}

// Intercept replaces the hook. nil removes it.
func (s *Server) Intercept(hook Hook) { s.hook.Store(&hook) }

// Direct makes a request of the bucket, past the hook and the counts. target is a key, a query, or both.
func (s *Server) Direct(method, target string, content []byte) *httptest.ResponseRecorder {
	request := httptest.NewRequest(method, s.URL+strings.TrimSuffix("/"+strings.TrimPrefix(s.Root, "s3://")+"/"+target, "/"), bytes.NewReader(content))
	request.Header.Set("Content-Length", fmt.Sprint(len(content)))
	request.Header.Set("Authorization", "AWS4-HMAC-SHA256 Credential="+AccessKey+"/20240101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=0")
	answer := httptest.NewRecorder()
	s.store.ServeHTTP(answer, request)
	return answer
}

// Put stores an object, and returns its path.
func (s *Server) Put(key string, content []byte) string {
	if answer := s.Direct(http.MethodPut, (&url.URL{Path: key}).EscapedPath(), content); answer.Code != http.StatusOK {
		panic(fmt.Sprint("cannot put ", key, ": ", answer.Code, answer.Body))
	}
	return s.Root + "/" + key
}

// Refuse answers with an error, which quotes the request's credentials as real ones do.
func Refuse(w http.ResponseWriter, r *http.Request, status int, code string) {
	_, _ = io.Copy(io.Discard, r.Body)
	w.WriteHeader(status)
	_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s %s</Message></Error>", code, AccessKey, SecretKey)
}

// FailEvery fails each n-th request. In turn it is throttled, gets an error, loses its connection, and is carried out but has its answer cut.
func FailEvery(n int) Hook {
	var mutex sync.Mutex
	count := 0
	return func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		mutex.Lock()
		count++
		spared, way := count%n != 0, count/n%4
		mutex.Unlock()
		switch {
		case spared:
			store.ServeHTTP(w, r)
		case way == 0:
			Refuse(w, r, http.StatusServiceUnavailable, "SlowDown")
		case way == 1:
			Refuse(w, r, http.StatusInternalServerError, "InternalError")
		case way == 2:
			panic(http.ErrAbortHandler)
		default:
			cut(w, r, store)
		}
	}
}

func cut(w http.ResponseWriter, r *http.Request, store http.Handler) {
	whole := httptest.NewRecorder()
	store.ServeHTTP(whole, r)
	if whole.Body.Len() > 1 && r.Method != http.MethodHead {
		maps.Copy(w.Header(), whole.Header())
		w.WriteHeader(whole.Code)
		_, _ = w.Write(whole.Body.Bytes()[:whole.Body.Len()/2])
		_ = http.NewResponseController(w).Flush()
	}
	panic(http.ErrAbortHandler)
}

type counter struct {
	http.ResponseWriter
	bytes *atomic.Int64
}

func (c counter) Write(p []byte) (int, error) {
	c.bytes.Add(int64(len(p)))
	return c.ResponseWriter.Write(p)
}

func (c counter) Unwrap() http.ResponseWriter { return c.ResponseWriter }
