package state

import "github.com/watershed-fs/watershed/internal/mount"

// A Change is a short, journalled operation on the namespace that takes more
// than one NameNode call. While its record exists, no other Change may overlap
// its holds, and routers hold the calls that they name. Package change has the protocol.
type Change struct {
	ID string `json:"id"`
	// Owner names whoever is carrying it out, who raises Beat to show progress.
	Owner string `json:"owner"`
	Beat  int    `json:"beat,omitempty"`
	Holds []Hold `json:"holds"`
	// Plan is nil while the Change is undecided and can simply be dropped.
	// Once there is one, the Change must be finished.
	Plan *Plan `json:"plan,omitempty"`
}

// Overlaps reports whether any of c's holds overlaps home.
func (c *Change) Overlaps(home mount.Location) bool {
	for _, h := range c.Holds {
		if h.Home.Overlaps(home) {
			return true
		}
	}
	return false
}

// A Hold locks a subtree against other Changes, and makes calls on it wait.
// It covers calls on the subtree's ancestors too, if they can see or alter it.
type Hold struct {
	Home   mount.Location `json:"home"`
	Writes bool           `json:"writes,omitempty"`
	Reads  bool           `json:"reads,omitempty"`
	// Above makes it a hold on the parent instead: it covers those calls on
	// ancestors, and writes to siblings, but nothing beneath Home.
	Above bool `json:"above,omitempty"`
}

// Plan says what a decided Change does. Exactly one field is set.
type Plan struct {
	Rename  *Rename         `json:"rename,omitempty"`
	Delete  *Delete         `json:"delete,omitempty"`
	Mirror  *mount.Location `json:"mirror,omitempty"` // copy this folder's attributes to its stubs
	Split   *Split          `json:"split,omitempty"`
	Fold    *Fold           `json:"fold,omitempty"`
	CutOver *CutOver        `json:"cutOver,omitempty"`
}

// Call is a client's call, kept so that anyone can run it as that client.
type Call struct {
	Method   string `json:"method"`
	User     string `json:"user"`
	RealUser string `json:"realUser,omitempty"`
	ClientID []byte `json:"clientId"`
	CallID   int32  `json:"callId"`
	Context  []byte `json:"context,omitempty"`
	Body     []byte `json:"body"`
}

// Result is the answer to a Call that a Change carried out, kept for a resend.
type Result struct {
	ClientID []byte `json:"clientId"`
	CallID   int32  `json:"callId"`
	Body     []byte `json:"body"`
}

// Rename renames between subclusters, or renames managed entries.
type Rename struct {
	Call Call `json:"call"`
	// Source and Target are homes; Target is the new name itself.
	Source mount.Location `json:"source"`
	Target mount.Location `json:"target"`
	// Into is set if the client named the folder that holds Target.
	Into   bool   `json:"into,omitempty"`
	FileID uint64 `json:"fileId"` // of the source; 0 if there is none
	Owner  string `json:"owner"`  // of the source
	// Entry is the managed entry that Target gets, if it needs one.
	Entry *mount.Managed `json:"entry,omitempty"`
	// Reserve is set if Target is free, and its placeholder is made first.
	Reserve        bool   `json:"reserve,omitempty"`
	ParentModified uint64 `json:"parentModified,omitempty"`
}

// Delete deletes a managed entry or a folder that has some beneath it.
type Delete struct {
	Call   Call           `json:"call"`
	Home   mount.Location `json:"home"`
	FileID uint64         `json:"fileId"`
}

// Split gives a file or folder a managed entry on the subcluster where it lies.
type Split struct {
	Entry          *mount.Managed `json:"entry"`
	From           mount.Location `json:"from"` // physical
	FileID         uint64         `json:"fileId"`
	ParentModified uint64         `json:"parentModified"`
}

// Fold puts a managed entry's data in the place of its placeholder.
type Fold struct {
	Home           mount.Location `json:"home"`
	FileID         uint64         `json:"fileId"`
	ParentModified uint64         `json:"parentModified"`
}

// CutOver is what remains of a move once the table points at the copy.
type CutOver struct {
	Home mount.Location `json:"home"`
	// From is where the source lies, and Old the entry that led there, if any.
	From   mount.Location `json:"from"`
	Old    *mount.Managed `json:"old,omitempty"`
	FileID uint64         `json:"fileId"`
	// RetireTo is where the source is set aside.
	RetireTo mount.Location `json:"retireTo"`
	// LeftBehind are the files that were open, and stay on the old subcluster.
	LeftBehind []Split `json:"leftBehind,omitempty"`
	// Released is set once writes have resumed.
	Released       bool   `json:"released,omitempty"`
	ParentModified uint64 `json:"parentModified,omitempty"`
}

// RecentCutOver marks a home whose old NameNode may still have a client's call
// in its retry cache. It expires with that cache, after ten minutes.
type RecentCutOver struct {
	ID   string         `json:"id"`
	Home mount.Location `json:"home"`
	From string         `json:"from"` // the old subcluster
}
