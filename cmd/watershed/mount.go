package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newMount() *cobra.Command {
	return group("mount", "Say which subcluster holds which paths",
		newMountAdd(),
		newMountUpdate(),
		newMountList(),
		newMountRemove(),
		newMountResolve(),
		newMountImport(),
		newMountExport(),
	)
}

// mountFlags returns what makes a request of them and of the arguments.
func mountFlags(cmd *cobra.Command) func(args []string) (*adminpb.MountRequest, error) {
	flags := cmd.Flags()
	var spaceQuota int64
	readOnly := flags.Bool("read-only", false, "refuse writes")
	order := flags.String("order", "", "where a new file goes among several destinations: HASH (the default), HASH_ALL, LOCAL, RANDOM, SPACE or LEADER_FOLLOWER")
	faultTolerant := flags.Bool("fault-tolerant", false, "go on without a destination that is down")
	owner := flags.String("owner", "", "`user` who owns the mount point and the folders made for it")
	group := flags.String("group", "", "their `group`")
	mode := flags.String("mode", "", "their permissions, in `octal` (default 755)")
	nameQuota := flags.Int64("name-quota", 0, "the most `files` and folders, over all subclusters; 0 is no limit")
	settings.SizeVar(flags, &spaceQuota, "space-quota", "the most space, replicas included, over all subclusters; 0 is no limit")
	create := flags.Bool("create", false, "make a missing destination, even if its last name is not that of PATH")
	noCheck := flags.Bool("no-check", false, "neither look for the destinations nor make them")
	return func(args []string) (*adminpb.MountRequest, error) {
		req := &adminpb.MountRequest{
			Path: args[0], Create: *create, NoCheck: *noCheck,
			Order: given(flags, "order", order), ReadOnly: given(flags, "read-only", readOnly), FaultTolerant: given(flags, "fault-tolerant", faultTolerant),
			Owner: given(flags, "owner", owner), Group: given(flags, "group", group),
			NameQuota: given(flags, "name-quota", nameQuota), SpaceQuota: given(flags, "space-quota", &spaceQuota),
		}
		if *create && *noCheck {
			return nil, errors.New("--create calls the NameNodes, and --no-check forbids that; give only one")
		}
		if flags.Changed("mode") {
			bits, err := strconv.ParseUint(*mode, 8, 32)
			if err != nil {
				return nil, fmt.Errorf("--mode: %q is not an octal mode such as 755", *mode)
			}
			req.Mode = new(uint32(bits))
		}
		var err error
		if len(args) > 1 {
			req.Destinations, err = parseDestinations(args[1])
		}
		return req, err
	}
}

// parseDestinations splits only at a comma that a subcluster's name and a colon
// follow, since a path may have commas in it but no colon.
func parseDestinations(list string) (destinations []*adminpb.Location, err error) {
	if strings.Contains(list, "://") {
		return nil, fmt.Errorf("destination %q is a URL; add its cluster with `watershed subcluster add`, then write SUBCLUSTER:PATH", list)
	}
	var words []string
	for piece := range strings.SplitSeq(list, ",") {
		if last := len(words) - 1; last >= 0 && !strings.Contains(piece, ":") {
			words[last] += "," + piece
		} else {
			words = append(words, strings.TrimLeft(piece, " "))
		}
	}
	for _, word := range words {
		if len(words) > 1 && !strings.Contains(word, ":") {
			return nil, fmt.Errorf("in %q each subcluster needs its own path, as in a:/data,b:/data", list)
		}
		l, err := mount.ParseLocation(word)
		if err != nil {
			return nil, err
		}
		destinations = append(destinations, &adminpb.Location{Subcluster: l.Subcluster, Path: l.Path})
	}
	return destinations, nil
}

func newMountAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add PATH SUBCLUSTER:PATH[,...]",
		Short: "Mount a folder of a subcluster, or of several, at a path",
		Long: `Mount a folder of a subcluster, or of several, at a path. The mount is in force on every router when the command returns.

A missing destination is made if its last name is that of PATH. Any other is taken for a typo, unless --create is given.`,
		Example: "  watershed mount add /logs sc1:/logs\n  watershed mount add /tmp sc1:/tmp,sc2:/tmp --order HASH_ALL --mode 1777",
	}
	request := mountFlags(cmd)
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		req, err := request(args)
		if err != nil {
			return nil, err
		}
		return c.AddMount(cmd.Context(), req)
	})
}

func newMountUpdate() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "update PATH [SUBCLUSTER:PATH[,...]]",
		Short:   "Change a mount's destinations or options; no data moves",
		Example: "  watershed mount update /logs --read-only\n  watershed mount update /logs --read-only=false --space-quota 10TiB",
	}
	request := mountFlags(cmd)
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		if len(args) == 1 && !anyOneOff(cmd) {
			return nil, errors.New("nothing to change; give new destinations or a flag")
		}
		req, err := request(args)
		if err != nil {
			return nil, err
		}
		return c.UpdateMount(cmd.Context(), req)
	})
}

func newMountRemove() *cobra.Command {
	cmd := &cobra.Command{Use: "rm PATH", Short: "Remove a mount; its data is untouched"}
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		return c.RemoveMount(cmd.Context(), &adminpb.RemoveMountRequest{Path: args[0]})
	})
}

func newMountResolve() *cobra.Command {
	cmd := &cobra.Command{Use: "resolve PATH", Short: "Print where a path lies, as SUBCLUSTER:PATH"}
	return client(cmd, func(c *remote.Client, args []string) error {
		resolved, err := c.ResolvePath(cmd.Context(), &adminpb.ResolvePathRequest{Path: args[0]})
		if err != nil {
			return err
		}
		return showMessage(cmd, resolved, func(w io.Writer) {
			for _, l := range resolved.GetLocations() {
				fmt.Fprintln(w, printable(formatLocations(l)))
			}
		})
	})
}

func formatLocations(locations ...*adminpb.Location) string {
	var words []string
	for _, l := range locations {
		words = append(words, l.GetSubcluster()+":"+l.GetPath())
	}
	return strings.Join(words, ",")
}
