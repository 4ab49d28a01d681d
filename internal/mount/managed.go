package mount

import "strings"

// Watershed's own folders on each subcluster. Clients of a router never see them.
const (
	Hidden = "/.watershed"
	// Areas holds one folder for each managed entry, named ID@HOME.
	Areas = Hidden + "/data"
	// Retired holds the sources of finished moves until their grace period ends.
	Retired = Hidden + "/retired"
)

// Managed says that the file or folder whose home is Home lies somewhere else,
// because it was moved there or renamed from there. Users cannot tell.
//
// It lies at its home path beneath a private area, whose folders (the stubs)
// have the owner, group, mode and ACL of its ancestors. An empty folder (the
// placeholder) keeps its name taken in its parent:
//
//	home         sc0:/user/ann/logs
//	placeholder  sc0:/user/ann/logs
//	stubs        sc1:/.watershed/data/7f3a@sc0, .../user, .../user/ann
//	data         sc1:/.watershed/data/7f3a@sc0/user/ann/logs
//
// Since it is keyed by home and not by federated path, it holds for every alias.
type Managed struct {
	Home       Location `json:"home"`
	Subcluster string   `json:"subcluster"`
	ID         string   `json:"id"` // unique, of letters and digits
	// Follow marks data that lies here by accident (it was open during a move,
	// or was renamed), and that the rebalancer should bring to its parent.
	Follow bool `json:"follow,omitempty"`
	// Since is when the data came to lie here, in Unix milliseconds.
	Since int64 `json:"since,omitempty"`
}

// Area returns the stub that stands for the home subcluster's root.
func (m *Managed) Area() Location {
	return Location{m.Subcluster, Areas + "/" + m.ID + "@" + m.Home.Subcluster}
}

// At returns where the area keeps a home path: a stub, the data, or a part of it.
func (m *Managed) At(homePath string) Location { return m.Area().Extend(Rest(homePath, "/")) }

// Data returns where the file or folder itself lies.
func (m *Managed) Data() Location { return m.At(m.Home.Path) }

// AppendArea appends the path of Area to b.
func (m *Managed) AppendArea(b []byte) []byte {
	b = append(append(b, Areas+"/"...), m.ID...)
	return append(append(b, '@'), m.Home.Subcluster...)
}

// homeOfArea undoes At. It does not know whether the area is in use.
func homeOfArea(path string) (Location, bool) {
	if !Within(path, Areas) || path == Areas {
		return Location{}, false
	}
	area, rest := cutName(Rest(path, Areas))
	_, home, ok := strings.Cut(area, "@")
	return Location{home, Extend("/", rest)}, ok
}
