package importer

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

const (
	defaultNameNodePort = "8020"
	defaultRouterPort   = "8888"
)

var hostName = regexp.MustCompile(`^[a-z0-9_][a-z0-9._-]*$`)

// address checks a NameNode's address, and returns it as host:port.
func (f *File) address(line int, written string) (string, error) {
	bare := strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(written)), "hdfs://"), "/")
	host, port, err := net.SplitHostPort(bare)
	if err != nil {
		host, port = strings.TrimSuffix(strings.TrimPrefix(bare, "["), "]"), defaultNameNodePort
		f.warn(line, "the address %q has no port, so Hadoop's default, %s, is assumed", written, port)
	}
	ip, notIP := netip.ParseAddr(host)
	number, badPort := strconv.ParseUint(port, 10, 16)
	switch {
	case badPort != nil || number == 0 || notIP != nil && !hostName.MatchString(host):
		return "", textfile.Errorf(line, "the address %q is not of the form HOST:PORT", written)
	case ip.IsUnspecified():
		return "", textfile.Errorf(line, "the address %q says where the NameNode listens, not how to reach it: put its host name there", written)
	}
	return net.JoinHostPort(host, strconv.FormatUint(number, 10)), nil
}

// nameFor names the subcluster of a NameNode that has no nameservice.
func nameFor(addr string) string {
	host, port, _ := net.SplitHostPort(addr)
	name := strings.Trim(strings.NewReplacer(":", "-", "%", "-").Replace(host), "-_")
	if port != defaultNameNodePort {
		return name + "-" + port
	}
	return name
}

func (f *File) checkSubclusters() error {
	lineOf, owner := map[string]int{}, map[string]string{}
	for _, s := range f.Subclusters {
		err := mount.CheckSubclusterName(s.Name)
		if first, repeated := lineOf[s.Name]; repeated {
			err = fmt.Errorf("subcluster %s is also defined on line %d", s.Name, first)
		}
		lineOf[s.Name] = s.Line
		for _, addr := range s.NameNodes {
			if other, taken := owner[addr]; taken {
				err = fmt.Errorf("the NameNode %s of subcluster %s is already listed under %s", addr, s.Name, other)
			}
			owner[addr] = s.Name
		}
		if err != nil {
			return &textfile.Error{Line: s.Line, Err: err}
		}
	}
	return nil
}
