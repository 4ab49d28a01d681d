package integration

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// freePorts are the flags that let `up` or `router` choose its own ports.
var freePorts = []string{"--listen=127.0.0.1:0", "--admin=127.0.0.1:0", "--http=127.0.0.1:0"}

// A frontDoor is a running `up` or `router`, with the addresses in its ready line.
type frontDoor struct {
	*process
	Listen, Admin, HTTP, Etcd string
}

// openFrontDoor starts `watershed up` or `watershed router` on free ports.
func openFrontDoor(t testing.TB, role string, flags ...string) *frontDoor {
	t.Helper()
	p := startReady(t, append(append([]string{watershedBinary(t), role}, freePorts...), flags...)...)
	at := map[string]string{}
	for _, field := range strings.Fields(p.Ready) {
		name, value, _ := strings.Cut(field, "=")
		at[name] = value
	}
	return &frontDoor{p, at["listen"], at["admin"], at["http"], at["etcd"]}
}

// Do runs a client command that must succeed, and returns its standard output.
func (d *frontDoor) Do(args ...string) string {
	d.t.Helper()
	return d.Try(args...).must(d.t)
}

// Try runs a client command.
func (d *frontDoor) Try(args ...string) commandResult {
	d.t.Helper()
	return runCommand(d.t, []string{"WATERSHED_ADMIN=" + d.Admin}, watershedBinary(d.t), args...)
}

// JSON runs a client command with --json, and decodes what it prints.
func (d *frontDoor) JSON(into any, args ...string) {
	d.t.Helper()
	if err := json.Unmarshal([]byte(d.Do(append(args, "--json")...)), into); err != nil {
		d.t.Fatalf("%v --json: %v", args, err)
	}
}

// Get returns the status code of an HTTP page.
func (d *frontDoor) Get(path string) int {
	d.t.Helper()
	return d.GetAs(d.HTTP, path)
}

// GetAs is Get with another Host header.
func (d *frontDoor) GetAs(host, path string) int {
	d.t.Helper()
	request, err := http.NewRequest(http.MethodGet, "http://"+d.HTTP+path, nil)
	if err != nil {
		d.t.Fatal(err)
	}
	request.Host = host
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		d.t.Fatal(err)
	}
	response.Body.Close()
	return response.StatusCode
}

// stopCleanly sends SIGTERM, and fails the test unless the process ends well.
func stopCleanly(p *process) {
	p.t.Helper()
	if exit := p.Stop(); exit != 0 {
		p.t.Fatalf("%v exited with %d after SIGTERM", p.cmd.Args, exit)
	}
}

// startEtcdProcess runs etcd's own binary with one member, and returns its client address.
func startEtcdProcess(t testing.TB) (*process, string) {
	t.Helper()
	client, peer := freeAddr(t), "http://"+freeAddr(t)
	return startProcess(t, program(t, "go.etcd.io/etcd/server/v3"), "--data-dir", filepath.Join(t.TempDir(), "etcd"), "--log-level=error",
		"--listen-client-urls", "http://"+client, "--advertise-client-urls", "http://"+client,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer), client
}

type commandResult struct {
	args           []string
	exit           int
	stdout, stderr string
}

// runCommand runs a program to its end, with env added to the environment.
func runCommand(t testing.TB, env []string, name string, args ...string) commandResult {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = t.TempDir(), append(os.Environ(), env...), &stdout, &stderr, dieWithParent()
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return commandResult{args, cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

func (r commandResult) must(t testing.TB) string {
	t.Helper()
	if r.exit != 0 {
		t.Fatalf("%v exited with %d:\n%s%s", r.args, r.exit, r.stdout, r.stderr)
	}
	return r.stdout
}

// refused checks for a failure with one line on standard error, which has the given phrases.
func (r commandResult) refused(t testing.TB, phrases ...string) {
	t.Helper()
	if r.exit != 1 || r.stdout != "" || strings.Count(r.stderr, "\n") != 1 {
		t.Errorf("%v exited with %d, and should have failed with one sentence:\n%s%s", r.args, r.exit, r.stdout, r.stderr)
	}
	wantPhrases(t, r.stderr, phrases...)
}

func wantPhrases(t testing.TB, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is missing from:\n%s", phrase, text)
		}
	}
}

// textFile writes a file for a command to read, and returns its path.
func textFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
