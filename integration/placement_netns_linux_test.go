package integration

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// switchAddress is the test's own on its bridge. Host i has the last byte 10 + i.
const switchAddress = "10.77.0.1"

// isolatedBinary is the variable that tells an isolated process where watershed is.
const isolatedBinary = "ISOLATED_WATERSHED"

// isolated reports whether this process has a network namespace of its own. If
// not, it runs the test or benchmark again in one, and waits for that. So the
// machine's network is never touched, and it needs no root.
func isolated(t testing.TB) bool {
	if os.Getenv(isolatedBinary) != "" {
		return true
	}
	args := []string{"-test.run", "^" + t.Name() + "$", "-test.timeout", "30m"}
	if _, benchmark := t.(*testing.B); benchmark {
		args = append(args, "-test.run", "^$", "-test.bench", "^"+t.Name()+"$", "-test.benchtime", "1x")
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env = append(os.Environ(), isolatedBinary+"="+watershedBinary(t), "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Pdeathsig: syscall.SIGKILL, Cloneflags: syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}, GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("in user and network namespaces, which the kernel must allow: %v\n%s", err, output)
	}
	t.Logf("%s", output)
	return false
}

// A lan is a bridge in an isolated process, with a namespace for each host.
type lan struct {
	t      testing.TB
	binary string
	hosts  []lanHost
}

type lanHost struct{ pid, ip string }

// newLAN limits each host's link, in both directions, to rate bytes a second.
func newLAN(t testing.TB, hosts int, rate int64) *lan {
	l := &lan{t: t, binary: os.Getenv(isolatedBinary)}
	own := strconv.Itoa(os.Getpid())
	l.run(own, "ip link set lo up", "ip link add name switch mtu 9000 type bridge", "ip address add "+switchAddress+"/24 dev switch", "ip link set switch up")
	limit := fmt.Sprintf("root tbf rate %dbps burst 64k latency 40ms", rate)
	for i := range hosts {
		holder := startReady(t, "unshare", "--net", "sh", "-c", "echo ready; exec sleep 1800")
		h, port := lanHost{strconv.Itoa(holder.cmd.Process.Pid), fmt.Sprint("10.77.0.", 10+i)}, fmt.Sprint("port", i)
		l.run(own, "ip link add name "+port+" mtu 9000 type veth peer name eth0 mtu 9000 netns "+h.pid,
			"ip link set "+port+" master switch up", "tc qdisc add dev "+port+" "+limit)
		l.run(h.pid, "ip link set lo up", "ip address add "+h.ip+"/24 dev eth0", "ip link set eth0 up", "tc qdisc add dev eth0 "+limit)
		l.hosts = append(l.hosts, h)
	}
	return l
}

func (l *lan) check(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *lan) run(pid string, commands ...string) {
	l.t.Helper()
	if out, err := exec.Command("nsenter", "--net", "--target", pid, "sh", "-ec", strings.Join(commands, "\n")).CombinedOutput(); err != nil {
		l.t.Fatalf("%q (they need iproute2 and util-linux): %v\n%s", commands, err, out)
	}
}

// start runs watershed on a host.
func (l *lan) start(host int, args ...string) *process {
	return startReady(l.t, append([]string{"nsenter", "--net", "--target", l.hosts[host].pid, l.binary}, args...)...)
}

// sink returns an address on a host that takes whatever it is sent.
func (l *lan) sink(host int) string {
	// The thread must come back, as the children that it has started would die with it.
	runtime.LockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	l.check(err)
	defer home.Close()
	away, err := os.Open(filepath.Join("/proc", l.hosts[host].pid, "ns/net"))
	l.check(err)
	defer away.Close()
	l.check(unix.Setns(int(away.Fd()), unix.CLONE_NEWNET))
	listener, err := net.Listen("tcp", l.hosts[host].ip+":0")
	l.check(errors.Join(err, unix.Setns(int(home.Fd()), unix.CLONE_NEWNET)))
	runtime.UnlockOSThread()
	l.t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				_, _ = io.Copy(io.Discard, conn)
			}()
		}
	}()
	return listener.Addr().String()
}

// flood sends to a sink over several connections, as fast as TCP lets it, until stop is called.
func (l *lan) flood(sink string, connections int) (stop func()) {
	var open []*net.TCPConn
	for range connections {
		conn, err := net.DialTimeout("tcp", sink, patience)
		if err != nil {
			l.t.Error(err)
			break
		}
		open = append(open, conn.(*net.TCPConn))
		go func() {
			for data := make([]byte, 128<<10); err == nil; {
				_, err = conn.Write(data)
			}
		}()
	}
	return func() {
		for _, conn := range open {
			_ = conn.SetLinger(0) // What is queued should not trail on.
			conn.Close()
		}
	}
}
