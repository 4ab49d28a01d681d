package rpcbench

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strconv"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/splice"
)

// A Workload is a kind of load. None of them moves block data.
type Workload string

// The workloads.
const (
	// Stat is getFileInfo on one of 1,024 files.
	Stat Workload = "stat"
	// List is getListing on a folder of 32 files.
	List Workload = "list"
	// LongList is getListing on a folder of 1,000 files, which is one full page.
	LongList Workload = "longlist"
	// Create is create and then complete, of a new empty file.
	Create Workload = "create"
	// Mix is 45% stat, 35% open, 15% list, and 5% a file's whole life: create,
	// complete, rename and delete.
	Mix Workload = "mix"
)

// Workloads returns them all.
func Workloads() []Workload { return []Workload{Stat, List, LongList, Create, Mix} }

// newFilesPerFolder keeps folders far below a NameNode's limit on their size.
const newFilesPerFolder = 1000

// A script chooses the calls of one slot, each from the reply to the last.
type script struct {
	workload Workload
	scratch  *Scratch
	id       int
	random   *rand.Rand

	request hadooprpc.Request
	buffer  []byte
	created int
	file    string
}

// begin sets request to the first call of an operation.
func (s *script) begin() {
	pick := func(method string, bodies [][]byte) {
		s.request.Method, s.request.Body = method, bodies[s.random.IntN(len(bodies))]
	}
	switch n := s.random.IntN(100); {
	case s.workload == Stat, s.workload == Mix && n < 45:
		pick("getFileInfo", s.scratch.stats)
	case s.workload == Mix && n < 80:
		pick("getBlockLocations", s.scratch.opens)
	case s.workload == List, s.workload == Mix && n < 95:
		pick("getListing", s.scratch.lists)
	case s.workload == LongList:
		pick("getListing", s.scratch.longLists)
	default:
		s.file = s.scratch.dir + "/new-" + strconv.Itoa(s.scratch.runs) + "-" + strconv.Itoa(s.id) + "/" + strconv.Itoa(s.created/newFilesPerFolder) + "/part-" + strconv.Itoa(s.created)
		s.created++
		s.set("create", s.scratch.appendCreate(s.buffer[:0], s.file))
	}
}

// follow sets request to the operation's next call, and reports false if it has none.
func (s *script) follow(reply []byte) bool {
	switch method := s.request.Method; {
	case method == "create":
		s.set("complete", s.scratch.appendComplete(s.buffer[:0], s.file, reply))
	case method == "complete" && s.workload == Mix:
		s.set("rename", splice.AppendBytes(splice.AppendBytes(s.buffer[:0], 1, s.file), 2, s.file+".done"))
	case method == "rename":
		s.set("delete", splice.AppendVarint(splice.AppendBytes(s.buffer[:0], 1, s.file+".done"), 2, 0))
	default:
		return false
	}
	return true
}

func (s *script) set(method string, body []byte) {
	s.buffer, s.request.Method, s.request.Body = body, method, body
}

var (
	falseReply = splice.AppendVarint(nil, 1, 0)
	errNoWork  = errors.New(`the server answered "not found" or "false"`)
)

// check keeps a server that does nothing, quickly, from scoring well.
func check(r *hadooprpc.Response) error {
	if r.Err == nil && (len(r.Body) == 0 || bytes.Equal(r.Body, falseReply)) {
		return errNoWork
	}
	return r.Err
}
