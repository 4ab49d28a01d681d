// Package dashboard shows a federation in a browser. It only reads.
//
// The pages are the files in assets, served as they are. Each asks for one view
// under api/, every few seconds, and draws it. The views' JSON is not an API:
// it changes with the pages.
package dashboard

import (
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router"
	"github.com/watershed-fs/watershed/router/internal/httpauth"
	"github.com/watershed-fs/watershed/statestore"
)

// Prefix is the path under which a Dashboard serves.
const Prefix = "/dashboard/"

const (
	viewTimeout = 5 * time.Second
	// policy lets a page run only our scripts, and lets no script turn text into markup.
	policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)

//go:embed assets
var assets embed.FS

// Config configures a Dashboard. All but Logger are required.
type Config struct {
	Store *statestore.Store
	// Router returns the router through which to authenticate, and to read the namespace.
	Router func() *router.Router
	// Superuser is who lists and counts folders.
	Superuser string
	Version   string
	// SpaceWatermark and LoadWatermark are the rebalancer's defaults, for where the policy sets none.
	SpaceWatermark, LoadWatermark float64
	Logger                        *zap.Logger
}

// A Dashboard is an http.Handler for the paths under Prefix.
type Dashboard struct {
	config  Config
	mux     *http.ServeMux
	history history
	census  census

	ctx        context.Context // ends with Close
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start begins to record the subclusters' history, until Close.
func Start(config Config) *Dashboard { return start(config, samplePeriod) }

func start(config Config, period time.Duration) *Dashboard {
	config.Logger = cmp.Or(config.Logger, zap.NewNop())
	d := &Dashboard{config: config, mux: http.NewServeMux(), census: newCensus()}
	d.ctx, d.stop = context.WithCancel(context.Background())
	files, _ := fs.Sub(assets, "assets") // It fails only for a malformed name.
	d.mux.Handle("GET "+Prefix, http.StripPrefix(Prefix, http.FileServerFS(files)))
	d.mux.HandleFunc("GET "+Prefix+"{$}", func(w http.ResponseWriter, r *http.Request) {
		if _, ok := d.authenticate(w, r); ok {
			http.ServeFileFS(w, r, files, "index.html")
		}
	})
	for name, v := range map[string]view{
		"overview":   {read: d.overview},
		"routers":    {read: d.routers},
		"layout":     {read: d.layouts},
		"namespace":  {read: d.treemap, hasNames: true},
		"mounts":     {read: d.mounts, hasNames: true},
		"plans":      {read: d.plans, hasNames: true},
		"migrations": {read: d.migrations, hasNames: true},
	} {
		d.mux.HandleFunc("GET "+Prefix+"api/"+name, func(w http.ResponseWriter, r *http.Request) { d.serveView(w, r, v) })
	}
	d.background.Go(func() { d.record(period) })
	d.background.Go(d.takeCensuses)
	return d
}

// Close stops the Dashboard's own work.
func (d *Dashboard) Close() {
	d.stop()
	d.background.Wait()
}

func (d *Dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("Cache-Control", "no-store")
	d.mux.ServeHTTP(w, r)
}

// authenticate reports false if it has refused the request.
func (d *Dashboard) authenticate(w http.ResponseWriter, r *http.Request) (hadooprpc.Peer, bool) {
	caller, refused := httpauth.Authenticate(d.config.Router(), w, r, nil)
	if refused != nil {
		http.Error(w, refused.Message, refused.Status)
	}
	return caller, refused == nil
}

// A view is what one page shows.
type view struct {
	read func(context.Context, *question) (any, error)
	// hasNames keeps it for admins. Other views must leave out paths unless question.admin is set.
	hasNames bool
}

// A question is one request for a view.
type question struct {
	url.Values
	state *state.State
	admin bool
}

// offset is where a list that comes in pages starts.
func (q *question) offset() int {
	n, _ := strconv.Atoi(q.Get("offset"))
	return max(n, 0)
}

// An answer has either Data or a Refusal, which is no failure of the router's.
type answer struct {
	Version string `json:"version"`
	// Colours gives each subcluster a number that it keeps.
	Colours map[string]int `json:"colours"`
	Data    any            `json:"data,omitempty"`
	Refusal string         `json:"refusal,omitempty"`
}

// A refusal is an error in what was asked.
type refusal string

func (r refusal) Error() string { return string(r) }

func (d *Dashboard) serveView(w http.ResponseWriter, r *http.Request, v view) {
	caller, ok := d.authenticate(w, r)
	if !ok {
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), viewTimeout)
	defer cancel()
	q := &question{Values: r.URL.Query(), state: d.config.Store.State(), admin: d.config.Router().Guard().IsAdmin(caller)}
	a := answer{Version: d.config.Version, Colours: map[string]int{}}
	for name, sc := range q.state.Subclusters {
		a.Colours[name] = sc.Number - 1
	}
	var err error
	if v.hasNames && !q.admin {
		err = refusal("This page has the names of folders, so only admins may see it, and " + caller.User + " is not one.")
	} else {
		a.Data, err = v.read(ctx, q)
	}
	if why, ok := errors.AsType[refusal](err); ok {
		a.Data, a.Refusal = nil, string(why)
	} else if err != nil {
		http.Error(w, "The router cannot read from etcd: "+err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(a) // It fails only if the browser has gone.
}
