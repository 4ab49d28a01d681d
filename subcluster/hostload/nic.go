package hostload

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"

	"github.com/watershed-fs/watershed/internal/state"
)

// A nic turns an interface's counters into rates.
type nic struct {
	name       string
	mountPoint string     // of procfs
	described  state.Link // with no rates
	counted    procfs.NetDevLine
	at         time.Time
}

// openNIC returns nil if the link cannot be measured and no setting says that it should be.
func openNIC(cfg Config, own, peer string, now time.Time) (*nic, error) {
	if cfg.Interface == "none" {
		return nil, nil
	}
	n := &nic{name: cfg.Interface, mountPoint: procfs.DefaultMountPoint}
	var err error
	if n.name == "" {
		n.name, err = findInterface(own, peer)
	}
	if err == nil {
		_, err = n.read(now)
	}
	n.described = state.Link{Capacity: cmp.Or(cfg.LinkRate, speedOf(n.name)), Disk: cfg.DiskRate, Oversubscription: cfg.Oversubscription, RackCapacity: cfg.RackRate}
	if err == nil && n.described.Capacity == 0 {
		err = fmt.Errorf("%s does not know its speed; give it with --link-rate", n.name)
	}
	switch {
	case err == nil:
		return n, nil
	case cfg.Interface != "" || cfg.LinkRate > 0 || cfg.DiskRate > 0 || cfg.RackRate > 0 || len(cfg.Oversubscription) > 0:
		return nil, fmt.Errorf("cannot measure the link: %w", err)
	}
	return nil, nil
}

// read returns the rates since the last reading.
func (n *nic) read(now time.Time) (*state.Link, error) {
	proc, err := procfs.NewFS(n.mountPoint)
	if err != nil {
		return nil, err
	}
	all, err := proc.NetDev()
	if err != nil {
		return nil, err
	}
	counted, ok := all[n.name]
	if !ok {
		return nil, fmt.Errorf("this host has no interface %q", n.name)
	}
	link := n.described
	// The counters start again when an interface is made anew.
	if seconds := now.Sub(n.at).Seconds(); seconds > 0 && counted.RxBytes >= n.counted.RxBytes && counted.TxBytes >= n.counted.TxBytes {
		link.Received = float64(counted.RxBytes-n.counted.RxBytes) / seconds
		link.Sent = float64(counted.TxBytes-n.counted.TxBytes) / seconds
	}
	n.counted, n.at = counted, now
	return &link, nil
}

// speedOf returns what an interface says that it can carry, or 0. Virtual ones often do not say.
func speedOf(name string) int64 {
	text, _ := os.ReadFile(filepath.Join("/sys/class/net", name, "speed"))
	megabits, _ := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 32)
	return max(megabits, 0) * 1e6 / 8
}

// findInterface names the interface that has the address own, or else the one that leads to peer.
func findInterface(own, peer string) (string, error) {
	for _, address := range []string{own, peer} {
		host, _, err := net.SplitHostPort(address)
		if err != nil {
			host = address
		}
		if host == "" || net.ParseIP(host).IsUnspecified() {
			continue
		}
		// Connecting a UDP socket chooses its local address, and sends nothing.
		probe, err := net.DialTimeout("udp", net.JoinHostPort(host, "9"), 5*time.Second)
		if err != nil {
			continue
		}
		local := probe.LocalAddr().(*net.UDPAddr).IP
		probe.Close()
		interfaces, _ := net.Interfaces()
		for _, candidate := range interfaces {
			addresses, _ := candidate.Addrs()
			for _, a := range addresses {
				if prefix, ok := a.(*net.IPNet); ok && prefix.IP.Equal(local) {
					return candidate.Name, nil
				}
			}
		}
	}
	return "", errors.New("it is not clear which interface carries the blocks; name it with --interface")
}
