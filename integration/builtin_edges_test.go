package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
)

// edgeCalls are calls that random ones seldom hit: a line is a user, a method,
// and a request in Hadoop's own field names. "su" is the superuser.
var edgeCalls = strings.NewReplacer(
	"$dir", `masked{perm:0755} createParent:true`,
	"$file", `masked{perm:0644} clientName:"c" createFlag:1 createParent:true`,
	"$sizes", `replication:1 blockSize:1024`,
	"$all", `startAfter:"" needLocation:false`,
	"$keep", "9223372036854775807", "$clear", "18446744073709551615",
	"$longName", strings.Repeat("n", 256), "$deep", strings.Repeat("/d", 1001), "$big", strings.Repeat("v", 16384),
).Replace(`
su getContentSummary path:"/"
su getQuotaUsage path:"/"
su getServerDefaults
su getStoragePolicies
su msync
su getFsECBlockGroupStats
su getSnapshottableDirListing
su getDelegationToken renewer:"r"
su getDataEncryptionKey
su getSlowDatanodeReport
su listEncryptionZones id:0
su listCachePools prevPoolName:""
su listCorruptFileBlocks path:"/"
su upgradeStatus
alice listEncryptionZones id:0
alice getDatanodeReport type:LIVE
alice setSafeMode action:SAFEMODE_ENTER
alice setSafeMode action:SAFEMODE_GET
su mkdirs src:"/e" $dir
su getFileInfo src:"/.reserved/.inodes/16386"
su create src:"/.reserved/.inodes/16386/f" $file $sizes
su getFileInfo src:"/.reserved/.inodes/16387/.."
su getFileInfo src:"/.reserved/.inodes/99"
su getFileInfo src:"/.reserved/.inodes/x"
su getListing src:"/e" startAfter:"/.reserved/.inodes/16387" needLocation:false
su getListing src:"/e" startAfter:"/.reserved/.inodes/99" needLocation:false
su getListing src:"/.reserved/raw/e" $all
su getFileInfo src:"/.reserved/other"
su mkdirs src:"/.reserved" $dir
su mkdirs src:"/.reserved/other" $dir
su create src:"/.reserved/other" $file $sizes
su delete src:"/.reserved" recursive:true
su rename src:"/e/f" dst:"/.reserved"
su rename2 src:"/e/f" dst:"/.reserved" overwriteDest:false
su setPermission src:"/.reserved" permission{perm:0}
alice getFileInfo src:"/.reserved/raw/e"
alice setTimes src:"/.reserved/raw/e" mtime:1 atime:1
su getFileInfo src:"//e//f/"
su getFileInfo src:"/e/../e"
su getFileInfo src:"/e/f/x"
alice getFileInfo src:"/e/f/x"
su delete src:"/e/f/x" recursive:true
su mkdirs src:"/e//x" $dir
su mkdirs src:"/e/../x" $dir
su mkdirs src:"/e/a:b" $dir
su mkdirs src:"relative" $dir
su mkdirs src:"/e/slash/" $dir
su mkdirs src:"/e/$longName" $dir
su rename src:"/e/f" dst:"/e/$longName"
su mkdirs src:"$deep" $dir
su mkdirs src:"/e/.snapshot" $dir
su rename src:"/e/f" dst:"/e/.snapshot"
su getListing src:"/e/.snapshot" $all
su getFileInfo src:"/e/.snapshot"
su mkdirs src:"/" $dir
su create src:"/" $file $sizes
su delete src:"/" recursive:false
su delete src:"/" recursive:true
su rename src:"/e" dst:"/"
su rename2 src:"/e" dst:"/" overwriteDest:true
su rename2 src:"/" dst:"/x" overwriteDest:true
su create src:"/e/g" $file replication:0 blockSize:1024
su create src:"/e/g" $file replication:513 blockSize:1024
su create src:"/e/g" $file replication:1 blockSize:0
su create src:"/e/g" $file $sizes storagePolicy:"none"
su create src:"/e/cold" $file $sizes storagePolicy:"cold"
su create src:"/e/f" $file $sizes
su append src:"/e/f" clientName:"other"
su truncate src:"/e/f" newLength:0 clientName:"other"
su truncate src:"/e/f" newLength:$clear clientName:"c"
su listOpenFiles id:0 types:ALL_OPEN_FILES path:"/e"
su listOpenFiles id:16387 types:ALL_OPEN_FILES path:"/"
su listOpenFiles id:0 types:ALL_OPEN_FILES path:"/e/c"
su listOpenFiles id:0 types:BLOCKING_DECOMMISSION path:"/"
alice listOpenFiles id:0 types:ALL_OPEN_FILES path:"/"
su fsync src:"/e/f" client:"other"
su fsync src:"/stale" client:"c" fileId:16387
su complete src:"/e" clientName:"c"
su complete src:"/e/f" clientName:"c" fileId:99
su getBlockLocations src:"/e/f" offset:0 length:10
su getBlockLocations src:"/e/f" offset:$clear length:10
su getLocatedFileInfo src:"/e/f"
alice recoverLease src:"/e/f" clientName:"x"
su recoverLease src:"/e/f" clientName:"x"
su complete src:"/e/f" clientName:"c"
su addBlock src:"/e/f" clientName:"c"
su updateBlockForPipeline block{poolId:"p" blockId:1 generationStamp:1} clientName:"c"
su renewLease clientName:"nobody"
su getLinkTarget path:"/e/f"
su getLinkTarget path:"/e/none"
su getEnclosingRoot filename:"/e/none"
su getEZForPath src:"/e/none"
su getErasureCodingPolicy src:"/e/f"
su getErasureCodingPolicy src:"/e/none"
su getStoragePolicy path:"/e/cold"
su setStoragePolicy src:"/e/f" policyName:"LAZY_PERSIST"
su getBatchedListing paths:["/e","/none","/e/f","/e/slash","/e/f/x"] $all
su setQuota path:"/e" namespaceQuota:$keep storagespaceQuota:100 storageType:SSD
su setQuota path:"/e" namespaceQuota:5 storagespaceQuota:100 storageType:SSD
su getQuotaUsage path:"/e"
su getContentSummary path:"/e"
su getContentSummary path:"/e/f"
su create src:"/e/ssd" $file $sizes storagePolicy:"ALL_SSD"
su setQuota path:"/e/f" namespaceQuota:5 storagespaceQuota:$keep
su setQuota path:"/e" namespaceQuota:18446744073709551614 storagespaceQuota:$keep
su setQuota path:"/" namespaceQuota:$clear storagespaceQuota:$clear
su getQuotaUsage path:"/"
su setXAttr src:"/e/f" xAttr{namespace:USER name:"k" value:"$big"} flag:3
su setXAttr src:"/e/f" xAttr{namespace:USER name:"k"} flag:0
su setXAttr src:"/e/f" xAttr{namespace:SYSTEM name:"k"} flag:3
su setXAttr src:"/e/f" xAttr{namespace:RAW name:"k"} flag:3
su setXAttr src:"/.reserved/raw/e/f" xAttr{namespace:RAW name:"k" value:"v"} flag:3
su setXAttr src:"/e/f" xAttr{namespace:TRUSTED name:"k" value:"v"} flag:3
su setXAttr src:"/e" xAttr{namespace:SECURITY name:"hdfs.unreadable.by.superuser"} flag:3
su setXAttr src:"/e/f" xAttr{namespace:SECURITY name:"hdfs.unreadable.by.superuser"} flag:3
su removeXAttr src:"/e/f" xAttr{namespace:SECURITY name:"hdfs.unreadable.by.superuser"}
su removeXAttr src:"/e/f" xAttr{namespace:USER name:"none"}
su getBlockLocations src:"/e/f" offset:0 length:10
su listXAttrs src:"/.reserved/raw/e/f"
alice getXAttrs src:"/e/f"
su concat trg:"/e/f"
su concat trg:"/.reserved/raw/e/f" srcs:"/e/cold"
su setSafeMode action:SAFEMODE_ENTER
su mkdirs src:"/e" $dir
su renewLease clientName:"c"
su saveNamespace
su getListing src:"/e" startAfter:"cold" needLocation:true
su setSafeMode action:SAFEMODE_LEAVE
`)

