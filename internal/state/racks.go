package state

// Racks says which subcluster each rack's servers belong in.
type Racks struct {
	// Members share the racks. If there are none, every subcluster that is not disabled does, equally.
	Members []RackMember `json:"members,omitempty"`
	// Racks is by name, as the inventory spells it.
	Racks map[string]Rack `json:"racks,omitempty"`
}

// RackMember is a subcluster that is given servers in proportion to its weight.
type RackMember struct {
	Name   string `json:"name"`
	Weight int    `json:"weight"`
}

// Rack is one rack's assignment.
type Rack struct {
	Subcluster string `json:"in"`
	Servers    int    `json:"servers"`
	// Pinned is set when an administrator chose the subcluster. Planning then leaves the rack alone.
	Pinned bool `json:"pinned,omitempty"`
}

// Host is a server of the inventory.
type Host struct {
	Name   string `json:"name"` // in lower case
	Rack   string `json:"rack"`
	Tenant string `json:"tenant,omitempty"`
}
