package importer

import (
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

const rpcAddress = "dfs.namenode.rpc-address"

// readNameservices reads the subclusters of an hdfs-site.xml.
func (f *File) readNameservices(s *settings) error {
	names, line, err := s.first("dfs.nameservices", "dfs.federation.nameservices")
	if err != nil {
		return err
	}
	used := map[string]bool{rpcAddress: true}
	services := list(names)
	for _, name := range services {
		if err := mount.CheckSubclusterName(name); err != nil {
			return textfile.Errorf(line, "dfs.nameservices must be names separated by commas: %w", err)
		}
		keys, err := addressKeys(s, name, len(services) == 1)
		if err != nil {
			return err
		}
		sub := Subcluster{Line: line, Name: name}
		for _, key := range keys {
			used[key] = true
			if err := f.addNameNode(s, &sub, key); err != nil {
				return err
			}
		}
		f.Subclusters = append(f.Subclusters, sub)
	}
	for _, p := range s.all {
		if strings.HasPrefix(strings.ToLower(p.name), rpcAddress+".") && !used[p.name] && !strings.HasSuffix(p.name, ".auxiliary-ports") {
			if len(services) == 0 {
				return textfile.Errorf(p.line, "%s belongs to a nameservice, but dfs.nameservices is not set", p.name)
			}
			f.warn(p.line, "%s is left out, since dfs.nameservices and dfs.ha.namenodes do not lead to it", p.name)
		}
	}
	if len(services) == 0 {
		return f.readLoneNameNode(s)
	}
	return nil
}

// addressKeys returns the settings that should hold a nameservice's addresses.
func addressKeys(s *settings, service string, alone bool) (keys []string, err error) {
	ids, _, err := s.get("dfs.ha.namenodes." + service)
	for _, id := range list(ids) {
		keys = append(keys, rpcAddress+"."+service+"."+id)
	}
	if keys == nil {
		keys = []string{rpcAddress + "." + service}
		if alone && s.byName[keys[0]] == nil && s.byName[rpcAddress] != nil {
			keys[0] = rpcAddress
		}
	}
	return keys, err
}

func (f *File) addNameNode(s *settings, sub *Subcluster, key string) error {
	written, line, err := s.get(key)
	if err != nil {
		return err
	}
	if written == "" {
		return textfile.Errorf(sub.Line, "nameservice %s lacks an address: %s is not set", sub.Name, key)
	}
	addr, err := f.address(line, written)
	if strings.HasSuffix(addr, ":"+defaultRouterPort) && sub.NameNodes == nil {
		f.warn(line, "nameservice %s uses port %s, so it may be Apache's routers and not a subcluster; if so, take it out of dfs.nameservices", sub.Name, defaultRouterPort)
	}
	sub.NameNodes = append(sub.NameNodes, addr)
	return err
}

// readLoneNameNode reads a cluster that has no nameservice, and names it after its host.
func (f *File) readLoneNameNode(s *settings) error {
	written, line, err := s.first(rpcAddress)
	if written == "" && err == nil {
		// Without a port it may well be a nameservice that another file defines.
		written, line, err = s.first("fs.defaultFS", "fs.default.name")
		if authority, ok := strings.CutPrefix(written, "hdfs://"); !ok || !strings.Contains(authority, ":") {
			return err
		}
	}
	if err != nil {
		return err
	}
	addr, err := f.address(line, written)
	if err == nil {
		f.Subclusters = append(f.Subclusters, Subcluster{Line: line, Name: nameFor(addr), NameNodes: []string{addr}})
	}
	return err
}
