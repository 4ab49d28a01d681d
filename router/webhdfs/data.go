package webhdfs

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

const (
	// idleTimeout ends a transfer whose client neither sends nor takes anything.
	idleTimeout = 10 * time.Minute
	// closeTimeout is how long a file may take to close once its client has gone.
	closeTimeout = 2 * time.Minute
)

func open(q *request) (any, error) {
	offset, length := q.span()
	check := func() error {
		if _, err := q.existing(); err != nil {
			return err
		}
		// Hadoop's client must hear of a folder, or of a file that it may not read, as it opens it.
		located, err := q.locate(offset, 1)
		if size := int64(located.GetFileLength()); err == nil && !located.GetUnderConstruction() && offset >= max(size, 1) {
			return q.outOfRange(offset, size)
		}
		return err
	}
	return q.inTwoSteps(check, func() (any, error) { return q.download(offset, length) })
}

func (q *request) outOfRange(offset, size int64) error {
	return hadooprpc.Errorf(hadooprpc.IO, "Offset=%d out of the range [0, %d); OPEN, path=%s", offset, size, q.path)
}

func (q *request) download(offset, length int64) (any, error) {
	file, err := q.client.Open(q.ctx, q.path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if offset > file.Length() {
		return nil, q.outOfRange(offset, file.Length())
	}
	if _, err := file.Seek(offset, io.SeekStart); err != nil {
		return nil, err
	}
	left := min(length, file.Length()-offset)
	var data []byte
	if left > 0 { // Until the headers are sent, an error can still be put in words.
		if data, err = file.Next(); err != nil {
			return nil, err
		}
	}
	q.w.Header().Set("Content-Type", "application/octet-stream")
	q.w.Header().Set("Content-Disposition", "attachment")
	q.w.Header().Set("Content-Length", strconv.FormatInt(left, 10))
	for out := q.output(); left > 0; {
		n, err := out.Write(data[:min(left, int64(len(data)))])
		if left -= int64(n); err == nil && left > 0 {
			if data, err = file.Next(); err != nil && q.ctx.Err() == nil {
				q.handler.log.Warn("a download was cut short", zap.Error(err))
			}
		}
		if err != nil {
			panic(http.ErrAbortHandler) // The client sees fewer bytes than were promised.
		}
	}
	return written{}, nil
}

func create(q *request) (any, error) {
	const overwrite, sync = 1, 2
	flags := q.options("createflag", map[string]uint32{
		"CREATE": 0, "OVERWRITE": overwrite, "SYNC_BLOCK": sync,
		"LAZY_PERSIST": 0, "NO_LOCAL_WRITE": 0, "NO_LOCAL_RACK": 0, "IGNORE_CLIENT_LOCALITY": 0, "SHOULD_REPLICATE": 0, // These are only hints.
	})
	options := hdfsclient.CreateOptions{
		Mode: *cmp.Or(q.mode("permission"), new(uint32(fileMode))), ExactMode: true, Unmasked: q.mode("unmaskedpermission"),
		Overwrite: q.flag("overwrite", false) || flags&overwrite != 0, Parents: q.flag("createparent", true), Durable: flags&sync != 0,
		Replication: int(q.replication()), BlockSize: q.number("blocksize", 0, 1, math.MaxInt64),
	}
	return q.inTwoSteps(nil, func() (any, error) {
		if err := q.upload(q.client.Create, options); err != nil {
			return nil, err
		}
		location := url.URL{Scheme: "webhdfs", Host: q.r.Host, Path: q.path}
		if q.overTLS() {
			location.Scheme = "swebhdfs"
		}
		q.w.Header().Set("Location", location.String())
		q.w.WriteHeader(http.StatusCreated)
		return written{}, nil
	})
}

func appendTo(q *request) (any, error) {
	return q.inTwoSteps(q.checkExists, func() (any, error) { return nil, q.upload(q.client.Append, hdfsclient.CreateOptions{}) })
}

// upload writes the request's body to a file. If the body breaks off, the file
// is closed with what came, as a DataNode does, so that it can be written again at once.
func (q *request) upload(begin func(context.Context, string, hdfsclient.CreateOptions) (*hdfsclient.Writer, error), options hdfsclient.CreateOptions) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(q.ctx))
	defer cancel()
	defer context.AfterFunc(q.ctx, func() { time.AfterFunc(closeTimeout, cancel) })()
	file, err := begin(ctx, q.path, options)
	if err != nil {
		return err
	}
	control := http.NewResponseController(q.w)
	n, broken := io.Copy(file, idleReader{q.r.Body, control})
	_ = control.SetReadDeadline(time.Time{})
	if err := file.Close(); err != nil {
		return err
	}
	if broken != nil {
		return fmt.Errorf("the request broke off after %d bytes, which %s now has: %w", n, q.path, broken)
	}
	return nil
}

type idleReader struct {
	body    io.Reader
	control *http.ResponseController
}

func (r idleReader) Read(p []byte) (int, error) {
	_ = r.control.SetReadDeadline(time.Now().Add(idleTimeout)) // A server that has no deadlines does without.
	return r.body.Read(p)
}

// output is for a body that may be long.
func (q *request) output() io.Writer { return idleWriter{q.w, http.NewResponseController(q.w)} }

type idleWriter struct {
	body    io.Writer
	control *http.ResponseController
}

func (w idleWriter) Write(p []byte) (int, error) {
	_ = w.control.SetWriteDeadline(time.Now().Add(idleTimeout))
	return w.body.Write(p)
}
