package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/demo"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const demoTimeout = 5 * time.Minute

func newDemo() *cobra.Command {
	cmd := &cobra.Command{Use: "demo", Short: "Start a federation, skew it, rebalance it under load, and check every byte", Args: arguments}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		interrupt := cmd.Context()
		ctx, cancel := context.WithTimeout(interrupt, demoTimeout)
		defer cancel()
		cmd.SetContext(ctx)
		cmd.SetErr(cmd.OutOrStdout()) // Progress is part of the story.
		began, t := time.Now(), &tour{cmd: cmd, w: cmd.OutOrStdout()}
		if err := t.run(ctx); interrupt.Err() != nil {
			return errors.New("interrupted")
		} else if err != nil {
			return fmt.Errorf("the demo failed: %w", err)
		}
		fmt.Fprintf(t.w, "\nEverything held, in %v. `watershed up` starts a federation that keeps its data.\n", roughly(time.Since(began)))
		return nil
	}
	return cmd
}

// A tour tells the demo's story, one numbered step at a time.
type tour struct {
	cmd   *cobra.Command
	w     io.Writer
	steps int

	stage  *demo.Demo
	admin  *remote.Client
	plan   *plan.Plan
	job    string
	before []*adminpb.Subcluster
}

func (t *tour) step(title string) {
	t.steps++
	fmt.Fprintf(t.w, "\n== %d. %s\n\n", t.steps, title)
}

func (t *tour) run(ctx context.Context) (err error) {
	fmt.Fprintln(t.w, "Watershed makes many HDFS clusters look like one, and moves folders between them while clients keep working.")
	t.step("Start a federation")
	log, err := newLogger("error", "text")
	if err != nil {
		return err
	}
	if t.stage, err = demo.Start(ctx, log); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.stage.Close()) }()
	if t.admin, err = remote.Dial(ctx, t.stage.Addresses.Admin, nil); err != nil {
		return err
	}
	defer t.admin.Close()
	fmt.Fprintf(t.w, "%d subclusters of %d DataNodes each, %d routers, etcd and a rebalancer, in a temporary folder.\n", demo.Subclusters, demo.DataNodes, demo.Routers)
	fmt.Fprintf(t.w, "Clients see one NameNode, at hdfs://%s.\n", t.stage.Addresses.Listen)
	for _, step := range []func(context.Context) error{t.fill, t.makePlan, t.move, t.verify, t.compare} {
		if err := step(ctx); err != nil {
			return t.admin.Explain(err)
		}
	}
	return nil
}

func (t *tour) fill(ctx context.Context) error {
	t.step("Fill one subcluster past its watermark")
	meter := newMeter(t.w)
	files, size, err := t.stage.Fill(ctx, func(done, total int64) {
		meter.progress("Writing with an ordinary HDFS client (colinmarc/hdfs)", "", done, total)
	})
	if meter.clear(); err != nil {
		return err
	}
	fmt.Fprintf(t.w, "Wrote %s, %s, with three replicas of each.\n\n", counted(files, "file"), formatSize(size))
	if t.before, err = t.usage(ctx, func(used int64) bool { return used >= 3*size }); err != nil {
		return err
	}
	if t.printUsage(t.before) == 0 {
		return errors.New("no subcluster is over its watermark")
	}
	return nil
}

func (t *tour) makePlan(context.Context) (err error) {
	t.step("Plan the least movement that relieves it")
	if t.plan, err = makePlan(t.cmd, t.admin); err != nil {
		return err
	}
	if printPlan(t.w, t.plan); !t.plan.Met || len(t.plan.Moves) == 0 {
		return errors.New("the plan does not relieve the full subcluster")
	}
	return nil
}

