//go:build spark

package spark

import (
	"fmt"
	"hash/crc32"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
	"github.com/watershed-fs/watershed/router"
)

const (
	days  = 4
	batch = 100_000
	table = "/warehouse/sales"
)

func TestMain(m *testing.M) { os.Exit(hadooptest.Run(m)) }

// totals is what the table should hold for each day, worked out without Spark.
type totals [days]struct{ rows, cents, notes int64 }

// rows returns the query for a batch of new rows on the first few days, and adds them to the totals.
func (want *totals) rows(number, few int64) string {
	for id := number * batch; id < (number+1)*batch; id++ {
		day := &want[id%few]
		day.rows, day.cents, day.notes = day.rows+1, day.cents+id*7919%10007, day.notes+int64(crc32.ChecksumIEEE(fmt.Append(nil, "sale ", id)))
	}
	return fmt.Sprintf("SELECT id * 7919 %% 10007, concat('sale ', id), int(id %% %d) FROM range(%d, %d, 1, 4)", few, number*batch, (number+1)*batch)
}

func (want *totals) String() string {
	var rows []string
	for day, t := range want {
		rows = append(rows, fmt.Sprintf("%d,%d,%d,%d", day, t.rows, t.cents, t.notes))
	}
	return strings.Join(rows, " ")
}

// The table goes round a stock subcluster and two built-in ones. Spark appends
// to it, replaces partitions and reads it, until each of those has met cut-overs.
func TestParquetTableWhileItMoves(t *testing.T) {
	f := fedtest.Start(t, fedtest.Options{Routers: 1, BuiltIn: 2, Router: router.Config{LeaseTimeout: time.Minute}})
	f.AddSubcluster("stock", hadooptest.Shared(t).StartCluster(t, hadooptest.ClusterOptions{DataNodes: 1}).Addr())
	f.Mount("/warehouse", "sc0:/warehouse")
	must(t, f.Client(0, "").Mkdirs(t.Context(), table, 0o755))
	mover, err := rebalancer.Start(t.Context(), rebalancer.Config{Store: f.Open(f.Etcd), Superuser: hadooptest.Superuser(), Logger: f.Logger})
	must(t, err)
	t.Cleanup(mover.Close)

	spark, location := startSession(t), "hdfs://"+f.Addrs[0]+table
	spark.sql("CREATE TABLE sales (cents BIGINT, note STRING, day INT) USING parquet PARTITIONED BY (day) LOCATION '%s'", location)
	var want totals
	check := func() {
		t.Helper()
		// Naming the folder, and not the table, has Spark find the partitions and files afresh.
		if got := spark.sql("SELECT day, count(*), sum(cents), sum(crc32(note)) FROM parquet.`%s` GROUP BY day ORDER BY day", location); got != want.String() {
			t.Fatalf("Spark read\n%s, and should have read\n%s", got, &want)
		}
	}

	stops := []string{"stock", "sc1", "sc0"}
	shuttle := movetest.StartShuttle(t, f.Store, table, stops...)
	var appending, replacing, reading int
	during := func(cutOvers *int, work func()) {
		before := shuttle.Moves()
		work()
		*cutOvers += shuttle.Moves() - before
	}
	const leastRounds, mostRounds, leastCutOvers = 3, 60, 3
	round := int64(0)
	for ; round < leastRounds || min(appending, replacing, reading) < leastCutOvers; round++ {
		if round == mostRounds || t.Failed() {
			t.Fatalf("after %d rounds, the table has moved %d times", round, shuttle.Moves())
		}
		during(&appending, func() { spark.sql("INSERT INTO sales %s", want.rows(2*round, days)) })
		during(&reading, check)
		clear(want[:2])
		during(&replacing, func() { spark.sql("INSERT OVERWRITE sales %s", want.rows(2*round+1, 2)) })
		during(&reading, check)
	}
	shuttle.Stop()
	check()
	t.Logf("%d rounds, with %d cut-overs while appending, %d while replacing partitions and %d while reading", round, appending, replacing, reading)

	// To replace the whole table, Spark deletes the very folder that is being moved, and makes it again.
	to := stops[shuttle.Moves()%len(stops)]
	id := movetest.Submit(t, f.Store, state.Job{Kind: state.MoveJob, Path: table, To: to, Options: state.MoveOptions{AwaitCutOver: true}})
	movetest.Await(t, f.Store, id, func(j *state.Job) bool { return j.Step == state.Ready })
	clear(want[:])
	spark.sql("SET spark.sql.sources.partitionOverwriteMode=static")
	spark.sql("INSERT OVERWRITE sales %s", want.rows(2*round, days))
	check()
	// The move may have given up by now. Either way, the old table must not come back.
	_ = f.Store.Control(t.Context(), id, func(c *state.Control) { c.CutOver = true })
	job := movetest.Await(t, f.Store, id, (*state.Job).Settled)
	t.Logf("the move of the table that was replaced is at %q %s", job.Step, job.Error)
	check()

	var names []string
	for entry, err := range f.Client(0, "").List(t.Context(), table) {
		must(t, err)
		names = append(names, entry.Name)
	}
	if got := strings.Join(names, " "); got != "_SUCCESS day=0 day=1 day=2 day=3" {
		t.Errorf("the table's folder holds %s", got)
	}
}
