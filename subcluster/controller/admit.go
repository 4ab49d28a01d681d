package controller

import (
	"cmp"
	"fmt"
)

// An Applicant is a DataNode that is about to start.
type Applicant struct {
	// Pool is the block pool that its disks have joined, if any, and Home the subcluster that has that pool, if any.
	Pool, Home string
	// HoldsData is set if it has a replica on which its subcluster may rely.
	HoldsData bool
	// Assigned is its rack's subcluster. Asked, if set, is the one that its operator wants instead.
	Assigned, Asked string
}

// Admit returns the subcluster that a DataNode joins. One that holds data stays
// where it is: its replicas would be lost to that subcluster, and of no use to another.
func Admit(a Applicant) (subcluster string, err error) {
	switch {
	case !a.HoldsData:
		return cmp.Or(a.Asked, a.Assigned), nil
	case a.Home == "":
		return "", fmt.Errorf("the DataNode holds blocks of pool %s, which no subcluster of this federation has; add that subcluster, or give the DataNode empty folders", a.Pool)
	case a.Asked != "" && a.Asked != a.Home:
		return "", fmt.Errorf("the DataNode holds blocks of %s, so it cannot join %s; start it in %[1]s, and drain it with `watershed subcluster decommission %[1]s`", a.Home, a.Asked)
	}
	return a.Home, nil
}
