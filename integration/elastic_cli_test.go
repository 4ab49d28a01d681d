package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

type shownLayout struct {
	Active, Total, Primaries, Gear int
	Nodes                          []struct{ ID, Address, State string }
}

func (d *frontDoor) layoutOf(name string) (l shownLayout) {
	d.t.Helper()
	d.JSON(&l, "subcluster", "layout", name)
	return l
}

// plantBlocks writes a file of many blocks, and returns what checks it through a router.
func plantBlocks(t *testing.T, router, path string) (check func(router string)) {
	content := elasticContent(path, 60)
	if err := rawClient(t, router).WriteFile(t.Context(), path, content, hdfsclient.CreateOptions{Parents: true, BlockSize: elasticBlock}); err != nil {
		t.Fatal(err)
	}
	return func(router string) {
		t.Helper()
		if got, err := rawClient(t, router).ReadFile(t.Context(), path); err != nil || !bytes.Equal(got, content) {
			t.Fatalf("%s reads back as %d bytes, %v", path, len(got), err)
		}
	}
}

func TestElasticCommandsInUp(t *testing.T) {
	flags := []string{"--dir", t.TempDir(), "--subclusters=1", "--datanodes=12", "--routers=1", "--capacity=100MiB"}
	up := openFrontDoor(t, "up", flags...)
	check := plantBlocks(t, up.Listen, "/logs/file")
	for args, phrase := range map[string]string{
		"sc0":                          "nothing to change",
		"sc0 --active 0":               "from 1",
		"sc0 --active 1":               "below its 2 primaries",
		"sc0 --active 13":              "has 12 DataNodes",
		"sc0 --active 3 --auto":        "not both",
		"sc0 --active 3 --primaries 4": "below its 4 primaries",
		"sc0 --offload 1":              "includes the 2 primaries",
		"sc0 --gear -1":                "cannot have -1 nodes",
		"sc0 --interval 1ms":           "from 1s",
		"sc0 --migration eager":        "passive or aggressive",
		"sc00 --active 4":              "sc0",
	} {
		up.Try(append([]string{"subcluster", "resize"}, strings.Fields(args)...)...).refused(t, phrase)
	}
	wantPhrases(t, up.Do("subcluster", "resize", "sc0", "--active", "2"), "sc0 has 2 of 12 nodes active; moved 0 B")
	wantPhrases(t, up.Do("subcluster", "layout", "sc0"), "600 MiB usable of 1.2 GiB; 60 blocks", "2 primaries", "parked")
	check(up.Listen)

	stopCleanly(up.process)
	up = openFrontDoor(t, "up", flags...)
	if l := up.layoutOf("sc0"); l.Active != 2 || l.Total != 12 {
		t.Errorf("after a restart: %+v", l)
	}
	check(up.Listen)

	wantPhrases(t, up.Do("dataset", "add", "logs", "/logs", "--priority=3"), "added dataset logs at sc0:/logs")
	up.Try("dataset", "add", "logs", "/other").refused(t, "already a dataset logs")
	up.Try("dataset", "add", "again", "/logs/").refused(t, "already a dataset logs")
	up.Try("dataset", "add", "a b", "/other").refused(t, "letters, digits")
	up.Try("dataset", "update", "logs", "--priority=-2").refused(t, "from 1 to 1000")
	up.Try("dataset", "rm", "log").refused(t, "no dataset", "logs")
	up.Do("dataset", "update", "logs", "--priority=5")
	wantPhrases(t, up.Do("dataset", "ls"), "sc0:/logs  5")
	up.Try("subcluster", "resize", "sc0", "--active=2").refused(t, "below its 4 primaries")
	check(up.Listen)
	up.Do("dataset", "rm", "logs")
	wantPhrases(t, up.Do("subcluster", "resize", "sc0", "--active=all", "--migration=aggressive"), "12 of 12")
	check(up.Listen)
	stopCleanly(up.process)
}

func TestElasticControllerPowersNodesOffAndOn(t *testing.T) {
	sc := startSplitSubcluster(t, 5)
	_, etcd := startEtcdProcess(t)
	door := openFrontDoor(t, "router", "--etcd", etcd)
	door.Do("subcluster", "add", "own", sc.addr)
	door.Do("mount", "add", "/", "own:/")
	check := plantBlocks(t, door.Listen, "/file")
	door.Try("subcluster", "resize", "own", "--active=2").refused(t, "no controller is running")

	// A shell would split this name, or run a part of it.
	hook, log := filepath.Join(t.TempDir(), "power; false $(hook)"), filepath.Join(t.TempDir(), "log")
	if err := os.WriteFile(hook, fmt.Appendf(nil, "#!/bin/sh\necho \"$#:$*\" >> '%s'\n", log), 0o700); err != nil {
		t.Fatal(err)
	}
	told := func(verb string, nodes []struct{ ID, Address, State string }) func() bool {
		return func() bool {
			lines, _ := os.ReadFile(log)
			return !slices.ContainsFunc(nodes, func(n struct{ ID, Address, State string }) bool {
				return !strings.Contains(string(lines), fmt.Sprintf("5:%s own 127.0.0.1 %s %s\n", verb, n.Address, n.ID))
			})
		}
	}
	argv := []string{watershedBinary(t), "controller", "--etcd", etcd, "--power-hook", hook, "--power-off-after=0", "--controller-lease=2s"}
	first := startReady(t, argv...)
	door.Do("subcluster", "resize", "own", "--active=2")
	parked := door.layoutOf("own").Nodes[2:]
	eventually(t, "the hook to turn the parked nodes off", told("off", parked))
	var off []int
	for _, n := range parked {
		off = append(off, sc.dataNodeAt(n.Address))
		sc.dataNodes[off[len(off)-1]].Kill()
	}
	check(door.Listen)

	// The standby has to learn from the store which nodes are off.
	standby := startReady(t, argv...)
	first.Kill()
	growing := startProcess(t, watershedBinary(t), "subcluster", "resize", "own", "--active=all", "--admin", door.Admin)
	eventually(t, "the hook to turn them on", told("on", parked))
	if !growing.Running() {
		t.Errorf("the resize did not wait for the nodes: %s%s", growing.Stdout(), growing.Stderr())
	}
	for _, i := range off {
		sc.startDataNode(i)
	}
	if growing.Wait() != 0 {
		t.Fatal(growing.Stderr())
	}
	wantPhrases(t, growing.Stdout()+growing.Stderr(), "waiting for nodes to wake", "5 of 5 nodes active; moved 0 B")
	check(door.Listen)
	stopCleanly(standby)
	wantPhrases(t, door.Try("subcluster", "layout", "own").stderr, "may be out of date")
}
