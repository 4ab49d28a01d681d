package importer

import (
	"strings"
	"testing"
)

func TestRefusalsNameTheLineAndTheCause(t *testing.T) {
	edit := func(name, old, replacement string) string {
		text := sample(t, name)
		if !strings.Contains(text, old) {
			t.Fatalf("%s has no %q", name, old)
		}
		return strings.Replace(text, old, replacement, 1)
	}
	const view = viewFSPrefix + "t."
	for _, c := range []struct{ text, want string }{
		{" \n", "the file is empty"},
		{"host,rack\n", "the format is unknown"},
		{"title\n<configuration/>", "line 2: XML or JSON starts here"},

		{"/a ns0->/a\n", "line 1: this looks like a row"},
		{edit("ls-d.txt", "Owner ", "Size "), "line 2: the columns are not"},
		{edit("ls-d.txt", " Read-Only", "\nRead-Only"), `line 5: "Read-Only" is not a row`},
		{edit("ls-d.txt", "HASH_ALL", "NEAREST"), `line 5: order "NEAREST"`},
		{edit("ls-d.txt", "HASH_ALL", "HASH"), "line 5: mount /logs/application/by-day/raw can be fault-tolerant only"},
		{edit("ls-d.txt", "2 TB/", "2 TB\n"), "line 4: the row's Order"},
		{edit("ls.txt", "rwxr-x---", "750"), "line 4: the row's Mode"},
		{edit("ls.txt", "ann    ", "ann"), "line 4: the spaces in"},
		{edit("ls.txt", "supergroup", ""), "line 3: the row has no owner or no group"},
		{edit("ls.txt", "/data/café", "/"), "line 4: mount / is defined differently on line 3"},
		{"Source Destinations\n/a ns0->/a ns1->/a", "line 2: the destinations"},
		{"Source Destinations\n/a/../b ns0->/a", `line 2: path "/a/../b"`},

		{"---- MountTable ----\n/a:\ndestinations {\n", "line 3: destinations has no closing brace"},
		{"---- MountTable ----\n/a:\nsrcPath: \"/a\"\nsrcPath: \"/b\"", "line 4: srcPath was already given on line 3"},
		{"---- MountTable ----\n/a:\nsrcPath: \"/a\"\n", "line 2: mount /a has no destination"},
		{"---- MountTable ----\n/a:\n" + strings.Repeat("a {\n", 99), "nested more than"},
		{edit("dump.txt", "---- MountTable ----", ""), "a mount stands outside its section"},
		{edit("dump.txt", "readOnly: true", "readOnly: yes"), `"yes" is not a valid value for readOnly`},
		{edit("dump.txt", "readOnly: true", "read_only: true"), "should be spelt readOnly"},
		{edit("dump.txt", "mode: 493", "mode: 0755"), `"0755" is not a valid value for mode`},
		{edit("dump.txt", `caf\303\251`, `caf\351`), "is not UTF-8"},

		{"<html/>", "line 1: <html> is not part"},
		{"<configuration>\n<property>\n</configuration>", "line 3: the XML is malformed"},
		{"<configuration>\n<xi:include href='t.xml'/></configuration>", `line 2: this includes another file, "t.xml"`},
		{"<property><name>a</name><value>1</value>\n<name>b</name></property>", "line 2: the property that starts on line 1 has a stray <name>"},
		{sample(t, "hdfs-site.xml"), "use watershed subcluster import"},
		{site(view+"linkNfly../a", "hdfs://a/,hdfs://b/"), "line 2: linkNfly has no equivalent"},
		{site(view+"linkRegex.^/(?x)", "hdfs://a/"), "line 2: linkRegex has no equivalent"},
		{site(view+"Link./a", "hdfs://a/"), "line 2: " + view + "Link./a is not a ViewFS entry"},
		{site(view+"link./a", "s3a://bucket/"), "line 2: the target \"s3a://bucket/\" is on s3a://"},
		{site(view+"link./a", "hdfs:///a"), "line 2: the target"},
		{site(view+"link./a", "hdfs://a/x,hdfs://b/x"), "not one plain path"},
		{site(view+"link./a", "hdfs://${env.NN}/"), "line 2: " + view + "link./a uses ${env.NN}"},
		{site(view+"link./a", "${v}", "v", "${v}${v}"), "more than 20 substitutions"},
		{site(view+"link./a", "hdfs://a/", view+"linkMergeSlash", "hdfs://b/"), "line 3: ViewFS does not allow"},

		{edit("export.json", `"version": 1,`, `"news": 0, "version": 2,`), "version 2 of the export format"},
		{`{"mounts": []}`, "not from watershed mount export"},
		{edit("export.json", `"readOnly"`, `"read-only"`), `line 37: the key "read-only" is unknown`},
		{edit("export.json", `"readOnly": true`, `"readOnly": true, "readonly": false`), `line 37: the key "readonly" is given twice`},
		{edit("export.json", `"0750"`, `750`), `line 40: "mode" must be a string`},
		{edit("export.json", `5000,`, `5000,,`), "line 41: the JSON is malformed"},
		{edit("export.json", `c.example.com:9000`, `a.example.com:8020`), "line 12: the NameNode a.example.com:8020 of subcluster ns1 is already listed under ns0"},
	} {
		if _, err := Mounts(c.text, Options{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v\n\twant: %s", err, c.want)
		}
	}
	for _, c := range []struct{ text, want string }{
		{sample(t, "ls.txt"), "gives no NameNode's address"},
		{site("fs.defaultFS", "hdfs://service"), "gives no NameNode's address"},
		{site("dfs.nameservices", "a;b"), "line 2: dfs.nameservices must be names separated by commas"},
		{site("DFS.Nameservices", "a"), "line 2: DFS.Nameservices must be spelt dfs.nameservices"},
		{site("dfs.nameservices", "a", "dfs.ha.namenodes.a", "x"), "dfs.namenode.rpc-address.a.x is not set"},
		{site(rpcAddress+".a", "nn:8020"), "line 2: dfs.namenode.rpc-address.a belongs to a nameservice"},
		{site(rpcAddress, "0.0.0.0:8020"), "line 2: the address \"0.0.0.0:8020\" says where the NameNode listens"},
		{site(rpcAddress, "nn:80200"), "not of the form HOST:PORT"},
	} {
		if _, err := Subclusters(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v\n\twant: %s", err, c.want)
		}
	}
}
