package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/subcluster/controller"
)

func TestRackPlanNeedsNoFederation(t *testing.T) {
	t.Parallel()
	inventory := "host,rack\n"
	for i := range 600 {
		inventory += fmt.Sprintf("h%d,rack%d\n", i, i/2)
	}
	path := textFile(t, "hosts.csv", inventory)
	plan := func(args ...string) (p controller.Plan, saved string) {
		saved = runCommand(t, nil, watershedBinary(t), append([]string{"rack", "plan", "--inventory", path, "--json"}, args...)...).must(t)
		if err := json.Unmarshal([]byte(saved), &p); err != nil {
			t.Fatal(err)
		}
		return p, saved
	}
	three, saved := plan("--subclusters", "a,b,c")
	bare, _ := json.Marshal(map[string]any{"assignments": three.Assignments})
	for _, from := range []string{saved, string(bare)} {
		four, _ := plan("--subclusters", "a,b,c,d", "--from", textFile(t, "plan.json", from))
		moved := 0
		for rack, now := range four.Assignments {
			if now != three.Assignments[rack] {
				if moved++; now != "d" {
					t.Errorf("%s moved to %s", rack, now)
				}
			}
		}
		if moved != 75 || len(four.Moves) != moved {
			t.Errorf("%d of 300 racks moved, and the plan lists %d", moved, len(four.Moves))
		}
	}
	runCommand(t, nil, watershedBinary(t), "rack", "plan", "--inventory", path, "--subclusters", "a,a").refused(t, "named twice")
}

func TestADataNodeWithDataIsRefusedAMoveUntilItIsDrained(t *testing.T) {
	t.Parallel()
	up := []string{"--dir", t.TempDir(), "--subclusters=2", "--routers=1", "--admin=" + freeAddr(t)}
	door := openFrontDoor(t, "up", append(up, "--datanodes=4")...)
	content := elasticContent("/f", 60)
	withClient := func(do func(*hdfsclient.Client) error) {
		client := hdfsclient.New(hdfsclient.Options{Addrs: []string{door.Listen}, User: hadooptest.Superuser()})
		defer client.Close()
		if err := do(client); err != nil {
			t.Fatal(err)
		}
	}
	withClient(func(c *hdfsclient.Client) error {
		return c.WriteFile(t.Context(), "/f", content, hdfsclient.CreateOptions{BlockSize: elasticBlock})
	})
	door.Do("rack", "assign", "--inventory", textFile(t, "hosts.csv", "host,rack,tenant\ndn1,/r1,search\ndn2,/r2,ads\n"))
	door.Do("rack", "assign", "r1", "sc0")
	node := []string{watershedBinary(t), "datanode", "--admin", door.Admin, "--dir", filepath.Join(t.TempDir(), "blocks"), "--hostname", "DN1"}
	listening := func(p *process) string { return strings.TrimPrefix(strings.Fields(p.Ready)[1], "listen=") }
	start := func(want string) (p *process, addr string) {
		t.Helper()
		p = startReady(t, node...)
		wantPhrases(t, p.Ready, "subcluster="+want)
		return p, listening(p)
	}
	extra := startReady(t, watershedBinary(t), "datanode", "--admin", door.Admin, "--subcluster", "sc0", "--dir", t.TempDir())
	lines := strings.Split(strings.TrimSpace(door.Do("subcluster", "commission", "sc0", "--layout", "even")), "\n")
	wantPhrases(t, lines[0], "lower bound: ", "the paper's network bound for adding 1 node to 4", "assumed")
	wantPhrases(t, lines[len(lines)-1], "ratio to the lower bound: ")
	wantPhrases(t, door.Do("subcluster", "decommission", "sc0", "--nodes", listening(extra)), "the busiest node's bytes", "can now be stopped")
	stopCleanly(extra)

	p, addr := start("sc0")
	door.Do("subcluster", "commission", "sc0", "--nodes", addr)
	door.Do("rack", "assign", "/r1", "sc1")
	stopCleanly(p)
	runCommand(t, nil, node[0], append(node[1:], "--subcluster", "sc1")...).refused(t, "holds blocks of sc0, so it cannot join sc1")
	p, addr = start("sc0")
	wantPhrases(t, p.Stderr(), "rack /r1 belongs in sc1, but this DataNode holds data")

	var result struct {
		BoundBasis        string
		MovedBytes, Ratio float64
	}
	if door.JSON(&result, "subcluster", "decommission", "sc0", "--nodes", addr); result.BoundBasis != "busiest-node" || result.MovedBytes == 0 || result.Ratio <= 0 {
		t.Errorf("the decommission came to %+v", result)
	}
	stopCleanly(p)
	p, addr = start("sc1")
	wantPhrases(t, door.Do("subcluster", "layout", "sc1"), addr+"  /r1")
	wantPhrases(t, door.Do("rack", "ls"), "/r1   sc1         1        admin")
	wantPhrases(t, door.Do("rack", "plan", "--subclusters", "sc0"), "/r1   sc1   sc0")

	// `up` may now run with fewer nodes, and the DataNode outside it finds its NameNode's new port.
	door.Do("subcluster", "decommission", "sc0", "--count", "1")
	type placed struct{ Address string }
	var layout struct{ Nodes []placed }
	door.JSON(&layout, "subcluster", "layout", "sc1")
	door.Do("subcluster", "decommission", "sc1", "--nodes", slices.DeleteFunc(layout.Nodes, func(n placed) bool { return n.Address == addr })[0].Address)
	stopCleanly(door.process)
	door = openFrontDoor(t, "up", append(up, "--datanodes=3")...)
	eventually(t, "the DataNode to find its NameNode", func() bool {
		return strings.Contains(door.Try("subcluster", "layout", "sc1").stdout, addr+"  /r1")
	})
	withClient(func(c *hdfsclient.Client) error {
		got, err := c.ReadFile(t.Context(), "/f")
		if err == nil && !bytes.Equal(got, content) {
			t.Error("the file has changed")
		}
		return err
	})
	stopCleanly(p)
}
