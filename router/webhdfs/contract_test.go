//go:build soak

package webhdfs

import (
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

func TestHadoopContract(t *testing.T) {
	jvm, f := hadooptest.Shared(t), start(t)
	stock := f.addStock(t)
	f.Mount("/stock", "stock:/contract")
	over := func(addr string) hadooptest.Target {
		return hadooptest.At(addr).With("fs.defaultFS", "webhdfs://"+addr)
	}
	// The tests expect what hdfs:// promises, and webhdfs:// does not promise it all.
	outcomes, err := jvm.RunContract(hadooptest.Contract{Target: over(stock.HTTP[0]), Dir: "/contract-own"})
	must(t, err)
	var passing []string
	for _, o := range outcomes {
		// Over WebHDFS that test is a race: the client renames the file without waiting for the server to open it.
		if o.Status == "passed" && o.Name != "Append.testRenameFileBeingAppended" {
			passing = append(passing, o.Name)
		}
	}
	t.Logf("%d of %d tests are of use, going by a stock NameNode's own WebHDFS", len(passing), len(outcomes))
	if len(passing) < len(outcomes)/2 {
		t.Fatal("that is too few to compare with")
	}
	for _, dir := range []string{"/stock/contract", "/builtin/contract"} {
		jvm.CheckContract(t, hadooptest.Contract{Target: over(f.addr), Dir: dir, Tests: passing})
	}
}
