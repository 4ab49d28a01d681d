package difftest

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// modes draws a mode, and gives it as a client does: with its umask applied, and often also without.
func (g *generator) modes() (masked, unmasked *hdfspb.Permission, args string) {
	mode := g.mode()
	if g.chance(70) {
		return permission(mode), nil, fmt.Sprintf("mode=%04o", mode)
	}
	return permission(mode &^ 0o022), permission(mode), fmt.Sprintf("mode=%04o umask=022", mode)
}

func (g *generator) mkdirs() Op {
	p, parents := g.below(aNewName), g.chance(70)
	masked, unmasked, args := g.modes()
	return attempt("mkdirs", fmt.Sprintf("%s parents=%t", args, parents), func(s *session) proto.Message {
		return &hdfspb.MkdirsRequest{Src: s.at(p), Masked: masked, Unmasked: unmasked, CreateParent: &parents}
	}, p)
}

func (g *generator) rename() Op {
	src, dst := g.below(anything), g.path(bias{25, 10, 57})
	return attempt("rename", "", func(s *session) proto.Message {
		return &hdfspb.RenameRequest{Src: s.at(src), Dst: s.at(dst)}
	}, src, dst)
}

func (g *generator) rename2() Op {
	src, dst, overwrite := g.below(anything), g.below(bias{20, 20, 52}), g.chance(60)
	return change("rename2", fmt.Sprintf("overwrite=%t", overwrite), func(s *session) proto.Message {
		return &hdfspb.Rename2Request{Src: s.at(src), Dst: s.at(dst), Overwrite: &overwrite}
	}, src, dst)
}

func (g *generator) delete() Op {
	p, recursive := g.below(anything), g.chance(50)
	return attempt("delete", fmt.Sprintf("recursive=%t", recursive), func(s *session) proto.Message {
		return &hdfspb.DeleteRequest{Src: s.at(p), Recursive: &recursive}
	}, p)
}

func (g *generator) stat() Op {
	return ask(pick(g, "getFileInfo", "getFileInfo", "getFileLinkInfo"), g.path(anything), func(s *session, r *hdfspb.FileStatusResponse) string {
		return s.describe(r.GetStatus())
	})
}

func (g *generator) list() Op {
	after, located := "", g.chance(25)
	if g.chance(30) {
		after = pick(g, g.names...)
	}
	return query("getListing", g.path(aFolder), func(s *session, p string) ([]string, error) {
		entries, found, err := s.list(p, after, located)
		if err != nil {
			return nil, err
		} else if !found {
			return []string{"absent"}, nil
		}
		var facts []string
		for _, entry := range entries {
			facts = append(facts, s.describe(entry)+" "+s.facts("blocks", len(entry.GetLocations().GetBlocks())))
		}
		return facts, nil
	}).with("after=%q located=%t", after, located)
}

func (g *generator) summary() Op {
	return query("getContentSummary", g.path(aFolder), (*session).contentSummary)
}

func (g *generator) quotaUsage() Op {
	return ask("getQuotaUsage", g.path(aFolder), func(s *session, r *hdfspb.GetQuotaUsageResponse) string {
		u := r.GetUsage()
		return s.facts("entries", u.GetFileAndDirectoryCount(), "space", u.GetSpaceConsumed(),
			"quota", int64(u.GetQuota()), "spaceQuota", int64(u.GetSpaceQuota()))
	})
}
