package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

// A shown command is one in a page's sh or console block, with the output that follows it in a console.
type shown struct {
	command string
	output  []string
}

func commandBlocks(t *testing.T, page string) (blocks [][]shown) {
	for _, match := range regexp.MustCompile("(?ms)^```(sh|console)\n(.*?)^```").FindAllStringSubmatch(readFile(t, filepath.Join("..", page)), -1) {
		var block []shown
		for line := range strings.Lines(match[2]) {
			line, _, _ = strings.Cut(line, " # ")
			if command, prompted := strings.CutPrefix(strings.TrimSpace(line), "$ "); match[1] == "console" && !prompted {
				block[len(block)-1].output = append(block[len(block)-1].output, command)
			} else if command != "" && command[0] != '#' {
				block = append(block, shown{command: command})
			}
		}
		blocks = append(blocks, block)
	}
	return blocks
}

// A reader types what a page shows into a shell, in a folder like a clone.
// Only the addresses differ: they are those of servers that the test has started.
type reader struct {
	t                   *testing.T
	dir, exports        string
	listen, admin, http string
	replace             *strings.Replacer
	own                 []string // addresses
	up                  *process
}

func newReader(t *testing.T, clusters ...string) *reader {
	r := &reader{t: t, dir: t.TempDir(), listen: freeAddr(t), admin: freeAddr(t), http: freeAddr(t)}
	pairs := append(clusters, "127.0.0.1:8020", r.listen, "0.0.0.0:8020", r.listen, "127.0.0.1:8111", r.admin, "127.0.0.1:9870", r.http)
	for pair := range slices.Chunk(pairs, 2) {
		r.own = append(r.own, pair[1])
	}
	r.replace = strings.NewReplacer(pairs...)
	runCommand(t, nil, "sh", "-c", `mkdir "$1/bin" && ln -s "$2" "$1/bin/watershed" && ln -s "$3" "$1/bin/hdfs" && cp -R "$4/docs" "$4/README.md" "$1"`,
		"sh", r.dir, watershedBinary(t), program(t, "github.com/colinmarc/hdfs/v2/cmd/hdfs"), repository(t)).must(t)
	r.exports = "export PATH=$PWD/bin:$PATH HADOOP_CONF_DIR=$PWD/none HADOOP_NAMENODE= WATERSHED_LISTEN=" + r.listen + " WATERSHED_ADMIN=" + r.admin + " WATERSHED_HTTP=" + r.http + "\n"
	return r
}

func repository(t testing.TB) string { return filepath.Dir(deployFile(t, "../go.mod")) }

func (r *reader) shell(command string) []string {
	return []string{"bash", "-ec", "cd \"$0\"\n" + r.exports + command, r.dir}
}

// enter returns what a command prints.
func (r *reader) enter(command string) string {
	r.t.Helper()
	command = strings.Replace(r.replace.Replace(command), "go tool hdfs", "hdfs", 1)
	for _, addr := range regexp.MustCompile(`[\w.-]+:\d+`).FindAllString(command, -1) {
		if !slices.Contains(r.own, addr) {
			r.t.Fatalf("the test has no server for %s, in: %s", addr, command)
		}
	}
	words := strings.Fields(strings.TrimPrefix(command, "bin/"))
	switch {
	case words[0] == "export":
		r.exports += command + "\n"
		return ""
	case words[0] == "make": // Those are this suite itself, and the checks of `make test-deploy`.
		return runCommand(r.t, nil, "make", append([]string{"--dry-run", "-C", repository(r.t)}, words[1:]...)...).must(r.t)
	case words[0] == "watershed" && words[1] == "up":
		if r.up != nil {
			stopCleanly(r.up)
		}
		r.up = startReady(r.t, r.shell("exec "+strings.TrimSuffix(command, "&"))...)
		return r.up.Ready
	case r.up == nil: // The page has said in words to start it.
		r.enter("watershed up")
	}
	if words[0] == "hadoop" && words[1] == "fs" && words[2] == "-fs" {
		return hadooptest.Shared(r.t).Shell(r.t, hadooptest.At(r.listen), words[2:]...).Must(r.t)
	} else if !slices.Contains([]string{"watershed", "hdfs", "curl"}, words[0]) {
		r.t.Fatalf("the test cannot run: %s", command)
	}
	argv := r.shell(command)
	return runCommand(r.t, nil, argv[0], argv[1:]...).must(r.t)
}

