package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/importer"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/textfile"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const (
	// partBytes is the size of each edit of an import in parts. etcd takes a little more.
	partBytes = 1 << 20
	inParts   = "--in-parts checks the whole file, then applies it a part at a time"
)

func (s *service) ImportMounts(ctx context.Context, req *adminpb.ImportRequest) (*adminpb.ImportResponse, error) {
	return s.importFile(ctx, req, func(st *state.State) (*importer.File, error) {
		options := importer.Options{Table: req.GetTable()}
		for _, sc := range st.SortedSubclusters() {
			options.Known = append(options.Known, importer.Subcluster{Name: sc.Name, NameNodes: sc.NameNodes})
		}
		file, err := importer.Mounts(req.GetText(), options)
		if errors.Is(err, importer.ErrChooseTable) {
			err = fmt.Errorf("%w with --table", err)
		}
		return file, err
	})
}

func (s *service) ImportSubclusters(ctx context.Context, req *adminpb.ImportRequest) (*adminpb.ImportResponse, error) {
	return s.importFile(ctx, req, func(*state.State) (*importer.File, error) { return importer.Subclusters(req.GetText()) })
}

func (s *service) importFile(ctx context.Context, req *adminpb.ImportRequest, read func(*state.State) (*importer.File, error)) (*adminpb.ImportResponse, error) {
	st, err := s.latest(ctx)
	if err != nil {
		return nil, err
	}
	file, err := read(st)
	if err != nil {
		return nil, refuse(codes.InvalidArgument, err)
	}
	var whole state.Edit
	response, err := s.merge(st, &whole, file, req)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	var pending []importer.Mount
	for i, item := range response.GetMounts() {
		if item.GetAction() != "skip" {
			pending = append(pending, file.Mounts[i])
		}
	}
	large := fitting(pending) < len(pending) && !req.GetInParts()
	if req.GetDryRun() || len(whole.Puts) == 0 {
		if large {
			response.Warnings = append(response.Warnings, "so many changes may not fit in one etcd transaction; "+inParts)
		}
		return response, nil
	}
	for part, more := *file, true; more; more = len(pending) > 0 {
		n := len(pending)
		if req.GetInParts() {
			n = fitting(pending)
		}
		part.Mounts, pending = pending[:n], pending[n:]
		err := s.announce(ctx, func(st *state.State, e *state.Edit) error {
			_, err := s.merge(st, e, &part, req)
			return err
		})
		if large && status.Code(err) == codes.FailedPrecondition {
			return nil, status.Errorf(codes.FailedPrecondition, "%s: %s", status.Convert(err).Message(), inParts)
		} else if err != nil {
			return nil, err
		}
	}
	s.Logger.Info("imported", zap.String("format", response.GetFormat()), zap.Int("records", len(whole.Puts)))
	return response, nil
}

// fitting returns how many of the first mounts make a part: at least one, if there are any.
func fitting(mounts []importer.Mount) int {
	const overhead = 80 // its key's prefix, its format version and etcd's framing
	size := 0
	for i, m := range mounts {
		value, _ := json.Marshal(m.Entry) // It is plain data.
		if size += len(m.Path) + len(value) + overhead; size > partBytes && i > 0 {
			return i
		}
	}
	return len(mounts)
}

// merge puts in e what the file has and st lacks.
func (s *service) merge(st *state.State, e *state.Edit, file *importer.File, req *adminpb.ImportRequest) (*adminpb.ImportResponse, error) {
	response := &adminpb.ImportResponse{Format: string(file.Format)}
	for _, w := range file.Warnings {
		response.Warnings = append(response.Warnings, w.String())
	}
	added := false
	for _, sc := range file.Subclusters {
		if len(sc.NameNodes) == 0 && st.Subclusters[sc.Name] == nil {
			response.Warnings = append(response.Warnings, fmt.Sprintf("line %d: subcluster %s has no NameNode address, and is left out", sc.Line, sc.Name))
			continue
		}
		item, err := mergeSubcluster(st, e, sc, req)
		if err != nil {
			return nil, &textfile.Error{Line: sc.Line, Err: err}
		}
		response.Subclusters, added = append(response.Subclusters, item), added || item.GetAction() == "add"
	}
	if added && s.hidesClients(req.GetProxyUser()) {
		response.Warnings = append(response.Warnings, noProxyUser)
	}
	// Each mount is checked in an edit of its own, as PutMounts reads all of the one it is given.
	next := *st
	next.Subclusters = map[string]*state.Subcluster{}
	maps.Copy(next.Subclusters, st.Subclusters)
	for _, record := range e.Puts {
		sc := record.(*state.Subcluster)
		next.Subclusters[sc.Name] = sc
	}
	for _, m := range file.Mounts {
		action, err := mountAction(&next, &m.Entry, req.GetReplace())
		if err != nil {
			return nil, &textfile.Error{Line: m.Line, Err: err}
		}
		if action != "skip" {
			e.Put(&m.Entry)
		}
		response.Mounts = append(response.Mounts, &adminpb.ImportedItem{Line: int32(m.Line), Action: action, Name: m.Path, Detail: describeEntry(&m.Entry)})
	}
	return response, nil
}

func mergeSubcluster(st *state.State, e *state.Edit, read importer.Subcluster, req *adminpb.ImportRequest) (*adminpb.ImportedItem, error) {
	sc, action := state.Subcluster{Name: read.Name, ProxyUser: req.GetProxyUser()}, "add"
	old := st.Subclusters[read.Name]
	if old != nil {
		sc, action = *old, "replace"
	}
	if len(read.NameNodes) > 0 {
		sc.NameNodes = read.NameNodes
	}
	sc.Disabled = sc.Disabled || read.Disabled // Most formats cannot say that it is enabled.
	item := &adminpb.ImportedItem{Line: int32(read.Line), Action: action, Name: sc.Name, Detail: describeAddresses(&sc)}
	switch {
	case old == nil:
	case describeAddresses(old) == item.GetDetail():
		item.Action = "skip"
		return item, nil
	case old.BuiltIn:
		return nil, fmt.Errorf("%s is the name of a built-in subcluster here; rename it in the file", sc.Name)
	case !req.GetReplace():
		return nil, fmt.Errorf("subcluster %s is %s here, but %s in the file; pass --replace to take the file's", sc.Name, describeAddresses(old), item.GetDetail())
	}
	return item, e.PutSubcluster(st, sc)
}

func describeAddresses(sc *state.Subcluster) string {
	addresses := strings.Join(slices.Sorted(slices.Values(sc.NameNodes)), ",")
	if sc.Disabled {
		return addresses + " (disabled)"
	}
	return addresses
}

func mountAction(st *state.State, entry *mount.Entry, replace bool) (string, error) {
	action := "add"
	if old := st.Table.Entry(entry.Path); old != nil {
		a, b := *old, *entry
		a.Order, a.Modified, b.Order, b.Modified = orderOf(old), 0, orderOf(entry), 0
		if reflect.DeepEqual(a, b) {
			return "skip", nil
		}
		if action = "replace"; !replace {
			return "", fmt.Errorf("%s is mounted on %s here, but on %s in the file; pass --replace to take the file's", entry.Path, describeEntry(old), describeEntry(entry))
		}
	}
	for _, d := range entry.Destinations {
		if _, err := subclusterNamed(st, d.Subcluster); err != nil {
			return "", fmt.Errorf("mount %s: %s", entry.Path, status.Convert(err).Message())
		}
	}
	return action, new(state.Edit).PutMounts(st, entry)
}