// builtinEdgeCaller makes calls with the messages of Hadoop's own jar, so that a
// response which lacks a field that Java requires does not decode.
type builtinEdgeCaller struct {
	t     *testing.T
	addr  string
	conns map[string]*hadooprpc.Client
}

// call returns the exception's class, or else the response as text.
func (c builtinEdgeCaller) call(user string, m hadooptest.Method, text string) string {
	if user == "su" {
		user = hadooptest.Superuser()
	}
	if c.conns[user] == nil {
		conn, err := hadooprpc.Dial(c.t.Context(), c.addr, hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: user}})
		if err != nil {
			c.t.Fatal(err)
		}
		c.t.Cleanup(conn.Close)
		c.conns[user] = conn
	}
	request, response := dynamicpb.NewMessage(m.Request), dynamicpb.NewMessage(m.Response)
	if err := (prototext.UnmarshalOptions{AllowPartial: text == ""}).Unmarshal([]byte(text), request); err != nil {
		c.t.Fatalf("%s %.80s: %v", m.Name, text, err)
	}
	body, _ := proto.MarshalOptions{AllowPartial: true}.Marshal(request)
	reply, err := c.conns[user].Do(c.t.Context(), &hadooprpc.Request{Method: m.Name, Body: body})
	if class := hadooprpc.Class(err); class != "" {
		return class
	}
	if err == nil {
		err = proto.Unmarshal(reply, response)
	}
	if err != nil {
		c.t.Fatalf("%s on %s: %v", m.Name, c.addr, err)
	}
	clearVolatile(response)
	return prototext.MarshalOptions{}.Format(response)
}

