package nnadminpb

// MaxNamedFiles is the most affected files that a report names.
const MaxNamedFiles = 100_000

// A Tally builds an FsckReport from the files of a tree.
type Tally struct {
	report         *FsckReport
	limit          int
	lost, degraded []*AffectedFile
}

// NewTally starts a report on a path that names at most limit files.
func NewTally(path string, limit int) *Tally {
	return &Tally{report: &FsckReport{Path: path, Faults: new(Faults)}, limit: limit}
}

// AddDirectory counts a folder.
func (t *Tally) AddDirectory() { t.report.Directories++ }

// AddFile counts a file. Its path is asked for only if it is named; nil faults are none.
func (t *Tally) AddFile(path func() string, length int64, blocks int, open bool, faults *Faults) {
	r := t.report
	r.Files, r.Bytes, r.Blocks = r.Files+1, r.Bytes+uint64(length), r.Blocks+uint64(blocks)
	if open {
		r.OpenFiles++
	}
	if faults.GetMissingBlocks()+faults.GetUnderReplicatedBlocks()+faults.GetSingleRackBlocks()+faults.GetCorruptReplicas() == 0 {
		return
	}
	r.AffectedFiles++
	r.Faults.MissingBlocks += faults.MissingBlocks
	r.Faults.UnderReplicatedBlocks += faults.UnderReplicatedBlocks
	r.Faults.SingleRackBlocks += faults.SingleRackBlocks
	r.Faults.CorruptReplicas += faults.CorruptReplicas
	list := &t.degraded
	if faults.MissingBlocks > 0 {
		list = &t.lost
	}
	if len(*list) < t.limit {
		*list = append(*list, &AffectedFile{Path: path(), Blocks: uint64(blocks), Faults: faults})
	}
}

// Report ends the tally. The files that have lost data come first.
func (t *Tally) Report() *FsckReport {
	t.report.Affected = append(t.lost, t.degraded[:min(len(t.degraded), t.limit-len(t.lost))]...)
	return t.report
}
