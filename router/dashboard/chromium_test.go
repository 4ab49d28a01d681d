package dashboard

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

// A browser is one tab of headless Chromium, driven by the DevTools protocol over a pair of pipes.
type browser struct {
	t        *testing.T
	in, out  *os.File
	messages *bufio.Reader
	calls    int
	session  string
	log      string
	// console has every message, uncaught exception and failed request so far.
	console []string
}

func startBrowser(t *testing.T) *browser {
	if testing.Short() {
		t.Skip("-short leaves out the tests that need a browser")
	}
	names := []string{os.Getenv("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"}
	found := slices.IndexFunc(names, func(name string) bool { _, err := exec.LookPath(name); return err == nil })
	if found < 0 {
		t.Fatal("this test needs chromium on the PATH, or its path in CHROMIUM: run deploy/setup.sh test, or go test -short")
	}
	dir, err := os.MkdirTemp("", "chromium") // Its child processes may still write there after it has gone.
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	cmd := exec.Command(names[found], "--headless", "--remote-debugging-pipe", "--user-data-dir="+dir, "--hide-scrollbars",
		"--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--disable-extensions", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	if os.Geteuid() == 0 { // It does not start as root otherwise.
		cmd.Args = append(cmd.Args, "--no-sandbox")
	}
	b := &browser{t: t, log: filepath.Join(dir, "log")}
	log, err := os.Create(b.log)
	must(t, err)
	theirIn, in, err := os.Pipe()
	must(t, err)
	out, theirOut, err := os.Pipe()
	must(t, err)
	cmd.Stderr, cmd.ExtraFiles = log, []*os.File{theirIn, theirOut}
	must(t, cmd.Start())
	for _, theirs := range []*os.File{log, theirIn, theirOut} {
		theirs.Close()
	}
	t.Cleanup(func() {
		in.Close() // It exits when its pipe is closed.
		defer time.AfterFunc(20*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait()
		out.Close()
	})
	b.in, b.out, b.messages = in, out, bufio.NewReader(out)

	var tab struct{ TargetID, SessionID string }
	b.call("Target.createTarget", object{"url": "about:blank"}, &tab)
	b.call("Target.attachToTarget", object{"targetId": tab.TargetID, "flatten": true}, &tab)
	b.session = tab.SessionID
	b.call("Runtime.enable", object{}, nil)
	b.call("Log.enable", object{}, nil)
	return b
}

type object = map[string]any

func (b *browser) call(method string, params object, result any) {
	b.t.Helper()
	b.calls++
	request := object{"id": b.calls, "method": method, "params": params}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	text, err := json.Marshal(request)
	must(b.t, err)
	_, _ = b.in.Write(append(text, 0)) // If it has died, the read says why.
	must(b.t, b.out.SetReadDeadline(time.Now().Add(3*time.Minute)))
	for {
		if text, err = b.messages.ReadBytes(0); err != nil {
			log, _ := os.ReadFile(b.log)
			b.t.Fatalf("Chromium did not answer %s: %v\n%s", method, err, log)
		}
		var m struct {
			ID                    int
			Method                string
			Params, Result, Error json.RawMessage
		}
		must(b.t, json.Unmarshal(text[:len(text)-1], &m))
		switch {
		case m.Method == "Runtime.exceptionThrown" || m.Method == "Runtime.consoleAPICalled" || m.Method == "Log.entryAdded":
			b.console = append(b.console, string(m.Params))
		case m.ID != b.calls:
		case m.Error != nil:
			b.t.Fatalf("%s: %s", method, m.Error)
		case result == nil:
			return
		default:
			must(b.t, json.Unmarshal(m.Result, result))
			return
		}
	}
}

// eval returns the value of a JavaScript expression as text, which is empty if it throws.
func (b *browser) eval(format string, args ...any) string {
	b.t.Helper()
	var reply struct{ Result struct{ Value string } }
	b.call("Runtime.evaluate", object{"expression": "String(" + fmt.Sprintf(format, args...) + ")"}, &reply)
	return reply.Result.Value
}

// A screen is a size of window, and a colour scheme.
type screen struct {
	name          string
	width, height int
	scale         float64
	scheme        string
}

func (b *browser) use(s screen) {
	b.call("Emulation.setDeviceMetricsOverride", object{"width": s.width, "height": s.height, "deviceScaleFactor": s.scale, "mobile": false}, nil)
	b.call("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": s.scheme}}}, nil)
}

// screenshot saves the whole page.
func (b *browser) screenshot(path string) {
	var metrics struct {
		CSSContentSize struct{ Width, Height float64 }
	}
	b.call("Page.getLayoutMetrics", object{}, &metrics)
	var picture struct{ Data []byte }
	b.call("Page.captureScreenshot", object{"captureBeyondViewport": true, "clip": object{
		"x": 0, "y": 0, "width": metrics.CSSContentSize.Width, "height": metrics.CSSContentSize.Height, "scale": 1,
	}}, &picture)
	must(b.t, os.WriteFile(path, picture.Data, 0o644))
}