// clearVolatile drops the fields that depend on the clock, on settings or on the
// ids that failed calls used up, and all wording.
func clearVolatile(m protoreflect.Message) {
	volatile := []protoreflect.Name{"modification_time", "access_time", "fileId", "id", "message", "replication", "blockSize"}
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case slices.Contains(volatile, field.Name()):
			m.Clear(field)
		case field.Message() != nil && field.IsList():
			for i := range value.List().Len() {
				clearVolatile(value.List().Get(i).Message())
			}
		case field.Message() != nil:
			clearVolatile(value.Message())
		}
		return true
	})
}

func TestBuiltinMatchesStockAtTheEdges(t *testing.T) {
	jvm := hadooptest.Shared(t)
	stock := builtinEdgeCaller{t, jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: -1}).Addr(), map[string]*hadooprpc.Client{}}
	builtin := builtinEdgeCaller{t, builtinForConformance(t, t.TempDir(), 1).Addr(), map[string]*hadooprpc.Client{}}
	methods := map[string]hadooptest.Method{}
	for _, m := range jvm.Methods(t) {
		methods[m.Name] = m
	}
	compare := func(line string) {
		words := strings.SplitN(line+" ", " ", 3)
		user, method, request := words[0], methods[words[1]], strings.TrimSpace(words[2])
		if want, got := stock.call(user, method, request), builtin.call(user, method, request); got != want {
			t.Errorf("%.200s\n   stock: %.900s\nbuilt-in: %.900s", line, want, got)
		}
	}
	for line := range strings.Lines(strings.TrimSpace(edgeCalls)) {
		compare(strings.TrimSpace(line))
	}

	// Listings of more than a page, with names on both sides of ASCII.
	for i := range 1100 {
		compare(fmt.Sprintf(`su mkdirs src:"/wide/%c%d" masked{perm:0755} createParent:true`, []rune("aé")[i%2], i))
	}
	for _, after := range []string{"", "é3", "a", "z"} {
		compare(fmt.Sprintf(`su getListing src:"/wide" startAfter:%q needLocation:false`, after))
	}

	for name, m := range methods {
		if got := builtin.call("su", m, ""); got == hadooprpc.NoSuchMethod {
			t.Errorf("the built-in NameNode does not know %s", name)
		}
	}
}
