package calls

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the table in docs/methods.md")

// routing is what docs/methods.md says of a method.
func routing(m *Method) string {
	byKind := map[Kind]string{
		Stat:          "By path. A folder that only leads to mounts is made up.",
		List:          "By path, with mounts and other destinations merged in.",
		BatchedList:   "Each path as `getListing`.",
		Summary:       "By path, summed over everything beneath it.",
		Create:        "By path. A spanning mount's order places a new name.",
		Mkdirs:        "By path. A spanning mount's order places a new name.",
		Delete:        "By path, with any parts that lie elsewhere.",
		Rename:        "By both paths, also across subclusters.",
		Concat:        "By path. The files must lie together.",
		Inherited:     "By path. Parts that lie elsewhere are updated too.",
		Confined:      "By path. The folder must be all in one subcluster.",
		SetQuota:      "By path. On a spanning mount, use `mount update`.",
		Paged:         "Each subcluster in turn, with paths translated.",
		Corrupt:       "Each subcluster in turn, with paths translated.",
		Snapshottable: "All subclusters, with paths translated.",
		RenewLease:    "The subclusters that the client names, or else all. Answered at the first success.",
		BadBlocks:     "By each block's pool.",
		Msync:         "All subclusters that have observer reads.",
	}
	byRoute := map[Route]string{
		ByPath:  "By path.",
		ByFile:  "By the file id's tag, or else block pool, or else path.",
		ByPool:  "By block pool.",
		Any:     "Any subcluster that is up, the root's first.",
		Local:   "Answered by the router.",
		Refused: "Refused: " + m.Advice + ".",
		All: "All subclusters; " + map[Merge]string{
			First: "all must succeed.", Sum: "summed.", Max: "the highest answer.", And: "true if all are.",
			Nodes: "each DataNode once.", Storages: "each DataNode once.", Worst: "the worst answer.",
		}[m.Merge],
	}
	if text, ok := byKind[m.Kind]; ok {
		return text
	}
	if m.ReplyPath != nil {
		return "By path, with the reply's path translated."
	}
	return byRoute[m.Route]
}

func TestDocsListEveryMethod(t *testing.T) {
	const page, heading = "../../../docs/methods.md", "| Method | Kind | Routing |\n|---|---|---|\n"
	var rows []string
	for _, m := range Methods() {
		kind := "read"
		if m.AtMostOnce {
			kind = "write, at most once"
		} else if m.Write {
			kind = "write"
		}
		rows = append(rows, fmt.Sprintf("| `%s` | %s | %s |\n", m.Name, kind, routing(m)))
	}
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	intro, table, _ := strings.Cut(string(text), heading)
	if *update {
		if err := os.WriteFile(page, []byte(intro+heading+strings.Join(rows, "")), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if !slices.Equal(slices.Collect(strings.Lines(table)), rows) {
		t.Errorf("%s is out of date; run this test with -update", page)
	}
}
