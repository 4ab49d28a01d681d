package webhdfs

import (
	"errors"
	"io/fs"
	"maps"
	"net/http"
	"net/url"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// inTwoSteps runs an operation that a NameNode would send on to a DataNode. The
// first request is checked, if there is a check, and sent back here with
// data=true. It leaves nothing behind, so any router can take the second.
func (q *request) inTwoSteps(check func() error, transfer func() (any, error)) (any, error) {
	second, asJSON := q.flag("data", false), q.flag("noredirect", false)
	if q.err != nil {
		return nil, q.err
	}
	if second {
		select {
		case q.handler.transfers <- struct{}{}:
			defer func() { <-q.handler.transfers }()
			return transfer()
		default:
			return nil, hadooprpc.Errorf(hadooprpc.Retriable, "This router already has %d transfers under way; try again, or use another", cap(q.handler.transfers))
		}
	}
	if check != nil {
		if err := check(); err != nil {
			return nil, err
		}
	}
	query := maps.Clone(q.values)
	query.Del("noredirect")
	query.Set("data", "true")
	if err := q.vouch(query); err != nil {
		return nil, err
	}
	location := url.URL{Scheme: "http", Host: q.r.Host, Path: Prefix + q.path, RawQuery: query.Encode()}
	if q.overTLS() {
		location.Scheme = "https"
	}
	if asJSON {
		return object{"Location": location.String()}, nil
	}
	q.w.Header().Set("Location", location.String())
	q.w.WriteHeader(http.StatusTemporaryRedirect)
	return written{}, nil
}

// overTLS believes the header from anyone, as it changes only what that client is told.
func (q *request) overTLS() bool {
	return q.r.TLS != nil || q.r.Header.Get("X-Forwarded-Proto") == "https"
}

func (q *request) existing() (*hdfsclient.Status, error) {
	status, err := q.client.Stat(q.ctx, q.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, hadooprpc.Errorf(hadooprpc.FileNotFound, "File %s not found.", q.path)
	}
	return status, err
}

func (q *request) checkExists() error {
	_, err := q.existing()
	return err
}
