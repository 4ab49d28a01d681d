package integration

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// patience bounds every wait. It is generous because the machine may be busy.
const patience = 90 * time.Second

// A process is a child that is killed when its test ends. If the test failed,
// the end of its output is shown.
type process struct {
	// Ready is the line starting with "ready" that startReady waited for.
	Ready string

	t              testing.TB
	cmd            *exec.Cmd
	stdout, stderr string // files
	exited         chan struct{}
}

// startProcess starts a program and returns at once.
func startProcess(t testing.TB, argv ...string) *process {
	t.Helper()
	dir := t.TempDir()
	p := &process{
		t: t, cmd: exec.Command(argv[0], argv[1:]...), exited: make(chan struct{}),
		stdout: filepath.Join(dir, "stdout"), stderr: filepath.Join(dir, "stderr"),
	}
	create := func(path string) *os.File {
		f, err := os.Create(path)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { f.Close() })
		return f
	}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = dir, create(p.stdout), create(p.stderr)
	p.cmd.SysProcAttr = dieWithParent()
	if err := p.cmd.Start(); err != nil {
		t.Fatalf("starting %s (deploy/setup.sh test installs what the tests need): %v", argv[0], err)
	}
	go func() {
		_ = p.cmd.Wait() // Wait reads the exit code from ProcessState
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			log := p.Stdout() + p.Stderr()
			t.Logf("output of %q:\n%s", argv, log[max(0, len(log)-6000):])
		}
	})
	return p
}

// startReady starts a program and waits until it prints a line starting with "ready".
func startReady(t testing.TB, argv ...string) *process {
	t.Helper()
	p := startProcess(t, argv...)
	eventually(t, "a ready line from "+strings.Join(argv, " "), func() bool {
		running := p.Running()
		for line := range strings.Lines(p.Stdout()) {
			if whole, ok := strings.CutSuffix(line, "\n"); ok && strings.HasPrefix(line, "ready") {
				p.Ready = whole
				return true
			}
		}
		if !running {
			t.Fatalf("%q ended before it was ready: %v", argv, p.cmd.ProcessState)
		}
		return false
	})
	return p
}

func (p *process) Stdout() string { return p.read(p.stdout) }
func (p *process) Stderr() string { return p.read(p.stderr) }

func (p *process) read(path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		p.t.Error(err)
	}
	return string(data)
}

func (p *process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal does nothing to a process that has ended.
func (p *process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Wait returns the exit code, which is -1 after a fatal signal.
func (p *process) Wait() int {
	p.t.Helper()
	eventually(p.t, "the end of "+p.cmd.String(), func() bool { return !p.Running() })
	return p.cmd.ProcessState.ExitCode()
}

// Kill is kill -9.
func (p *process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Stop sends SIGTERM and returns the exit code.
func (p *process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// eventually polls until done reports true.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}

var portsGiven atomic.Int32

// freeAddr returns a free loopback address, for programs that cannot pick their
// own. The port is below those that the kernel hands out, so nothing else takes
// it while its program starts or restarts.
func freeAddr(t testing.TB) string {
	t.Helper()
	const first, count = 20000, 12000
	for range count {
		addr := fmt.Sprintf("127.0.0.1:%d", first+(os.Getpid()*499+int(portsGiven.Add(1)))%count)
		if l, err := net.Listen("tcp", addr); err == nil {
			l.Close()
			return addr
		}
	}
	t.Fatal("there is no free port")
	return ""
}

func TestProcessLifecycle(t *testing.T) {
	p := startReady(t, "sh", "-c", `trap 'exit 3' TERM; echo starting; echo ready now; while :; do sleep 0.05; done`)
	if p.Ready != "ready now" || !p.Running() {
		t.Errorf("ready line %q, running %v", p.Ready, p.Running())
	}
	if code := p.Stop(); code != 3 {
		t.Errorf("exit code %d, want 3", code)
	}
}
