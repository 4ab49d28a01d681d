package rpcbench

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
)

// The reading workloads choose among this many empty files.
const (
	folders        = 32
	filesPerFolder = 32

	longFolder        = "long"
	filesInLongFolder = 1000
)

// A Scratch is a folder to run in. The requests that read it are encoded in advance.
type Scratch struct {
	owner  Options
	dir    string
	client string // holds the leases
	runs   int

	stats, opens, lists, longLists [][]byte
}

// MakeScratch makes a folder in o.Dir. Remove it afterwards.
func MakeScratch(ctx context.Context, o Options) (*Scratch, error) {
	name := "watershed-bench-" + strings.ToLower(rand.Text()[:12])
	s := &Scratch{owner: o, dir: path.Join(cmp.Or(o.Dir, "/"), name), client: name}
	client, err := o.dial(ctx, 0)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	request := &hdfspb.MkdirsRequest{Src: &s.dir, Masked: &hdfspb.Permission{Perm: new(uint32(0o755))}, CreateParent: new(false)}
	if err := client.Call(ctx, "mkdirs", request, nil); err != nil {
		return nil, fmt.Errorf("cannot make a scratch folder in %s, which must exist and let %s write: %w", path.Dir(s.dir), o.User, err)
	}
	return s, nil
}

// fill makes the files that a workload reads, unless they are there.
func (s *Scratch) fill(ctx context.Context, workload Workload) error {
	var files []string
	folder := func(name string, size int) []byte {
		dir := s.dir + "/" + name
		for i := range size {
			files = append(files, fmt.Sprintf("%s/part-%05d", dir, i))
		}
		return encode(&hdfspb.GetListingRequest{Src: &dir, StartAfter: []byte{}, NeedLocation: new(false)})
	}
	switch {
	case workload == LongList && s.longLists == nil:
		s.longLists = [][]byte{folder(longFolder, filesInLongFolder)}
	case workload != LongList && workload != Create && s.lists == nil:
		for i := range folders {
			s.lists = append(s.lists, folder(fmt.Sprintf("folder-%02d", i), filesPerFolder))
		}
		for _, file := range files {
			s.stats = append(s.stats, encode(&hdfspb.PathRequest{Src: &file}))
			s.opens = append(s.opens, encode(&hdfspb.GetBlockLocationsRequest{Src: &file, Offset: new(uint64(0)), Length: new(uint64(1 << 30))}))
		}
	default:
		return nil
	}
	client, err := s.owner.dial(ctx, 0)
	if err != nil {
		return err
	}
	defer client.Close()
	var writers errgroup.Group
	writers.SetLimit(32)
	for _, file := range files {
		writers.Go(func() error {
			// Not cut short by ctx: a create still in flight could bring the folder back once it is removed.
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			ctx := context.WithoutCancel(ctx)
			created, err := client.Do(ctx, &hadooprpc.Request{Method: "create", Body: s.appendCreate(nil, file)})
			if err == nil {
				_, err = client.Do(ctx, &hadooprpc.Request{Method: "complete", Body: s.appendComplete(nil, file, created)})
			}
			return err
		})
	}
	if err := writers.Wait(); err != nil {
		return fmt.Errorf("making files to read: %w", err)
	}
	return nil
}

// Remove deletes the folder, also if ctx has ended.
func (s *Scratch) Remove(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Minute)
	defer cancel()
	client, err := s.owner.dial(ctx, 0)
	if err == nil {
		defer client.Close()
		var deleted hdfspb.BoolResponse
		err = client.Call(ctx, "delete", &hdfspb.DeleteRequest{Src: &s.dir, Recursive: new(true)}, &deleted)
		if err == nil && !deleted.GetResult() {
			err = errors.New("the server declined")
		}
	}
	if err != nil {
		return fmt.Errorf("could not remove the scratch folder %s: %w", s.dir, err)
	}
	return nil
}

// encode cannot fail: the messages have no required fields.
func encode(m proto.Message) []byte {
	b, _ := proto.Marshal(m)
	return b
}

// createOptions follow the path in every create request.
var createOptions = encode(&hdfspb.CreateRequest{
	Masked: &hdfspb.Permission{Perm: new(uint32(0o644))}, Flags: new(uint32(hdfspb.CreateFlag_CREATE)),
	CreateParent: new(true), Replication: new(uint32(3)), BlockSize: new(uint64(128 << 20)),
	CryptoProtocolVersions: []int32{2},
})

func (s *Scratch) appendCreate(b []byte, file string) []byte {
	return append(splice.AppendBytes(splice.AppendBytes(b, 1, file), 3, s.client), createOptions...)
}

// appendComplete names the file by the id in the reply to its create, as clients do.
func (s *Scratch) appendComplete(b []byte, file string, created []byte) []byte {
	var reply hdfspb.FileStatusResponse
	_ = proto.Unmarshal(created, &reply) // without an id, the path serves
	b = splice.AppendBytes(splice.AppendBytes(b, 1, file), 2, s.client)
	return splice.AppendVarint(b, 4, reply.GetStatus().GetFileId())
}
