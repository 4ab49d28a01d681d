package integration

import (
	"fmt"
	"strings"
	"testing"
)

func hadoopXML(properties ...string) string {
	var xml strings.Builder
	for i := 0; i < len(properties); i += 2 {
		fmt.Fprintf(&xml, "<property><name>%s</name><value>%s</value></property>\n", properties[i], properties[i+1])
	}
	return "<configuration>\n" + xml.String() + "</configuration>\n"
}

func TestCLIImportAndExport(t *testing.T) {
	existing := openFrontDoor(t, "up", "--dir", t.TempDir(), "--subclusters=2", "--datanodes=1")
	existing.Do("mount", "add", "/logs", "sc1:/logs", "--owner=ann")
	clusters := listSubclusters(existing)
	east, west := clusters[0].NameNodes[0].Address, clusters[1].NameNodes[0].Address

	front := openFrontDoor(t, "up", "--dir", t.TempDir(), "--subclusters=0")
	site := textFile(t, "hdfs-site.xml", hadoopXML("dfs.nameservices", "east,west", "dfs.namenode.rpc-address.east", east, "dfs.namenode.rpc-address.west", west))
	wantPhrases(t, front.Do("subcluster", "import", site, "--dry-run"), "would add 2", west)
	wantPhrases(t, front.Do("subcluster", "ls"), "No subclusters")
	front.Do("subcluster", "import", site)

	const link = "fs.viewfs.mounttable.prod.link."
	mistyped := textFile(t, "core-site.xml", hadoopXML(link+"/a", "hdfs://east/a", link+"/b", "hdfs://wset/b"))
	front.Try("mount", "import", mistyped).refused(t, mistyped, "line 3", `did you mean "west"`)
	wantPhrases(t, front.Do("mount", "ls"), "No mounts")

	viewFS := textFile(t, "core-site.xml", hadoopXML(link+"/all", "hdfs://east/", link+"/logs", "hdfs://"+west+"/logs"))
	wantPhrases(t, front.Do("mount", "import", viewFS), "added 2", "west:/logs")
	if found, err := rawClient(t, front.Listen).Stat(t.Context(), "/logs"); err != nil || found.Owner != "ann" {
		t.Errorf("through the imported mount, /logs is %+v, %v", found, err)
	}
	wantPhrases(t, front.Do("mount", "import", viewFS), "added 0, replaced 0, skipped 2")
	front.Do("mount", "update", "/logs", "--read-only", "--space-quota=10GB")
	front.Try("mount", "import", viewFS).refused(t, "line 3", "read-only", "space quota 10 GB", "--replace")

	front.Do("mount", "add", "/a,b", "east:/a,b,west:/a,b", "--order=space", "--fault-tolerant", "--group=staff", "--mode=1777", "--name-quota=9")
	listed, exported := front.Do("mount", "ls", "--json"), textFile(t, "mounts.json", front.Do("mount", "export"))
	front.Do("mount", "rm", "/a,b")
	wantPhrases(t, front.Do("mount", "import", viewFS, "--replace"), "replaced 1")
	wantPhrases(t, front.Do("mount", "import", exported, "--replace"), "added 1, replaced 1, skipped 1")
	if again := front.Do("mount", "ls", "--json"); again != listed {
		t.Errorf("the table was\n%s\nand from its export is\n%s", listed, again)
	}
}
