package integration

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCLIUpKeepsRealTreesAcrossRestarts(t *testing.T) {
	dir, shells := "--dir="+t.TempDir(), bothShells(t)
	up := openFrontDoor(t, "up", dir)
	up.Do("mount", "add", "/java", "sc1:/java")
	up.Do("mount", "add", "/go", "sc1:/spread,sc2:/spread", "--order=HASH_ALL", "--create")
	trees := []plantedTree{plantTree(t, shells[0], up.Listen, "/java/net"), plantTree(t, shells[1], up.Listen, "/go/net")}
	up.Do("rebalance", "move", "/java/net/http", "sc0")
	mounts := up.Do("mount", "ls")
	wantPhrases(t, mounts, "/java/net/http  sc0")
	for _, sc := range listSubclusters(up) {
		if sc.Used == 0 || sc.Capacity < sc.Used || sc.NameNodes[0].Role != "active" {
			t.Errorf("after the writes, a subcluster is listed as %+v", sc)
		}
	}
	stopCleanly(up.process)

	for flag, phrase := range map[string]string{"--subclusters=2": "ask for at least 3", "--datanodes=3": "at least 4", "--etcd=" + freeAddr(t): "embedded etcd"} {
		runCommand(t, nil, watershedBinary(t), append([]string{"up", dir, flag}, freePorts...)...).refused(t, phrase)
	}
	up = openFrontDoor(t, "up", dir)
	if again := up.Do("mount", "ls"); again != mounts {
		t.Errorf("the table was\n%s\nand after a restart is\n%s", mounts, again)
	}
	for _, tree := range trees {
		tree.check(t, shells[0], up.Listen)
	}
	up.Kill()
	up = openFrontDoor(t, "up", dir)
	for _, tree := range trees {
		tree.check(t, shells[1], up.Listen)
	}
}

type listedSubcluster struct {
	Name           string
	Disabled       bool
	Used, Capacity int64
	NameNodes      []struct{ Address, Role string }
}

func listSubclusters(d *frontDoor) []listedSubcluster {
	var list struct{ Subclusters []listedSubcluster }
	d.JSON(&list, "subcluster", "ls")
	return list.Subclusters
}

func TestCLIUpRemembersItsShapeAndItsEdits(t *testing.T) {
	folder := t.TempDir()
	config := textFile(t, "up.yaml", "dir: "+folder+"\nsubclusters: 2\ndatanodes: 1\ncapacity: 64MiB\n")
	up := openFrontDoor(t, "up", "--config", config)
	if got := listSubclusters(up); len(got) != 2 || got[0].Capacity != 64<<20 {
		t.Errorf("the file's settings gave %+v", got)
	}
	up.Do("subcluster", "disable", "sc1")
	up.Do("mount", "rm", "/")
	stopCleanly(up.process)

	up = openFrontDoor(t, "up", "--dir", folder)
	if got := listSubclusters(up); len(got) != 2 || got[0].Disabled || !got[1].Disabled || got[0].NameNodes[0].Role != "active" {
		t.Errorf("after a restart the subclusters are %+v", got)
	}
	wantPhrases(t, up.Do("mount", "ls"), "No mounts")
	up.Do("subcluster", "rm", "sc1")
	stopCleanly(up.process)
	stopCleanly(openFrontDoor(t, "up", "--dir", folder, "--subclusters=1").process)

	if err := os.WriteFile(filepath.Join(folder, "up.json"), []byte(`{"version": 2}`), 0o600); err != nil {
		t.Fatal(err)
	}
	runCommand(t, nil, watershedBinary(t), append([]string{"up", "--dir", folder}, freePorts...)...).refused(t, "newer Watershed")
}

