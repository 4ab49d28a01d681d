package integration

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/kdctest"
)

func writeFiles(t *testing.T, c *hdfsclient.Client, paths ...string) {
	t.Helper()
	for _, path := range paths {
		err := c.Mkdirs(t.Context(), filepath.Dir(path), 0o755)
		if err == nil {
			err = c.WriteFile(t.Context(), path, []byte(path), hdfsclient.CreateOptions{Replication: 1})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

// doctor returns each finding as one line, and checks the exit code.
func doctor(t *testing.T, d *frontDoor, wantExit int, flags ...string) (lines string) {
	t.Helper()
	result := d.Try(append([]string{"doctor", "--json"}, flags...)...)
	var examination struct {
		Findings []struct{ Subject, Verdict, Message, Cure string }
	}
	if err := json.Unmarshal([]byte(result.stdout), &examination); err != nil || result.exit != wantExit {
		t.Fatalf("doctor exited with %d (%v):\n%s%s", result.exit, err, result.stdout, result.stderr)
	}
	for _, f := range examination.Findings {
		if lines += f.Verdict + " " + f.Subject + ": " + f.Message + " => " + f.Cure + "\n"; (f.Verdict == "ok") != (f.Cure == "") {
			t.Errorf("a cure is missing or needless: %+v", f)
		}
	}
	return lines
}

func TestDoctorNamesEachFaultAndItsCure(t *testing.T) {
	t.Parallel()
	etcd, endpoint := startEtcdProcess(t)
	a, b := startSplitSubcluster(t, 1), startSplitSubcluster(t, 1)
	router := openFrontDoor(t, "router", "--etcd", endpoint)
	wantPhrases(t, doctor(t, router, 0), "ok etcd", "warning mounts: there are none", "warning rebalancer: none is running")
	rebalancer := startReady(t, watershedBinary(t), "rebalancer", "--etcd", endpoint, "--cbc=/no/solver")
	router.Do("subcluster", "add", "a", a.addr, "--proxy-user", hadooptest.Superuser())
	router.Do("subcluster", "add", "b", b.addr)
	router.Do("mount", "add", "/", "a:/")
	writeFiles(t, rawClient(t, router.Listen), "/moved/f", "/waiting/f")
	router.Do("rebalance", "move", "/moved", "b")
	wantPhrases(t, doctor(t, router, 0), "ok subcluster a", "hadoop.proxyuser.watershed.hosts", "1 mount and 1 moved folder are in place", "coinor-cbc", "ok moves")
	wantPhrases(t, router.Do("doctor"), "WARNING", "Cure: install CBC")

	_, lies, _ := strings.Cut(strings.TrimSpace(router.Do("mount", "resolve", "/moved")), ":")
	if _, err := rawClient(t, b.addr).Delete(t.Context(), lies, true); err != nil {
		t.Fatal(err)
	}
	router.Do("rebalance", "move", "/waiting", "b", "--await-cutover")
	router.Do("mount", "add", "/typo", "a:/nowhere", "--no-check")
	router.Do("subcluster", "update", "b", "--proxy-user=stranger", "--no-check")
	router.Do("subcluster", "add", "gone", freeAddr(t), "--no-check")
	router.Do("subcluster", "add", "humble", startSplitSubcluster(t, 1).addr, "--superuser=alice")
	wantPhrases(t, doctor(t, router, 1), "failure subcluster gone: no NameNode answers", "dfs.namenode.rpc-address",
		"does not let stranger act", "hadoop.proxyuser.stranger.hosts", "alice is not a superuser",
		"a:/nowhere (of /typo)", "not where its entry says: a:/moved", "watershed rebalance cutover")

	stopCleanly(rebalancer)
	etcd.Signal(syscall.SIGSTOP)
	wantPhrases(t, doctor(t, router, 1), "failure etcd", "ok subcluster a", "a:/nowhere")
	etcd.Signal(syscall.SIGCONT)
	stopCleanly(router.process)
	wantPhrases(t, doctor(t, router, 1), "failure admin API: no router answers", "give --etcd")
	wantPhrases(t, doctor(t, router, 1, "--etcd", endpoint), "ok etcd", "ok subcluster a", "of /waiting is stuck", "without a rebalancer")
}

func TestBackupOfUpOutlivesItsEtcdAndLaterMoves(t *testing.T) {
	t.Parallel()
	dir, file := t.TempDir(), filepath.Join(t.TempDir(), "backup.json")
	flags := []string{"--dir", dir, "--datanodes=1", "--routers=1"}
	up := openFrontDoor(t, "up", flags...)
	up.Do("mount", "add", "/logs", "sc1:/logs")
	up.Do("rebalance", "policy", "--pin=/logs")
	paths := []string{"/logs/f", "/early/f", "/copying/f", "/early/new", "/copying/new"}
	writeFiles(t, rawClient(t, up.Listen), paths[:3]...)
	up.Do("rebalance", "move", "/early", "sc1")
	// The backup is taken in the middle of a move, which commits afterwards.
	var job struct{ ID string }
	up.JSON(&job, "rebalance", "move", "/copying", "sc2", "--await-cutover")
	wantPhrases(t, up.Do("backup", file), "3 subclusters, 2 mounts and 1 moved folder")
	up.Try("backup", file).refused(t, "exists")
	up.Do("rebalance", "cutover", job.ID)
	up.Do("rebalance", "move", "/early", "sc2")
	writeFiles(t, rawClient(t, up.Listen), paths[3:]...)

	var listed struct{ Subclusters []struct{ Capacity uint64 } }
	var disk syscall.Statfs_t
	up.JSON(&listed, "subcluster", "ls")
	if err := syscall.Statfs(dir, &disk); err != nil || listed.Subclusters[0].Capacity > disk.Blocks*uint64(disk.Bsize)/3+1<<20 {
		t.Errorf("each of three subclusters has %+v of a disk of %d blocks (%v)", listed, disk.Blocks, err)
	}

	_, page := fetchPage(t, up.HTTP, "/metrics")
	wantPhrases(t, page, "watershed_moved_folders 2", `watershed_namenode_safe_mode{subcluster="sc2"} 0`, "watershed_last_move_pause_seconds ")

	stopCleanly(up.process)
	for _, lost := range []string{"etcd", "up.json"} {
		if err := os.RemoveAll(filepath.Join(dir, lost)); err != nil {
			t.Fatal(err)
		}
	}
	up = openFrontDoor(t, "up", flags...)
	up.Try("restore", textFile(t, "empty", "")).refused(t, "is empty")
	up.Try("restore", textFile(t, "cut", readFile(t, file)[:200])).refused(t, "not a whole backup")
	wantPhrases(t, up.Do("restore", file, "--dry-run"), "found sc0:/copying on sc2", "found sc0:/early on sc2", "nothing was changed")
	wantPhrases(t, up.Do("status"), "1 mount, 0 moved folders")
	wantPhrases(t, up.Do("restore", file), "1 mount and 2 moved folders")
	for _, path := range paths {
		if data, err := rawClient(t, up.Listen).ReadFile(t.Context(), path); string(data) != path {
			t.Errorf("%s holds %q, %v", path, data, err)
		}
	}
	wantPhrases(t, up.Do("rebalance", "policy"), "/logs")
	up.Do("rebalance", "move", "/early", "sc0")
}

func TestClientConfigIsAllThatClientsNeed(t *testing.T) {
	t.Parallel()
	up := openFrontDoor(t, "up", "--dir", t.TempDir(), "--subclusters=1", "--datanodes=1")
	writeFiles(t, rawClient(t, up.Listen), "/found")
	conf := filepath.Join(t.TempDir(), "conf")
	up.Do("client-config", "--out", conf)
	up.Try("client-config", "--out", conf).refused(t, "exists")
	env := []string{"HADOOP_NAMENODE=", "HADOOP_CONF_DIR=" + conf, "HADOOP_USER_NAME=" + hadooptest.Superuser()}
	wantPhrases(t, runCommand(t, env, program(t, "github.com/colinmarc/hdfs/v2/cmd/hdfs"), "cat", "/found").must(t), "/found")
	// The first address is dead, so the Java client must fail over.
	printed := textFile(t, "site.xml", up.Do("client-config", "--nameservice=printed", "--addresses", freeAddr(t)+","+up.Listen))
	java := append(hadooptest.JavaCommand(t, hadooptest.Options{}, "org.apache.hadoop.fs.FsShell"), "-conf", printed, "-cat", "/found")
	wantPhrases(t, runCommand(t, nil, java[0], java[1:]...).must(t), "/found")
}

func TestClientConfigOfAKerberizedFederation(t *testing.T) {
	t.Parallel()
	kdc := kdctest.Shared(t)
	flags := []string{"--keytab", kdc.Keytab(t, hadooptest.RouterPrincipal), "--krb5-conf", kdc.Conf(), "--rpc-protection=privacy"}
	up := openFrontDoor(t, "up", append(flags, "--dir", t.TempDir(), "--subclusters=1", "--datanodes=1", "--allow-insecure-subclusters")...)
	conf := t.TempDir()
	up.Do("client-config", "--out", conf)
	wantPhrases(t, readFile(t, filepath.Join(conf, "core-site.xml")), "kerberos", "privacy")
	wantPhrases(t, doctor(t, up, 0), "ok subcluster sc0")
	env := append(kdc.Env(), "HADOOP_NAMENODE=", "HADOOP_CONF_DIR="+conf, "KRB5CCNAME="+kdc.Cache(t, "alice"))
	wantPhrases(t, runCommand(t, env, program(t, "github.com/colinmarc/hdfs/v2/cmd/hdfs"), "df").must(t), "Filesystem")
	if !strings.HasPrefix(up.Etcd, "unix://") {
		t.Errorf("the token keys lie open at %s", up.Etcd)
	}
}
