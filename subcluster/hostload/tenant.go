package hostload

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"

	"github.com/watershed-fs/watershed/internal/textfile"
)

const maxLoadFile = 4096

// A gauge returns the part of the host that the tenant uses, from 0 to 1.
type gauge func(now time.Time) (float64, error)

func newGauge(source string) gauge {
	if source == "cpu" {
		return cpuGauge(procfs.DefaultMountPoint, othersCPU)
	}
	if info, err := os.Stat(source); err == nil && info.IsDir() {
		return cpuGauge(procfs.DefaultMountPoint, func(procfs.FS, procfs.CPUStat) (float64, error) { return cgroupCPU(source) })
	}
	return func(time.Time) (float64, error) {
		text, err := textfile.ReadFile(source, maxLoadFile)
		if err != nil {
			return 0, err
		}
		load, err := parseLoad(text)
		if err != nil {
			return 0, fmt.Errorf("%s: %w", source, err)
		}
		return load, nil
	}
}

// parseLoad reads 0.6 or 60%. A load has no thousands, so a comma is a decimal one.
func parseLoad(text string) (float64, error) {
	text = strings.TrimSpace(text)
	number, percent := strings.CutSuffix(text, "%")
	load, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(number), ",", ".", 1), 64)
	if percent {
		load = min(load/100, 1)
	}
	if err != nil || !(load >= 0 && load <= 1) {
		return 0, fmt.Errorf("%.40q is not a load from 0 to 1, or a percentage such as 60%%", text)
	}
	return load, nil
}

// cpuGauge turns a running total of CPU seconds into a part of all the host's CPUs. Its first reading is 0.
func cpuGauge(mountPoint string, total func(procfs.FS, procfs.CPUStat) (float64, error)) gauge {
	var before float64
	var then time.Time
	return func(now time.Time) (load float64, err error) {
		proc, err := procfs.NewFS(mountPoint)
		if err != nil {
			return 0, err
		}
		stat, err := proc.Stat()
		if err != nil {
			return 0, err
		}
		seconds, err := total(proc, stat.CPUTotal)
		if err != nil {
			return 0, err
		}
		if !then.IsZero() && now.After(then) {
			load = (seconds - before) / now.Sub(then).Seconds() / float64(max(len(stat.CPU), 1))
		}
		before, then = seconds, now
		return min(max(load, 0), 1), nil
	}
}

// othersCPU leaves out this process, or a DataNode's own work would throttle it.
func othersCPU(proc procfs.FS, all procfs.CPUStat) (float64, error) {
	self, err := proc.Self()
	if err != nil {
		return 0, err
	}
	own, err := self.Stat()
	return all.User + all.Nice + all.System + all.IRQ + all.SoftIRQ - own.CPUTime(), err
}

func cgroupCPU(dir string) (float64, error) {
	path := filepath.Join(dir, "cpu.stat")
	text, err := textfile.ReadFile(path, maxLoadFile)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(text) {
		if value, ok := strings.CutPrefix(line, "usage_usec "); ok {
			micros, err := strconv.ParseUint(strings.TrimSpace(value), 10, 64)
			return float64(micros) / 1e6, err
		}
	}
	return 0, fmt.Errorf("%s has no usage_usec, so it is not of a version 2 cgroup", path)
}
