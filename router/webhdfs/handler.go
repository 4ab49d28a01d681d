// Package webhdfs serves Hadoop's REST API for a whole federation.
//
// Each request becomes ordinary calls on a connection to a router in the same
// process, so it is routed, held and checked as RPC is. File data flows between
// the client and the DataNodes through this process, a packet at a time.
package webhdfs

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/suggest"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/router/internal/httpauth"
)

// Prefix is the path at and under which the handler serves.
const Prefix = "/webhdfs/v1"

// maxTransfers bounds the memory for file data, as each holds a fixed number of packets.
const maxTransfers = 512

type handler struct {
	choose    func() *router.Router
	log       *zap.Logger
	transfers chan struct{} // has a place taken for each
	passes    passes
	origins   http.CrossOriginProtection
}

// NewHandler returns the API's handler, which asks choose for a router with each request. log may be nil.
func NewHandler(choose func() *router.Router, log *zap.Logger) http.Handler {
	return &handler{choose: choose, log: cmp.Or(log, zap.NewNop()), transfers: make(chan struct{}, maxTransfers)}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// Files are other people's, and share an origin with the dashboard.
	w.Header().Set("Content-Security-Policy", "default-src 'none'; sandbox")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	q := &request{params: parseParams(r.URL.RawQuery), handler: h, router: h.choose(), w: w, r: r, ctx: r.Context()}
	var refusal *httpauth.Refusal
	if q.caller, refusal = httpauth.Authenticate(q.router, w, r, q.values); refusal != nil {
		sendException(w, refusal.Status, refusal.Error)
		return
	}
	result, err := q.serve()
	if err != nil {
		e := exception(err)
		sendException(w, cmp.Or(statuses[e.Class], http.StatusForbidden), e)
	} else if _, done := result.(written); !done && result != nil {
		sendJSON(w, http.StatusOK, result)
	}
}

func (q *request) serve() (_ any, err error) {
	if q.r.Method == http.MethodOptions { // Hadoop's client tries its ticket with this.
		q.w.Header().Set("Allow", "GET, PUT, POST, DELETE, OPTIONS")
		return nil, nil
	}
	if q.handler.origins.Check(q.r) != nil {
		return nil, hadooprpc.Errorf(hadooprpc.AccessControl, "A page from another site may not change files")
	}
	if q.path, err = mount.Clean(cmp.Or(strings.TrimPrefix(q.r.URL.Path, Prefix), "/")); err != nil {
		return nil, hadooprpc.Errorf(hadooprpc.InvalidPath, "%v", err)
	}
	run, transfer := q.operation(), q.flag("data", false)
	if q.err != nil {
		return nil, q.err
	}
	if err := q.router.Ready(); err != nil {
		return nil, hadooprpc.Errorf(hadooprpc.Standby, "%v", err)
	}
	options := httpauth.Options(q.router, q.caller)
	if !transfer { // The client can resend any other request, or take it to another router.
		options.RetryFor = -1
	}
	q.client = hdfsclient.New(options)
	defer q.client.Close()
	return run(q)
}

func (q *request) operation() operation {
	name, known := strings.ToUpper(q.required("op")), operations[q.r.Method]
	if run := known[name]; run != nil {
		return run
	}
	for method, others := range operations {
		if others[name] != nil {
			q.reject("op", "%s takes %s, not %s", name, method, q.r.Method)
		}
	}
	q.reject("op", "a router has no %s operation %.40q%s", q.r.Method, name, suggest.Hint(name, slices.Sorted(maps.Keys(known))))
	return nil
}
