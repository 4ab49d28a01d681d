//go:build spark

package spark

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

// A session is Spark in local mode, in a JVM of its own.
type session struct {
	t   *testing.T
	in  io.Writer
	out *bufio.Scanner
	log string
}

// classPath has Maven fetch Spark, unless it has already.
func classPath(t *testing.T) string {
	file := filepath.Join(t.TempDir(), "classpath")
	mvn := exec.CommandContext(t.Context(), "mvn", "--batch-mode", "--quiet", "dependency:build-classpath", "-Dmdep.outputFile="+file)
	if out, err := mvn.CombinedOutput(); err != nil {
		t.Fatalf("fetching Spark (it needs Maven and a JDK, 17 or later): %v\n%s", err, out)
	}
	path, err := os.ReadFile(file)
	must(t, err)
	return string(path)
}

func startSession(t *testing.T) *session {
	dir := t.TempDir()
	source, err := filepath.Abs("Sql.java")
	must(t, err)
	args := []string{"-cp", classPath(t), "-Xmx1g", "-XX:TieredStopAtLevel=1", "-Djava.io.tmpdir=" + dir}
	for _, opened := range []string{"java.lang", "java.lang.invoke", "java.net", "java.nio", "java.util", "sun.nio.ch", "sun.util.calendar"} {
		args = append(args, "--add-opens=java.base/"+opened+"=ALL-UNNAMED")
	}
	for _, setting := range []string{
		"master=local[2]", // No task is tried twice, so any call that a move failed would show.
		"ui.enabled=false", "driver.host=127.0.0.1", "log.level=WARN",
		"sql.shuffle.partitions=2", "sql.sources.partitionOverwriteMode=dynamic",
		"hadoop.dfs.replication=1", "hadoop.dfs.client.block.write.locateFollowingBlock.initial.delay.ms=12",
		"hadoop.dfs.client.block.write.locateFollowingBlock.retries=10",
	} {
		args = append(args, "-Dspark."+setting)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 15*time.Minute)
	s := &session{t: t, log: filepath.Join(dir, "log")}
	log, err := os.Create(s.log)
	must(t, err)
	java := exec.CommandContext(ctx, "java", append(args, source)...)
	java.Dir, java.Stderr = dir, log
	java.Env = append(os.Environ(), "SPARK_LOCAL_IP=127.0.0.1", "SPARK_LOCAL_HOSTNAME=localhost", "HADOOP_USER_NAME="+hadooptest.Superuser())
	s.in, err = java.StdinPipe()
	must(t, err)
	out, err := java.StdoutPipe()
	must(t, err)
	s.out = bufio.NewScanner(out)
	must(t, java.Start())
	t.Cleanup(func() {
		cancel()
		_ = java.Wait() // It was killed.
		log.Close()
	})
	return s
}

// sql returns a statement's rows, with spaces between them and commas within.
func (s *session) sql(format string, args ...any) string {
	s.t.Helper()
	statement := fmt.Sprintf(format, args...)
	if _, err := fmt.Fprintln(s.in, statement); err != nil || !s.out.Scan() {
		log, _ := os.ReadFile(s.log)
		s.t.Fatalf("Spark failed in: %s\n%s", statement, log[max(len(log)-20_000, 0):])
	}
	return s.out.Text()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
