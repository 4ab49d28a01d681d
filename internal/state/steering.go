package state

// Steering is what the controller keeps about a steered stock subcluster, for
// the agents on its NameNodes' hosts and for the planner.
type Steering struct {
	// Maintenance lists the nodes that agents put in HDFS's maintenance state, by
	// ID. Serial rises whenever it changes.
	Maintenance []ParkedNode `json:"maintenance,omitempty"`
	Serial      int64        `json:"serial"`
	// Retired lists those that agents have HDFS decommission. It too raises Serial.
	Retired []ParkedNode `json:"retired,omitempty"`
	// Usable is the capacity that the layout can fill, and Free what is left of
	// it. They count every replica, and are brought up to date in steps of 1%.
	Usable int64 `json:"usable,omitempty"`
	Free   int64 `json:"free,omitempty"`
}

// ParkedNode is enough to name a DataNode to HDFS and to a power hook, also when no NameNode remembers it.
type ParkedNode struct {
	ID            string `json:"id"`
	Host          string `json:"host"`
	IP            string `json:"ip"`
	Port          int    `json:"port"`
	UpgradeDomain string `json:"upgradeDomain,omitempty"`
}

// AgentReport is an agent's last word on its NameNode.
type AgentReport struct {
	NameNode string `json:"nameNode"`
	// Serial is that of the Steering that it acted on. Unless there is a Failure,
	// the NameNode was seen to follow it.
	Serial  int64  `json:"serial"`
	Failure string `json:"failure,omitempty"`
}
