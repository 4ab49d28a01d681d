package whatif

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"github.com/watershed-fs/watershed/internal/swim"
	"github.com/watershed-fs/watershed/rebalancer/plan"
)

const (
	sampleCount = `           9           40         10000 /
           3           10          6000 /user
           1            4          1500 /user/ann
           1            6          4400 /user/bob smith
           1           20          3900 /logs
           0            1           100 /README
`
	sampleTrace = "job0\t1\t1\t300000000\t0\t19\tinputPath1\t\t\njob1\t700\t699\t5\t1\t1\tinputPath2\t\t\njob2\t701\t1\t10\t1\t1\tinputPath1\t\t\n"
)

func auditLine(at, src string) string {
	return at + ",042 INFO FSNamesystem.audit: allowed=true\tugi=ann (auth:SIMPLE)\tip=/127.0.0.1\tcmd=open\tsrc=" + src + "\tdst=null\tperm=null\tproto=rpc\n"
}

func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func simulate(t *testing.T, cfg Config) *Report {
	t.Helper()
	cfg.Solver = plan.Options{SearchOnly: true, TimeLimit: time.Minute}
	r, err := Simulate(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestSpaceIsRelievedWithLessThanGreedyMoves(t *testing.T) {
	r := simulate(t, Config{Count: file(t, sampleCount), Subclusters: 2, Together: true, Capacity: 11_000})
	run := r.Runs[0]
	// 1200 bytes are over the watermark. Greedy takes /user, and the planner /user/ann.
	if run.None.Fullest != 10.0/11 || run.Greedy.BytesMoved != 6000 || run.Planner.BytesMoved != 1500 ||
		run.Planner.Fullest != 8.5/11 || run.Planner.Entries != 2 || *r.Ratio != (Ratio{1, 4, 4, 4}) {
		t.Errorf("%+v, %+v", run, r.Ratio)
	}
}

func TestLoadIsRelievedOnceAndForAll(t *testing.T) {
	var log strings.Builder
	for hour := range 5 {
		at := fmt.Sprintf("2024-05-01 1%d:00:07", hour)
		log.WriteString(strings.Repeat(auditLine(at, "/user/ann/f")+auditLine(at, "/logs/a b"), 240))
	}
	r := simulate(t, Config{
		Count: file(t, sampleCount), Audit: []string{file(t, log.String())},
		Subclusters: 2, Together: true, Capacity: 1e6, Watermarks: plan.Watermarks{Load: 1},
	})
	if run := r.Runs[0]; r.Calls != 2400 || run.None.PeakLoad != 1.6 || run.Planner.PeakLoad != 0.8 || run.Planner.Moves != 1 || run.Planner.BytesMoved != 1500 {
		t.Errorf("%d calls: %+v", r.Calls, run)
	}
}

func TestTrace(t *testing.T) {
	r := simulate(t, Config{Trace: file(t, sampleTrace), Seeds: 3})
	if len(r.Runs) != 3 || r.Bytes != 300000005 || r.Calls != 5 || r.Runs[0].None.PeakLoad != 0.01 || r.Runs[0].Planner.UnmetRounds != 1 {
		t.Errorf("%+v", r)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	windows := func(text string) string {
		b := []byte{0xff, 0xfe}
		for _, u := range utf16.Encode([]rune(strings.ReplaceAll(text, "\n", "\r\n"))) {
			b = append(b, byte(u), byte(u>>8))
		}
		return string(b)
	}
	want := simulate(t, Config{Count: file(t, sampleCount)})
	for name, text := range map[string]string{
		"UTF-16":  windows(sampleCount),
		"console": "$ hdfs dfs -count -v / '/*'\n2024-05-01 10:00:00,1 WARN util.NativeCodeLoader: no /lib\n DIR_COUNT FILE_COUNT CONTENT_SIZE PATHNAME\n\n" + sampleCount,
		"URIs":    strings.ReplaceAll(sampleCount, " /", " hdfs://nn:8020/"),
		"quotas":  strings.ReplaceAll("\n"+sampleCount, "\n    ", "\n none inf 1.5 T -2 G "),
		"policy":  strings.ReplaceAll(sampleCount, " /", " EC:RS-6-3-1024k /"),
		"human":   strings.Replace(sampleCount, "10000", "9.765625 K", 1),
		"twice":   sampleCount + sampleCount,
	} {
		if diff := cmp.Diff(want, simulate(t, Config{Count: file(t, text)})); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
	want = simulate(t, Config{Trace: file(t, sampleTrace)})
	for name, text := range map[string]string{
		"UTF-16":     windows(sampleTrace),
		"semicolons": "Trace of 2010\njob;submit;gap;input;shuffle;output;path\n;;;\n" + strings.ReplaceAll(sampleTrace, "\t", ";"),
		"commas":     strings.Replace(strings.ReplaceAll(sampleTrace, "\t", ","), "300000000", `"300,000,000"`, 1),
	} {
		if diff := cmp.Diff(want, simulate(t, Config{Trace: file(t, text)})); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestBadInputIsNamed(t *testing.T) {
	count := file(t, sampleCount)
	audit := func(text string) Config { return Config{Count: count, Audit: []string{file(t, text)}} }
	for want, cfg := range map[string]Config{
		"give either":                         {},
		"from 2 to":                           {Count: count, Subclusters: 1},
		"a multiple of it":                    {Count: count, Interval: 7 * time.Minute},
		"write 80% as 0.8":                    {Count: count, Watermarks: plan.Watermarks{Space: 80}},
		"no counts":                           {Count: file(t, "nothing\n")},
		"line 1: there are 4 columns":         {Count: file(t, "none inf none inf /a\n")},
		`line 2: "1.234" is not a whole`:      {Count: file(t, "1 1 1 /a\n1 1 1.234 /b\n")},
		"line 2: its seven columns":           {Count: file(t, "100 95 9 9 2 3 700 /a\n2 3 700 0 0 0 0 /b\n")},
		"absolute path":                       {Count: file(t, "1 1 1 data\n")},
		"both hdfs://a and hdfs://b":          {Count: file(t, "1 1 1 hdfs://a/x\n1 1 1 hdfs://b/x\n")},
		"line 1: the job has no input path":   {Trace: file(t, "job0\t49\t49\t740773\t2339561\t627471\n")},
		`line 4: the input bytes: "2.08E+10"`: {Trace: file(t, sampleTrace+"job3\t800\t1\t2.08E+10\t1\t1\tp\n")},
		"no calls":                            audit(sampleCount),
		"does not start with a time":          audit(auditLine("05/01/2024 10:00:00", "/a")),
		"more than 10000 rounds":              audit(auditLine("2004-05-01 10:00:00", "/a") + auditLine("2024-05-01 10:00:00", "/a")),
	} {
		if _, err := Simulate(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// checkWorkload fails unless the tree adds up, and every event is on it.
func checkWorkload(t *testing.T, w *workload) {
	t.Helper()
	f := newFederation(Config{Subclusters: 3, Depth: 2}, w, 1)
	var total int64
	for name, u := range f.use() {
		if total += u.Bytes; u.Bytes < 0 || u.Files < 0 {
			t.Fatalf("%s has %+v", name, u)
		}
	}
	if total != w.folders["/"].bytes {
		t.Fatalf("the subclusters have %d bytes of %d", total, w.folders["/"].bytes)
	}
	for _, e := range w.events {
		if w.folders[e.path] == nil || e.calls < 1 || e.second < w.start() || e.second > w.end() {
			t.Fatalf("bad event %+v", e)
		}
	}
}

func FuzzSWIM(f *testing.F) {
	f.Add(sampleTrace)
	f.Add("a;1;1;\"1,000\";0;0;../x\n")
	f.Fuzz(func(t *testing.T, text string) {
		if jobs, err := swim.Parse(text, true); err == nil {
			checkWorkload(t, traceWorkload(jobs, 1))
		}
	})
}

func FuzzCountAndAudit(f *testing.F) {
	f.Add(sampleCount, auditLine("2024-05-01 10:00:00", "/user/ann/x")+auditLine("24/05/01 09:00:00", "null"))
	f.Add("none inf 1 T 2,5 G 1.1 K 3 M 4 P Replicated hdfs://nn/a/b\n", "allowed=")
	f.Fuzz(func(t *testing.T, count, audit string) {
		if w := newWorkload(); w.parseCount(count) == nil {
			_ = w.parseAudit(audit) // What it added before an error must be sound too.
			checkWorkload(t, w.finish())
		}
	})
}
