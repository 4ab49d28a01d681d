package state

import (
	"net"
	"strconv"
	"strings"
)

// A HostReport is one second in the life of a DataNode's host.
type HostReport struct {
	// DataNode is HOST or HOST:PORT, by which an agent names a stock node.
	DataNode string `json:"dataNode,omitempty"`
	// Tenant is the host's primary tenant, and TenantLoad the part of the host
	// that it uses. Busy is the node's own verdict on that.
	Tenant     string  `json:"tenant,omitempty"`
	TenantLoad float64 `json:"tenantLoad,omitempty"`
	Busy       bool    `json:"busy,omitempty"`
	// Link is nil if the host's network is not measured.
	Link *Link `json:"link,omitempty"`
}

// Link is a host's way into the network. Rates are bytes per second, in each direction.
type Link struct {
	Capacity int64 `json:"capacity"`
	// Disk is the most at which one block is stored, or zero for no limit.
	Disk int64 `json:"disk,omitempty"`
	// Oversubscription is, for the host's rack and then each level above it, how
	// many times the links below a switch outweigh the one above. What is left out is 1.
	Oversubscription []float64 `json:"oversubscription,omitempty"`
	// RackCapacity, if set, is that of the rack's link, whatever its oversubscription.
	RackCapacity int64 `json:"rackCapacity,omitempty"`
	// Received and Sent are all the traffic on the interface, whoever made it.
	Received float64 `json:"received"`
	Sent     float64 `json:"sent"`
}

// Hosts holds the reports on a stock subcluster, by DataNode in lower case.
type Hosts map[string]*HostReport

// Find returns the report on a DataNode, or nil. One that names its port outranks one for its whole host.
func (h Hosts) Find(ip, hostname string, port int) *HostReport {
	hostname = strings.ToLower(hostname)
	for _, name := range []string{net.JoinHostPort(ip, strconv.Itoa(port)), net.JoinHostPort(hostname, strconv.Itoa(port)), ip, hostname} {
		if report := h[name]; report != nil {
			return report
		}
	}
	return nil
}
