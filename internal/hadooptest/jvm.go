package hadooptest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

// callTimeout turns a hang in Java into an error that shows the log.
const callTimeout = 8 * time.Minute

// Options are the settings that Hadoop keeps once per JVM.
type Options struct {
	// DefaultJIT gives the JVM its usual compiler and collector, as a fair
	// benchmark needs. Otherwise it is tuned to start quickly.
	DefaultJIT bool
	// Fsync makes NameNodes sync their edit logs, as they do in production.
	Fsync bool
	// Flags are added to the java command.
	Flags []string
	// ConfDir joins the class path. It is the place for an hdfs-site.xml with the
	// settings that a NameNode reads again when it refreshes, such as dfs.hosts.
	ConfDir string
	// Kerberos, if set, secures the JVM's clusters and clients.
	Kerberos *Kerberos
}

// A JVM runs clusters, clients and tools. Its methods may be called at once
// from many goroutines.
type JVM struct {
	options Options
	dir     string
	cmd     *exec.Cmd
	exited  chan struct{}

	sendMu sync.Mutex
	stdin  io.WriteCloser

	mu      sync.Mutex
	lastID  int
	pending map[int]chan reply
	shared  map[string]func() (*Cluster, error)
}

// An Exception is what Java threw. For an error from a server, Class is the
// class that the server named.
type Exception struct {
	Class   string
	Message string
}

func (e *Exception) Error() string { return e.Class + ": " + e.Message }

// ClassOf returns the simple class name, such as "FileNotFoundException", of
// the Exception in err, or "" if there is none.
func ClassOf(err error) string {
	var e *Exception
	if !errors.As(err, &e) {
		return ""
	}
	return e.Class[strings.LastIndexByte(e.Class, '.')+1:]
}

type reply struct {
	ID     int
	Result json.RawMessage
	Error  *Exception
}

func start(b build, options Options, flags ...string) (_ *JVM, err error) {
	dir, err := os.MkdirTemp("", "hadooptest")
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = os.RemoveAll(dir)
		}
	}()
	argv, err := javaCommand(b, dir, options, flags...)
	if err != nil {
		return nil, err
	}
	j := &JVM{
		options: options,
		dir:     dir,
		cmd:     exec.Command(argv[0], append(argv[1:], "watershed.harness.Main")...),
		exited:  make(chan struct{}),
		pending: map[int]chan reply{},
		shared:  map[string]func() (*Cluster, error){},
	}
	log, err := os.Create(j.LogPath())
	if err != nil {
		return nil, err
	}
	defer log.Close()
	j.cmd.Dir, j.cmd.Stderr = dir, log
	j.cmd.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
	if j.stdin, err = j.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	stdout, err := j.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := j.cmd.Start(); err != nil {
		return nil, err
	}
	go j.readReplies(stdout)
	return j, nil
}

// javaCommand returns the command up to the main class, for a JVM whose
// scratch folder is dir.
func javaCommand(b build, dir string, options Options, flags ...string) ([]string, error) {
	host, err := os.Hostname()
	if err != nil {
		return nil, err
	}
	hosts := filepath.Join(dir, "hosts")
	if err := os.WriteFile(hosts, []byte("127.0.0.1 localhost "+host+"\n"), 0o644); err != nil {
		return nil, err
	}
	if options.ConfDir != "" {
		b.classPath += string(os.PathListSeparator) + options.ConfDir
	}
	argv := []string{
		"java", "-cp", b.classPath, "-XX:-UsePerfData",
		"-Xlog:disable", "-XX:+DisplayVMOutputToStderr", // standard output carries only replies
		"--add-opens=java.base/java.lang=ALL-UNNAMED",
		"-Dfile.encoding=UTF-8", "-Djava.net.preferIPv4Stack=true",
		"-Djava.io.tmpdir=" + dir, "-Dtest.build.data=" + dir, "-Djdk.net.hosts.file=" + hosts,
		"-Dharness.log=" + cmp.Or(os.Getenv("HADOOPTEST_LOG"), "WARN"),
	}
	argv = append(argv, options.Kerberos.flags()...)
	if !options.DefaultJIT {
		argv = append(argv, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xms256m")
	}
	return append(append(argv, flags...), options.Flags...), nil
}

func (j *JVM) readReplies(stdout io.Reader) {
	defer close(j.exited)
	for lines := json.NewDecoder(stdout); ; {
		var r reply
		if lines.Decode(&r) != nil {
			break
		}
		j.mu.Lock()
		waiter := j.pending[r.ID]
		delete(j.pending, r.ID)
		j.mu.Unlock()
		if waiter != nil {
			waiter <- r
		}
	}
	j.stdin.Close()
	_, _ = io.Copy(io.Discard, stdout)
	_ = j.cmd.Wait() // callers report the exit, with the log
}

func (j *JVM) call(op string, args, result any) error {
	waiter := make(chan reply, 1)
	j.mu.Lock()
	j.lastID++
	id := j.lastID
	j.pending[id] = waiter
	j.mu.Unlock()

	line, err := json.Marshal(map[string]any{"id": id, "op": op, "args": args})
	if err != nil {
		return err
	}
	j.sendMu.Lock()
	_, _ = j.stdin.Write(append(line, '\n')) // fails only if the JVM is gone, which is seen below
	j.sendMu.Unlock()

	select {
	case r := <-waiter:
		if r.Error != nil {
			return r.Error
		}
		if result == nil {
			return nil
		}
		return json.Unmarshal(r.Result, result)
	case <-j.exited:
		return fmt.Errorf("the JVM ended (%v):\n%s", j.cmd.ProcessState, j.logTail())
	case <-time.After(callTimeout):
		return fmt.Errorf("the JVM did not answer %s within %v:\n%s", op, callTimeout, j.logTail())
	}
}

// A handle names an object in a JVM.
type handle struct {
	jvm *JVM
	id  int
}

func (h handle) invoke(result any, method string, args ...any) error {
	return h.jvm.call("invoke", map[string]any{"handle": h.id, "method": method, "args": append([]any{}, args...)}, result)
}

// Pid returns the JVM's process id.
func (j *JVM) Pid() int { return j.cmd.Process.Pid }

// LogPath returns the file that receives Hadoop's log.
func (j *JVM) LogPath() string { return filepath.Join(j.dir, "jvm.log") }

func (j *JVM) logTail() []byte {
	log, _ := os.ReadFile(j.LogPath())
	return log[max(0, len(log)-4000):]
}

// Close halts the JVM and removes its clusters' data.
func (j *JVM) Close() error {
	j.stdin.Close()
	select {
	case <-j.exited:
	case <-time.After(2 * time.Minute):
		_ = j.cmd.Process.Kill()
		<-j.exited
	}
	if os.Getenv("HADOOPTEST_LOG") != "" {
		fmt.Fprintln(os.Stderr, "Hadoop's log is in", j.LogPath())
		return nil
	}
	return os.RemoveAll(j.dir)
}