func (t *tour) move(ctx context.Context) error {
	t.step("Move the folders while clients work in them")
	fmt.Fprintf(t.w, "%d clients create, append, rename, read and delete there. The copy is slowed to %s/s, to be seen.\n\n", demo.Clients, formatSize(demo.Bandwidth))
	saved, err := json.Marshal(t.plan)
	if err != nil {
		return err
	}
	stopClients := t.stage.StartClients(t.plan.Paths())
	job, err := t.admin.SubmitJob(ctx, &adminpb.SubmitJobRequest{Kind: "apply", Plan: string(saved)})
	if err == nil {
		t.job = job.GetId()
		r := &report{out: t.w, meter: newMeter(t.w), planShown: true}
		job, err = t.admin.Await(ctx, t.job, func(job *adminpb.Job) bool {
			r.update(job)
			return job.GetSettled()
		})
	}
	work, clientErr := stopClients()
	switch {
	case err != nil || clientErr != nil:
		return cmp.Or(err, clientErr)
	case failed(job):
		return errors.New(job.GetError())
	}
	fmt.Fprintf(t.w, "\nThe clients made %s, and none failed. The slowest took %v.\n", counted(work.Operations, "operation"), roughly(work.Slowest))
	return nil
}

func (t *tour) verify(ctx context.Context) error {
	t.step("Delete the old copies, and read everything back")
	fmt.Fprintf(t.w, "A moved folder's source is kept for its readers: %v here, an hour by default.\n", demo.Grace)
	job, err := t.admin.Await(ctx, t.job, func(*adminpb.Job) bool { return true })
	if err != nil {
		return err
	}
	for _, move := range job.GetMoves() {
		if _, err := t.admin.Await(ctx, move.GetId(), (*adminpb.Job).GetEnded); err != nil {
			return err
		}
	}
	if jobs, err := t.admin.ListJobs(ctx, new(adminpb.ListJobsRequest)); err != nil {
		return err
	} else if alerts := jobs.GetAlerts(); len(alerts) > 0 {
		return errors.New(alerts[0].GetMessage())
	}
	files, size, err := t.stage.Verify(ctx)
	if err == nil {
		fmt.Fprintf(t.w, "Read %s, %s, at the same paths. Every byte matches; nothing is missing or extra.\n", counted(files, "file"), formatSize(size))
	}
	return err
}

func (t *tour) compare(ctx context.Context) error {
	t.step("Before and after")
	// What is left beyond the files of step 2 is the clients', which is far less than what moved.
	after, err := t.usage(ctx, func(used int64) bool { return used < totalUsed(t.before)+t.plan.BytesMoved/8 })
	if err != nil {
		return err
	}
	fmt.Fprintln(t.w, "Before:")
	t.printUsage(t.before)
	fmt.Fprintln(t.w, "After:")
	if t.printUsage(after) > 0 {
		return errors.New("a subcluster is still over its watermark")
	}
	return nil
}

// usage waits for the DataNodes' next heartbeats to bring the total that is expected, and gives up after a while.
func (t *tour) usage(ctx context.Context, expected func(used int64) bool) ([]*adminpb.Subcluster, error) {
	for deadline := time.Now().Add(15 * time.Second); ; time.Sleep(100 * time.Millisecond) {
		list, err := t.admin.ListSubclusters(ctx, new(adminpb.ListSubclustersRequest))
		if err != nil || expected(totalUsed(list.GetSubclusters())) || time.Now().After(deadline) {
			return list.GetSubclusters(), err
		}
	}
}

func totalUsed(subclusters []*adminpb.Subcluster) (used int64) {
	for _, sc := range subclusters {
		used += sc.GetUsed()
	}
	return used
}

// printUsage returns how many subclusters are over the space watermark.
func (t *tour) printUsage(subclusters []*adminpb.Subcluster) (over int) {
	watermark := plan.DefaultWatermarks().Space
	for _, sc := range subclusters {
		used, capacity, remark := sc.GetUsed(), sc.GetCapacity(), ""
		if float64(used) > watermark*float64(capacity) {
			over, remark = over+1, "  <- over the "+formatShare(watermark)+" watermark"
		}
		fmt.Fprintf(t.w, "  %s  %s %4s  %7s of %s%s\n", sc.GetName(), bar(used, capacity), formatUse(used, capacity), formatSize(used), formatSize(capacity), remark)
	}
	return over
}
