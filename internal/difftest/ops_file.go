package difftest

import (
	"fmt"
	"maps"
	"path"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

const maxOpenFiles = 4

func (g *generator) data() []byte {
	data := make([]byte, pick(g, 0, 1, 1+g.random.IntN(blockSize), blockSize, blockSize+g.random.IntN(2*blockSize), 2*blockSize))
	for i := range data {
		data[i] = byte(g.random.Uint32())
	}
	return data
}

// writing makes an operation that opens a file, and then either writes and
// closes it or leaves that to a later "complete".
func (g *generator) writing(method, p, args string, open func(*session) (*openFile, error)) Op {
	id, data, leave := g.drawn, g.data(), g.chance(15) && len(g.open) < maxOpenFiles
	op := Op{Method: method, Paths: []string{p}, Writes: true, run: func(s *session) ([]string, error) {
		f, err := open(s)
		if err != nil {
			return nil, err
		}
		f.user, f.path = s.user, p
		facts := []string{s.describe(f.status), s.facts("partial", f.partial.GetBlock().GetNumBytes())}
		if leave {
			s.open[id] = f
			return facts, nil
		}
		return facts, s.finish(f, data)
	}}
	if leave {
		return op.with("%s, left open", args)
	}
	return op.with("%s, %d bytes", args, len(data))
}

func (g *generator) create() Op {
	const create, overwrite = uint32(hdfspb.CreateFlag_CREATE), uint32(hdfspb.CreateFlag_OVERWRITE)
	p, parents := g.below(aNewName), g.chance(70)
	flags := pick(g, create, create, create|overwrite, create|overwrite, create|overwrite, overwrite)
	replication := pick[uint32](g, 1, 1, 1, 1, 2, 3)
	masked, unmasked, args := g.modes()
	args = fmt.Sprintf("%s flags=%d parents=%t replication=%d", args, flags, parents, replication)
	return g.writing("create", p, args, func(s *session) (*openFile, error) {
		var response hdfspb.FileStatusResponse
		err := s.call("create", &hdfspb.CreateRequest{
			Src: s.at(p), Masked: masked, Unmasked: unmasked, ClientName: s.leaseHolder(), Flags: &flags,
			CreateParent: &parents, Replication: &replication, BlockSize: new(uint64(blockSize)),
		}, &response)
		return &openFile{status: response.GetStatus()}, err
	})
}

func (g *generator) append() Op {
	p, flags := g.below(aFile), uint32(hdfspb.CreateFlag_APPEND)
	if g.chance(20) {
		flags |= uint32(hdfspb.CreateFlag_NEW_BLOCK)
	}
	return g.writing("append", p, fmt.Sprintf("flags=%d", flags), func(s *session) (*openFile, error) {
		var response hdfspb.AppendResponse
		err := s.call("append", &hdfspb.AppendRequest{Src: s.at(p), ClientName: s.leaseHolder(), Flags: &flags}, &response)
		return &openFile{status: response.GetStatus(), partial: response.GetBlock(), newBlock: flags&uint32(hdfspb.CreateFlag_NEW_BLOCK) != 0}, err
	})
}

func (g *generator) complete() Op {
	if len(g.open) == 0 {
		return g.create()
	}
	return g.completeFile(pick(g, slices.Sorted(maps.Keys(g.open))...))
}

// completeFile writes to a file that was left open, which may since have been renamed or deleted.
func (g *generator) completeFile(id int) Op {
	data := g.data()
	return Op{Method: "complete", User: g.open[id].user, Paths: []string{g.open[id].path}, Writes: true, run: func(s *session) ([]string, error) {
		f := s.open[id]
		if f == nil { // after a difference that was excused
			return []string{"not open"}, nil
		}
		delete(s.open, id)
		return nil, s.finish(f, data)
	}}.with("after %d bytes", len(data))
}

func (g *generator) closeAll() (ops []Op) {
	for _, id := range slices.Sorted(maps.Keys(g.open)) {
		ops = append(ops, g.completeFile(id))
	}
	return ops
}

func (g *generator) truncate() Op {
	p, length := g.below(aFile), pick[uint64](g, 0, 0, blockSize, blockSize, 2*blockSize, 1<<20)
	if g.chance(8) { // seldom, since cutting inside a block waits for a heartbeat
		length = g.random.Uint64N(2 * blockSize)
	}
	return Op{Method: "truncate", Paths: []string{p}, Writes: true, run: func(s *session) ([]string, error) {
		var done hdfspb.BoolResponse
		if err := s.call("truncate", &hdfspb.TruncateRequest{Src: s.at(p), NewLength: &length, ClientName: s.leaseHolder()}, &done); err != nil {
			return nil, err
		}
		s.user = superuser
		if done.GetResult() {
			return []string{"at once"}, nil
		}
		return []string{"after recovery"}, s.await("isFileClosed", &hdfspb.PathRequest{Src: s.at(p)})
	}}.with("length=%d", length)
}

// concat mostly joins neighbours, since HDFS refuses any others.
func (g *generator) concat() Op {
	target := g.below(aFile)
	sources := slices.DeleteFunc(slices.Clone(g.files), func(p string) bool { return p == target || path.Dir(p) != path.Dir(target) })
	g.random.Shuffle(len(sources), func(i, j int) { sources[i], sources[j] = sources[j], sources[i] })
	sources = sources[:min(len(sources), pick(g, 1, 1, 2))]
	if len(sources) == 0 || g.chance(10) {
		sources = append(sources, g.below(aFile))
	}
	return change("concat", "", func(s *session) proto.Message {
		request := &hdfspb.ConcatRequest{Target: s.at(target)}
		for _, source := range sources {
			request.Sources = append(request.Sources, *s.at(source))
		}
		return request
	}, append(slices.Clone(sources), target)...)
}

func (g *generator) read() Op { return query("getBlockLocations", g.path(aFile), (*session).read) }

func (g *generator) fileProperty() Op {
	if g.chance(50) {
		return ask("isFileClosed", g.path(aFile), func(s *session, r *hdfspb.BoolResponse) string { return s.facts("closed", r.GetResult()) })
	}
	return ask("getPreferredBlockSize", g.path(aFile), func(s *session, r *hdfspb.NumberResponse) string { return s.facts("blockSize", r.GetValue()) })
}
