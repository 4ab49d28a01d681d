package integration

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

// These run 30 DataNodes with 4 primaries and 3 replicas. The limits are low and
// the blocks small, so that the limits and not the processors set the pace.

// limit restarts the DataNodes with another bandwidth limit.
func (r *elasticRig) limit(bandwidth int64) {
	r.controller.Close()
	for id, cfg := range r.configs {
		r.stop(id)
		cfg.Bandwidth = bandwidth
		r.launch(cfg)
	}
	r.startController()
}

func BenchmarkElasticShrink(b *testing.B) {
	for _, size := range []int{4, 8} {
		b.Run(fmt.Sprint("offload=", size), func(b *testing.B) {
			r := startElastic(b, elasticOptions{})
			r.set(&adminpb.ResizeRequest{Offload: new(int32(size))})
			r.write("/a", 500, 4, 16)
			var took []time.Duration
			for range 9 {
				r.resize(30)
				began := time.Now()
				moved := r.resize(size)
				if took = append(took, time.Since(began)); moved != 0 {
					b.Fatalf("%d bytes moved", moved)
				}
			}
			r.stopParked()
			r.ok(r.read("/", 16))
			slices.Sort(took)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(took[len(took)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(took[len(took)-1].Seconds()*1000, "worst-ms")
		})
	}
}

func BenchmarkElasticWrite(b *testing.B) {
	const bandwidth, files, writers = 256 << 10, 1600, 200
	var base float64
	for _, size := range []int32{4, 8} {
		b.Run(fmt.Sprint("offload=", size), func(b *testing.B) {
			r := startElastic(b, elasticOptions{bandwidth: bandwidth})
			r.set(&adminpb.ResizeRequest{Offload: &size})
			began := time.Now()
			r.write("/a", files, 1, writers)
			rate := files * elasticBlock / time.Since(began).Seconds()
			if size == 4 {
				base = rate
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(rate/1024, "KiB/s")
			b.ReportMetric(rate/bandwidth/float64(size), "of-limit")
			if base > 0 {
				b.ReportMetric(rate/base, "x-no-offloading")
			}
		})
	}
}

// BenchmarkElasticRead reads 2,000 blocks once at each size. Proportional is the size times one node's limit.
func BenchmarkElasticRead(b *testing.B) {
	const bandwidth, files, blocks = 512 << 10, 500, 4
	for _, gear := range []int{1, 4} {
		b.Run(fmt.Sprint("gear=", gear), func(b *testing.B) {
			r := startElastic(b, elasticOptions{gear: gear})
			r.write("/a", files, blocks, 16)
			r.limit(bandwidth)
			for size := 4; size <= 30; size += gear {
				b.Run(fmt.Sprint("active=", size), func(b *testing.B) {
					r.resize(size)
					began := time.Now()
					if err := r.read("/", files); err != nil {
						b.Fatal(err)
					}
					rate := files * blocks * elasticBlock / time.Since(began).Seconds()
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(rate/1024, "KiB/s")
					b.ReportMetric(rate/bandwidth/float64(size), "of-proportional")
				})
			}
			if moved := r.layout().MovedBytes; moved != 0 {
				b.Errorf("%d bytes moved", moved)
			}
		})
	}
}

// contend has readers go round /a and /b, and returns the KiB per second that each folder gets.
func (r *elasticRig) contend(readers [2]int) (rates [2]float64) {
	const warmUp, window = 4 * time.Second, 10 * time.Second
	ctx, stop := context.WithCancel(r.t.Context())
	var group errgroup.Group
	var bytes, next [2]atomic.Int64
	for side, dir := range []string{"/a", "/b"} {
		paths := r.paths(dir)
		for range readers[side] {
			group.Go(func() (err error) {
				for err == nil {
					err = r.stream(ctx, paths[int(next[side].Add(1))%len(paths)], &bytes[side])
				}
				if ctx.Err() != nil {
					return nil
				}
				return err
			})
		}
	}
	time.Sleep(warmUp)
	began, before := time.Now(), [2]int64{bytes[0].Load(), bytes[1].Load()}
	time.Sleep(window)
	for side := range rates {
		rates[side] = float64(bytes[side].Load()-before[side]) / 1024 / time.Since(began).Seconds()
	}
	stop()
	r.ok(group.Wait())
	return rates
}

func (r *elasticRig) stream(ctx context.Context, path string, count *atomic.Int64) error {
	file, err := r.client.Open(ctx, path)
	if err != nil {
		return err
	}
	defer file.Close()
	for err == nil {
		var data []byte
		data, err = file.Next()
		count.Add(int64(len(data)))
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func BenchmarkElasticDatasets(b *testing.B) {
	const bandwidth, readers = 256 << 10, 200
	for _, priority := range []int32{0, 1, 3} {
		b.Run([]string{0: "no-datasets", 1: "priorities=1:1", 3: "priorities=1:3"}[priority], func(b *testing.B) {
			r := startElastic(b, elasticOptions{})
			if priority > 0 {
				r.addDataset("a", 1)
				r.addDataset("b", priority)
			}
			r.write("/a", 500, 4, 16)
			r.write("/b", 500, 4, 16)
			r.limit(bandwidth)
			even, tripled := r.contend([2]int{readers, readers}), r.contend([2]int{readers, 3 * readers})
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(even[0], "a-KiB/s")
			b.ReportMetric(even[1], "b-KiB/s")
			b.ReportMetric(even[1]/even[0], "b/a")
			b.ReportMetric(tripled[0]/even[0], "a-kept-when-b-triples")
		})
	}
}
