package difftest

import (
	"fmt"
	"math/rand/v2"
	"path"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// These sort differently as signed bytes (a NameNode's order), as unsigned bytes and in UTF-16.
var defaultNames = []string{"a", "b", "a b", "é", "\uff21", "🌊"}

const (
	maxDepth = 4
	// crowd is the number of names above which deletes become likelier.
	crowd = 60
)

// A generator draws operations.
type generator struct {
	random *rand.Rand
	names  []string
	hook   func(*rand.Rand, string) string
	drawn  int

	// The reference's state, which the runner keeps up to date.
	folders, files []string
	open           map[int]*openFile
}

func newGenerator(config Config) *generator {
	g := &generator{random: rand.New(rand.NewPCG(config.Seed, 0)), names: config.Names, hook: config.Path}
	if g.names == nil {
		g.names = defaultNames
	}
	return g
}

var operations = []struct {
	weight int
	draw   func(*generator) Op
}{
	{10, (*generator).mkdirs}, {14, (*generator).create}, {5, (*generator).append}, {3, (*generator).complete},
	{3, (*generator).truncate}, {3, (*generator).concat}, {4, (*generator).read},
	{5, (*generator).rename}, {6, (*generator).rename2}, {3, (*generator).delete},
	{5, (*generator).stat}, {5, (*generator).list}, {3, (*generator).summary}, {2, (*generator).quotaUsage},
	{3, (*generator).fileProperty},
	{4, (*generator).setPermission}, {6, (*generator).reopen}, {4, (*generator).setOwner}, {4, (*generator).setTimes},
	{2, (*generator).setReplication}, {2, (*generator).setQuota}, {3, (*generator).storagePolicy},
	{7, (*generator).changeACL}, {2, (*generator).getACL}, {4, (*generator).checkAccess},
	{5, (*generator).changeXAttr}, {3, (*generator).getXAttrs},
}

func (g *generator) next() (op Op) {
	g.drawn++
	total := 0
	for _, o := range operations {
		total += o.weight
	}
	n := g.random.IntN(total)
	for _, o := range operations {
		if n -= o.weight; n < 0 {
			op = o.draw(g)
			break
		}
	}
	if len(g.folders)+len(g.files) > crowd && g.chance(10) {
		op = g.delete()
	}
	if op.User == "" {
		op.User = pick(g, superuser, superuser, superuser, "alice", "alice", "bob", "carol")
	}
	return op
}

func (g *generator) chance(percent int) bool { return g.random.IntN(100) < percent }

func pick[T any](g *generator, from ...T) T { return from[g.random.IntN(len(from))] }

// A bias is the chances, in percent, that a path is an existing folder, an
// existing file, or a name in an existing folder. Otherwise it is two levels
// below a folder, or below a file.
type bias struct{ folder, file, child int }

var (
	anything = bias{45, 40, 9}
	aFile    = bias{8, 82, 6}
	aFolder  = bias{80, 10, 6}
	aNewName = bias{4, 8, 72}
)

// path draws a path, which may be the root.
func (g *generator) path(b bias) string {
	var p string
	switch n := g.random.IntN(100); {
	case n < b.folder:
		p = pick(g, g.folders...)
	case n < b.folder+b.file && len(g.files) > 0:
		p = pick(g, g.files...)
	case n < b.folder+b.file+b.child:
		p = g.child(pick(g, g.folders...))
	case g.chance(30) && len(g.files) > 0:
		p = path.Join(pick(g, g.files...), pick(g, g.names...))
	default:
		p = g.child(g.child(pick(g, g.folders...)))
	}
	if g.hook != nil {
		p = g.hook(g.random, p)
	}
	return p
}

func (g *generator) child(folder string) string {
	for strings.Count(folder, "/") >= maxDepth {
		folder = path.Dir(folder)
	}
	return path.Join(folder, pick(g, g.names...))
}

// below draws a path for a call that changes things. Sparing the root keeps
// the run inside it, and keeps every user able to work.
func (g *generator) below(b bias) string {
	if p := g.path(b); p != "/" {
		return p
	}
	return g.child("/")
}

func (g *generator) mode() uint32 {
	if g.chance(10) {
		return g.random.Uint32N(0o2000)
	}
	return pick[uint32](g, 0o777, 0o777, 0o777, 0o777, 0o777, 0o1777, 0o1777, 0o775, 0o755, 0o750)
}

// change is an operation of one call whose reply is empty.
func change(method, args string, request func(s *session) proto.Message, paths ...string) Op {
	return Op{Method: method, Paths: paths, Writes: true, Args: args, run: func(s *session) ([]string, error) {
		return nil, s.call(method, request(s), nil)
	}}
}

// attempt is an operation of one call that answers true or false.
func attempt(method, args string, request func(s *session) proto.Message, paths ...string) Op {
	return Op{Method: method, Paths: paths, Writes: true, Args: args, run: func(s *session) ([]string, error) {
		return s.boolean(method, request(s))
	}}
}

func (s *session) boolean(method string, request proto.Message) ([]string, error) {
	var response hdfspb.BoolResponse
	if err := s.call(method, request, &response); err != nil {
		return nil, err
	}
	return []string{strconv.FormatBool(response.GetResult())}, nil
}

// query is an operation that changes nothing.
func query(method, p string, run func(s *session, p string) ([]string, error)) Op {
	return Op{Method: method, Paths: []string{p}, run: func(s *session) ([]string, error) { return run(s, p) }}
}

// ask is a query of one call that takes only a path.
func ask[R any, P interface {
	*R
	proto.Message
}](method, p string, describe func(*session, P) string) Op {
	return query(method, p, func(s *session, p string) ([]string, error) {
		response := P(new(R))
		if err := s.call(method, &hdfspb.PathRequest{Src: s.at(p)}, response); err != nil {
			return nil, err
		}
		return []string{describe(s, response)}, nil
	})
}

func (op Op) with(format string, args ...any) Op {
	op.Args = fmt.Sprintf(format, args...)
	return op
}