func TestCLIEverydayUse(t *testing.T) {
	dir := t.TempDir()
	up := openFrontDoor(t, "up", "--dir", dir, "--subclusters=2", "--datanodes=1")
	watershed := func(args ...string) commandResult { return runCommand(t, nil, watershedBinary(t), args...) }

	t.Run("errors name the cause and the cure", func(t *testing.T) {
		anotherUp := func(flags ...string) commandResult {
			return watershed(append(append([]string{"up", "--dir", t.TempDir()}, freePorts...), flags...)...)
		}
		anotherUp("--dir", dir).refused(t, "in use by another `watershed up`", "--dir")
		anotherUp("--listen", up.Listen).refused(t, up.Listen+" is already in use", "--listen")
		anotherUp("--admin=0.0.0.0:0").refused(t, "does not authenticate", "--allow-remote-admin")
		anotherUp("--capacity=lots").refused(t, "--capacity", "64MiB")
		anotherUp("--config", textFile(t, "up.yaml", "routers: 1\ndatanode: 2\n")).refused(t, "line 2", `did you mean "datanodes"`)
		watershed("status", "--admin", freeAddr(t)).refused(t, "no router answers", "WATERSHED_ADMIN")
		for _, wrong := range []string{up.Listen, up.HTTP, up.Etcd} {
			watershed("status", "--admin", wrong).refused(t, "admin port")
		}
		watershed("mount", "lst").refused(t, "unknown command")
		up.Try("mount", "add", "/a", "cs1:/a").refused(t, `did you mean "sc1"`)
		up.Try("mount", "add", "/a", "sc1:/b").refused(t, "does not exist", "--create")
		up.Try("subcluster", "add", "east", up.HTTP).refused(t, "no NameNode answers", "--no-check")
		up.Try("subcluster", "add", "east", up.Listen).refused(t, "is a router")
		if move := up.Try("rebalance", "move", "/missing", "sc1"); move.exit != 1 || !strings.HasSuffix(move.stderr, "/missing does not exist\n") {
			t.Errorf("moving what is not there: %+v", move)
		}
		up.Try("rebalance", "abort", "f00").refused(t, "not found")
	})

	t.Run("safe mode shows in the health checks", func(t *testing.T) {
		for _, step := range []struct {
			verb, says string
			code       int
		}{{"enter", "on", http.StatusServiceUnavailable}, {"get", "on", http.StatusServiceUnavailable}, {"leave", "off", http.StatusOK}} {
			wantPhrases(t, up.Do("router", "safemode", step.verb), "safe mode is "+step.says)
			if up.Get("/readyz") != step.code || up.Get("/isActive") != step.code || up.Get("/healthz") != http.StatusOK {
				t.Errorf("after %s: /readyz %d, /isActive %d, /healthz %d", step.verb, up.Get("/readyz"), up.Get("/isActive"), up.Get("/healthz"))
			}
		}
	})

	t.Run("bench rpc", func(t *testing.T) {
		for _, addr := range []string{up.Listen, listSubclusters(up)[0].NameNodes[0].Address} {
			var result struct {
				CallsPerSecond float64
				LatencyNanos   struct{ P50, P99 int64 }
			}
			out := watershed("bench", "rpc", addr, "--warmup=0", "--duration=1s", "--connections=2", "--json").must(t)
			if err := json.Unmarshal([]byte(out), &result); err != nil || result.CallsPerSecond <= 0 || result.LatencyNanos.P50 <= 0 || result.LatencyNanos.P99 < result.LatencyNanos.P50 {
				t.Errorf("%v: %s", err, out)
			}
		}
	})

	t.Run("a move waits for its cut-over, or is aborted", func(t *testing.T) {
		up.Do("mount", "add", "/staged", "sc0:/staged")
		var job struct{ ID, Step string }
		for _, end := range [][2]string{{"abort", "sc0:"}, {"cutover", "sc1:"}} {
			if up.JSON(&job, "rebalance", "move", "/staged", "sc1", "--await-cutover"); job.Step != "ready" {
				t.Fatalf("the move returned as %+v", job)
			}
			up.Do("rebalance", "pause", job.ID)
			wantPhrases(t, up.Do("rebalance", "status"), job.ID, "paused")
			up.Do("rebalance", "resume", job.ID)
			up.Try("mount", "rm", "/staged").refused(t, job.ID)
			up.Do("rebalance", end[0], job.ID)
			if lies := up.Do("mount", "resolve", "/staged"); !strings.HasPrefix(lies, end[1]) {
				t.Errorf("after %s it lies at %s", end[0], lies)
			}
		}
		wantPhrases(t, up.Do("rebalance", "status", "--history"), "aborted", "retire")
		wantPhrases(t, up.Try("mount", "export").stderr, "1 moved folder", "watershed backup")
	})

	t.Run("a saved plan drains a subcluster", func(t *testing.T) {
		wantPhrases(t, up.Do("rebalance", "run"), "nothing needs to move")
		wantPhrases(t, up.Do("rebalance", "policy", "--drain=sc1", "--space-watermark=70%"), "space 70%", "draining         sc1")
		saved := filepath.Join(t.TempDir(), "plan.json")
		wantPhrases(t, up.Do("rebalance", "plan", "--out", saved), "/staged")
		wantPhrases(t, up.Do("rebalance", "run", "--plan", saved), "moved /staged from sc1 to sc0")
		up.Try("rebalance", "run", "--plan", textFile(t, "plan.json", `{"version": 99}`)).refused(t, "version 99")
		if again := up.Try("rebalance", "run", "--plan", saved); again.exit == 0 || !strings.Contains(again.stderr, "stale") {
			t.Errorf("a plan ran twice: %+v", again)
		}
	})
}

func TestCLIUpServesFilesOnlyUnderItsOwnNames(t *testing.T) {
	up := openFrontDoor(t, "up", "--dir="+t.TempDir(), "--subclusters=1", "--datanodes=1", "--http-hosts=fs.example")
	for path, foreign := range map[string]int{
		"/webhdfs/v1?op=LISTSTATUS": http.StatusForbidden, "/webhdfs/v1/?op=LISTSTATUS": http.StatusForbidden,
		"/dashboard/api/mounts": http.StatusForbidden, "/readyz": http.StatusOK, "/metrics": http.StatusOK,
	} {
		for host, want := range map[string]int{up.HTTP: http.StatusOK, "fs.example": http.StatusOK, "page.example": foreign} {
			if got := up.GetAs(host, path); got != want {
				t.Errorf("%s under the name %s gives %d, not %d", path, host, got, want)
			}
		}
	}
}