func (r *reader) follow(blocks ...[]shown) {
	r.t.Helper()
	for _, s := range slices.Concat(blocks...) {
		printed := r.enter(s.command)
		for _, line := range s.output {
			line, _, _ = strings.Cut(line, " etcd=") // That port is chosen freely.
			wantPhrases(r.t, printed, r.replace.Replace(line))
		}
	}
}

// newFrontingReader has two stock clusters, with the folder that the manual moves.
func newFrontingReader(t *testing.T) *reader {
	east, west := stockCluster(t, "a"), stockCluster(t, "b")
	writeFiles(t, rawClient(t, east.Addr()), "/warehouse/sales/part-0")
	t.Cleanup(func() {
		if _, err := hadooptest.Shared(t).Run(east.Target(), hadooptest.Command{Tool: "fs", Args: []string{"-rm", "-r", "/warehouse/sales"}}); err != nil {
			t.Error(err)
		}
	})
	return newReader(t, "nn1.east:8020,nn2.east:8020", east.Addr(), "nn.east:8020", east.Addr(), "nn.west:8020", west.Addr(), "--superuser hdfs", "--superuser "+hadooptest.Superuser())
}

func TestManualCommandsRun(t *testing.T) {
	for _, page := range []string{"README.md", "docs/getting-started.md"} {
		t.Run(page, func(t *testing.T) {
			r := newFrontingReader(t)
			if r.follow(commandBlocks(t, page)...); r.up == nil || strings.Contains(r.enter("watershed status"), " 0 moved folders") {
				t.Error("the page did not get as far as moving a folder")
			}
		})
	}
}

func TestManualFrontsTwoClustersInFiveCommandsAndExplainsMistakes(t *testing.T) {
	r, block := newFrontingReader(t), commandBlocks(t, "docs/fronting.md")[0]
	noEtcd := startProcess(t, append([]string{watershedBinary(t), "router", "--etcd", freeAddr(t)}, freePorts...)...)
	if r.follow(block); len(block) > 5 {
		t.Errorf("it takes %d commands", len(block))
	}
	wantPhrases(t, r.enter("watershed mount resolve /warehouse/sales"), "west:/")
	wantPhrases(t, r.enter("hadoop fs -fs hdfs://127.0.0.1:8020 -cat /warehouse/sales/part-0"), "/warehouse/sales/part-0")

	up := &frontDoor{process: r.up, Admin: r.admin}
	for _, wrongPort := range []string{freeAddr(t), r.http} {
		up.Try("subcluster", "add", "north", wrongPort).refused(t, "no NameNode answers at "+wrongPort, "give the RPC address (dfs.namenode.rpc-address)")
	}
	up.Try("status", "--admin", r.listen).refused(t, "does not answer as a router's admin port", "give the address after admin=")
	up.Try("subcluster", "update", "east", "--proxy-user=stranger").refused(t, "does not let stranger act for other users", "set hadoop.proxyuser.stranger.hosts")
	runCommand(t, nil, watershedBinary(t), "up", "--listen", r.listen, "--admin=127.0.0.1:0", "--http=").refused(t, r.listen+" is already in use", "give --listen another address")
	if noEtcd.Wait() != 1 {
		t.Error("a router did not fail without etcd")
	}
	wantPhrases(t, noEtcd.Stderr(), "etcd does not answer at", "start it, or give its client addresses in --etcd")
}

func TestManualLinksLeadSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("../docs/*.md")
	for _, page := range append(pages, "../README.md") {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(readFile(t, page), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if link[2] != "" && !slices.Contains(anchors(readFile(t, target)), link[2]) {
				t.Errorf("%s links to #%s, which %s lacks", page, link[2], target)
			}
		}
	}
}

func anchors(page string) (names []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}
