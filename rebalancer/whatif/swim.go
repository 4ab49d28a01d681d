package whatif

import (
	"fmt"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/watershed-fs/watershed/internal/swim"
)

const (
	// A trace's flat names become folders under traceDepth levels of traceFanOut folders.
	traceDepth  = 3
	traceFanOut = 8
	// A dataset has a file per block, and a job makes a call per file that it reads.
	blockSize = 128 << 20
)

// traceWorkload makes each input path a folder, as large as the most that any job read
// from it, at a place in the tree that a seeded hash of its name picks. A job's calls
// all fall in the second when it is submitted. Outputs have no paths, and are left out.
func traceWorkload(jobs []swim.Job, seed int) *workload {
	w := newWorkload()
	escape := strings.NewReplacer("%", "%25", "/", "%2F", ".", "%2E")
	for _, j := range jobs {
		path, hash := "", xxhash.Sum64String(fmt.Sprint(seed, " ", j.Path))
		for range traceDepth {
			path, hash = fmt.Sprint(path, "/d", hash%traceFanOut), hash/traceFanOut
		}
		path += "/" + escape.Replace(j.Path)
		blocks := max((j.Input+blockSize-1)/blockSize, 1)
		f := w.folder(path)
		f.bytes, f.files = max(f.bytes, j.Input), max(f.files, 1+blocks)
		w.events = append(w.events, event{epoch + j.Second, path, blocks})
	}
	return w.finish()
}
