// Package clientconfig writes the Hadoop settings with which clients reach a federation.
package clientconfig

import (
	"encoding/xml"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/sasl"
)

// Federation is how a federation is reached.
type Federation struct {
	Nameservice string
	// Addresses are those of the routers, or of their load balancer.
	Addresses []string
	// Principal is a router's, or empty without Kerberos. Protection is the levels
	// that routers accept, and DataProtection those of the DataNodes.
	Principal, Protection, DataProtection string
}

// A Property is one setting.
type Property struct {
	Name  string `xml:"name"`
	Value string `xml:"value"`
}

// File returns the name of the file in which Hadoop's own documents put it.
func (p Property) File() string {
	if strings.HasPrefix(p.Name, "dfs.") {
		return "hdfs-site.xml"
	}
	return "core-site.xml"
}

var (
	nameservice = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?$`)
	hostName    = regexp.MustCompile(`^[A-Za-z0-9._:-]+$`)
)

// Properties returns the settings. Even one address is made a nameservice, as
// only then does Hadoop resend a call whose connection broke.
func (f Federation) Properties() ([]Property, error) {
	if !nameservice.MatchString(f.Nameservice) {
		return nil, fmt.Errorf("the nameservice is the host of an hdfs:// URL, so it has letters, digits and inner dashes, unlike %q", f.Nameservice)
	} else if len(f.Addresses) == 0 {
		return nil, errors.New("no router is serving; give the addresses in --addresses")
	}
	var ids, hosts []string
	var addresses []Property
	for i, addr := range f.Addresses {
		host, port, err := net.SplitHostPort(addr)
		if n, _ := strconv.ParseUint(port, 10, 16); err != nil || n == 0 || !hostName.MatchString(host) {
			return nil, fmt.Errorf("%q is not of the form HOST:PORT", addr)
		}
		ids, hosts = append(ids, "r"+strconv.Itoa(i+1)), append(hosts, strings.ToLower(host))
		addresses = append(addresses, Property{"dfs.namenode.rpc-address." + f.Nameservice + "." + ids[i], addr})
	}
	kerberos, err := f.kerberos(hosts)
	return slices.Concat([]Property{
		{"fs.defaultFS", "hdfs://" + f.Nameservice},
		{"dfs.nameservices", f.Nameservice},
		{"dfs.ha.namenodes." + f.Nameservice, strings.Join(ids, ",")},
	}, addresses, []Property{
		{"dfs.client.failover.proxy.provider." + f.Nameservice, "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider"},
		{"dfs.client.failover.random.order", "true"},
	}, kerberos), err
}

func (f Federation) kerberos(hosts []string) ([]Property, error) {
	if f.Principal == "" {
		return nil, nil
	}
	data, err := sasl.ParseLevels(f.DataProtection)
	if err != nil {
		return nil, fmt.Errorf("--data-transfer-protection: %w", err)
	}
	principal := f.Principal
	name, realm, _ := strings.Cut(principal, "@")
	// If this router is named after its host, so are the others. Otherwise they share the name.
	if service, host, _ := strings.Cut(name, "/"); slices.Contains(hosts, host) {
		principal = service + "/_HOST@" + realm
	}
	return []Property{
		{"hadoop.security.authentication", "kerberos"},
		{"hadoop.rpc.protection", f.Protection},
		{"dfs.namenode.kerberos.principal", principal},
		{"dfs.data.transfer.protection", data.String()},
	}, nil
}

// XML returns a configuration file.
func XML(properties []Property) []byte {
	body, _ := xml.MarshalIndent(struct {
		XMLName    xml.Name   `xml:"configuration"`
		Properties []Property `xml:"property"`
	}{Properties: properties}, "", "  ") // Any string can be encoded.
	return slices.Concat([]byte(xml.Header), body, []byte("\n"))
}
