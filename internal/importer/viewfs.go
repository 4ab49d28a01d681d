package importer

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

const viewFSPrefix = "fs.viewfs.mounttable."

var (
	// viewFSKey finds the table's name, which may have dots, the kind of entry, and a link's path.
	viewFSKey = regexp.MustCompile(`^fs\.viewfs\.mounttable\.([^/]+?)\.(link(?:Fallback|MergeSlash|Merge|Nfly|Regex)?|homedir)(?:\.(.*))?$`)
	// notEntries share the prefix but are not part of any table.
	notEntries = []string{"default.name.key", "config.loader.impl"}
	slashes    = regexp.MustCompile(`//+`)
)

type link struct {
	*property
	kind, path string
}

func (f *File) readViewFS(s *settings, options Options) error {
	links, err := chooseTable(s, options.Table)
	if err != nil {
		return err
	}
	r := resolver{file: f, names: map[string]string{}}
	if s.byName["dfs.nameservices"] != nil {
		if err := f.readNameservices(s); err != nil {
			return err
		}
	}
	for _, sub := range slices.Concat(f.Subclusters, options.Known) {
		r.names[sub.Name] = sub.Name
		for _, addr := range sub.NameNodes {
			r.names[strings.ToLower(addr)] = sub.Name
		}
	}
	for _, l := range links {
		switch {
		case l.kind == "homedir":
			f.warn(l.line, "homedir is left out: clients of a router set dfs.user.home.dir.prefix instead")
			continue
		case l.kind == "linkNfly", l.kind == "linkRegex", l.kind == "linkMerge":
			return textfile.Errorf(l.line, "%s has no equivalent in Watershed: replace it with plain links, or remove it", l.kind)
		case (l.kind == "link") == (l.path == ""):
			return textfile.Errorf(l.line, "%s is malformed: a link ends in link./PATH, and linkFallback and linkMergeSlash take no path", l.name)
		case l.kind != "link":
			l.path = "/"
		case variable.MatchString(l.path):
			return textfile.Errorf(l.line, "the path %s has a variable, which Hadoop does not replace in a property's name", l.path)
		}
		target, _, err := s.get(l.name)
		if err != nil {
			return err
		}
		location, err := r.resolve(l.line, target)
		if err != nil {
			return err
		}
		f.Mounts = append(f.Mounts, Mount{Line: l.line, Entry: mount.Entry{
			Path: slashes.ReplaceAllString(l.path, "/"), Destinations: []mount.Location{location}, Order: mount.Hash, Mode: defaultMode,
		}})
	}
	if at := slices.IndexFunc(links, func(l link) bool { return l.kind == "linkMergeSlash" }); at >= 0 && len(f.Mounts) > 1 {
		return textfile.Errorf(links[at].line, "ViewFS does not allow linkMergeSlash beside other links: did you mean linkFallback?")
	}
	return nil
}

func chooseTable(s *settings, choice string) ([]link, error) {
	tables := map[string][]link{}
	for _, p := range s.all {
		rest, ours := strings.CutPrefix(strings.ToLower(p.name), viewFSPrefix)
		switch match := viewFSKey.FindStringSubmatch(p.name); {
		case match != nil:
			tables[match[1]] = append(tables[match[1]], link{p, match[2], match[3]})
		case rest == "path":
			return nil, textfile.Errorf(p.line, "the mount table is kept in %q: import the latest file from there", p.value)
		case ours && !slices.Contains(notEntries, rest):
			return nil, textfile.Errorf(p.line, "%s is not a ViewFS entry, which is spelt %sTABLE.link./PATH, linkFallback or linkMergeSlash, in that letter case", p.name, viewFSPrefix)
		}
	}
	maps.DeleteFunc(tables, func(_ string, links []link) bool { return len(links) == 1 && links[0].kind == "homedir" })
	names := slices.Sorted(maps.Keys(tables))
	switch {
	case len(names) == 0:
		return nil, errors.New("this Hadoop configuration has no ViewFS links (" + viewFSPrefix + "*); to read its NameNodes, use watershed subcluster import")
	case choice == "" && len(names) == 1:
		choice = names[0]
	case choice == "":
		return nil, fmt.Errorf("the file has several mount tables (%s): %w", strings.Join(names, ", "), ErrChooseTable)
	case tables[choice] == nil:
		return nil, fmt.Errorf("the file has no mount table %q, only %s: %w", choice, strings.Join(names, ", "), ErrChooseTable)
	}
	return tables[choice], nil
}

// A resolver turns links' targets into locations.
type resolver struct {
	file *File
	// names gives the subcluster for a nameservice or for a NameNode's address.
	names map[string]string
}

func (r *resolver) resolve(line int, target string) (mount.Location, error) {
	u, err := url.Parse(target)
	switch {
	case err != nil || u.Scheme == "" || u.Scheme == "hdfs" && (u.Host == "" || u.User != nil):
		return mount.Location{}, textfile.Errorf(line, "the target %q is not of the form hdfs://NAMESERVICE/PATH or hdfs://HOST:PORT/PATH", target)
	case u.Scheme != "hdfs":
		return mount.Location{}, textfile.Errorf(line, "the target %q is on %s://, and only hdfs:// can be mounted: remove the link", target, u.Scheme)
	case strings.ContainsAny(target, "?#") || strings.Contains(u.Path, "://"):
		return mount.Location{}, textfile.Errorf(line, "the target %q is not one plain path: write ? as %%3F and # as %%23", target)
	}
	location := mount.Location{Subcluster: r.names[u.Host], Path: slashes.ReplaceAllString("/"+u.Path, "/")}
	if location.Subcluster != "" {
		return location, nil
	}
	// A bare name is a nameservice that another file defines. One with a port or dots is a host.
	if !strings.ContainsAny(u.Host, ":.") && u.Host != "localhost" {
		location.Subcluster = u.Host
		return location, nil
	}
	addr, err := r.file.address(line, u.Host)
	if err != nil {
		return location, err
	}
	if r.names[addr] == "" {
		name := nameFor(addr)
		if r.names[name] != "" {
			return location, textfile.Errorf(line, "the NameNode %s would be named %s, but a subcluster with other addresses has that name: add it under another name first", addr, name)
		}
		r.names[addr] = name
		r.file.Subclusters = append(r.file.Subclusters, Subcluster{Line: line, Name: name, NameNodes: []string{addr}})
	}
	location.Subcluster = r.names[addr]
	return location, nil
}
