package importer

import (
	"regexp"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// The output of dfsrouteradmin -dumpState has a section for each type of record:
//
//	---- MountTable ----
//	  /logs:                 the record's key
//	    srcPath: "/logs"     its fields
var dumpSection = regexp.MustCompile(`(?im)^[ \t]*---- (\w+) ----[ \t]*$`)

func (f *File) readDump(text string) error {
	sections, err := splitDump(text)
	if err != nil {
		return err
	}
	for _, record := range sections["mounttable"] {
		if err := f.readMountRecord(record); err != nil {
			return err
		}
	}
	if sections["routerstate"] == nil {
		f.warn(0, "the dump lacks its last section, RouterState, so it may have been cut short")
	}
	if len(f.Mounts) == 0 {
		f.warn(0, "the dump has no mounts")
	}
	return f.readMembers(sections["membershipstate"], sections["disablednameservice"])
}

// splitDump returns the records by section, whose name is in lower case.
func splitDump(text string) (map[string][]*field, error) {
	sections := map[string][]*field{}
	var section string
	var open recordBuilder
	closed := func() error {
		if len(open) > 1 {
			last := open[len(open)-1]
			return textfile.Errorf(last.line, "%s has no closing brace: was the file cut short?", last.name)
		}
		return nil
	}
	for n, line := range lines(text) {
		var err error
		switch title := dumpSection.FindStringSubmatch(line); {
		case title != nil:
			err = closed()
			open, section = nil, strings.ToLower(title[1])
			if sections[section] == nil {
				sections[section] = []*field{}
			}
		case section != "mounttable" && strings.HasPrefix(line, "srcPath:"):
			err = textfile.Errorf(n, `a mount stands outside its section: is the line "---- MountTable ----" missing?`)
		case section != "mounttable" && section != "membershipstate" && section != "disablednameservice", noise.MatchString(line):
		case strings.HasSuffix(line, ":"):
			err = closed()
			open = recordBuilder{{line: n, name: strings.TrimSuffix(line, ":")}}
			sections[section] = append(sections[section], open[0])
		case open == nil:
			err = textfile.Errorf(n, "%.60q stands before the first record's key", line)
		default:
			err = open.add(n, line)
		}
		if err != nil {
			return nil, err
		}
	}
	return sections, closed()
}

func (f *File) readMountRecord(record *field) error {
	m := Mount{Line: record.line}
	var order string
	mode, names, space := int64(defaultMode), int64(-1), int64(-1)
	scan := func(message *field, targets map[string]any) error {
		unknown, err := message.scan(targets)
		for _, u := range unknown {
			for known := range targets {
				if strings.EqualFold(strings.ReplaceAll(u.name, "_", ""), known) {
					return textfile.Errorf(u.line, "the field %s should be spelt %s", u.name, known)
				}
			}
			f.warn(u.line, "the field %s is unknown, and is left out", u.name)
		}
		return err
	}
	err := scan(record, map[string]any{
		"srcPath": &m.Path, "destOrder": &order, "readOnly": &m.ReadOnly, "faultTolerant": &m.FaultTolerant,
		"ownerName": &m.Owner, "groupName": &m.Group, "mode": &mode, "dateModified": &m.Modified, "dateCreated": ignore,
		"destinations": func(d *field) error {
			m.Destinations = append(m.Destinations, mount.Location{})
			last := &m.Destinations[len(m.Destinations)-1]
			return scan(d, map[string]any{"nameserviceId": &last.Subcluster, "path": &last.Path})
		},
		"quota": func(q *field) error {
			return scan(q, map[string]any{
				"quota": &names, "spaceQuota": &space, "fileAndDirectoryCount": ignore, "spaceConsumed": ignore,
				"typeQuotaInfos": f.warnOfTypeQuotas,
			})
		},
	})
	if err != nil {
		return err
	}
	if m.Order, err = mount.ParseOrder(order); err != nil {
		return &textfile.Error{Line: m.Line, Err: err}
	}
	if m.Path == "" {
		return textfile.Errorf(m.Line, "the record %.60q has no srcPath", record.name)
	}
	if mode < 0 || mode > 0o1777 {
		return textfile.Errorf(m.Line, "the mode %d of mount %s is out of range: a dump gives it in decimal, 493 for rwxr-xr-x", mode, m.Path)
	}
	m.Mode, m.NameQuota, m.SpaceQuota = uint32(mode), f.quota(m.Line, names), f.quota(m.Line, space)
	f.Mounts = append(f.Mounts, m)
	return nil
}

func (f *File) warnOfTypeQuotas(list *field) error {
	for _, info := range list.fields {
		kind, limit := "DISK", int64(-1)
		if _, err := info.scan(map[string]any{"type": &kind, "quota": &limit}); err != nil {
			return err
		}
		if limit >= 0 && limit != 1<<63-1 {
			f.warn(info.line, "the quota on %s storage is left out: mounts have only name and space quotas", kind)
		}
	}
	return nil
}

// A member is one router's report on one NameNode.
type member struct {
	line                     int
	service, id, addr, state string
	modified                 int64
}

// readMembers keeps the latest report on each NameNode.
func (f *File) readMembers(reports, disabled []*field) error {
	var members []*member
	byID := map[[2]string]*member{}
	for _, record := range reports {
		m := &member{line: record.line}
		if _, err := record.scan(map[string]any{
			"nameserviceId": &m.service, "namenodeId": &m.id, "rpcAddress": &m.addr, "state": &m.state, "dateModified": &m.modified,
		}); err != nil {
			return err
		}
		id := [2]string{m.service, m.id}
		switch known := byID[id]; {
		case m.service == "" || m.addr == "":
			f.warn(m.line, "this report has no nameserviceId or no rpcAddress, and is left out")
		case known == nil:
			byID[id], members = m, append(members, m)
		case m.modified > known.modified:
			*known = *m
		}
	}
	index := map[string]int{}
	subcluster := func(line int, name string) *Subcluster {
		if _, known := index[name]; !known {
			index[name], f.Subclusters = len(f.Subclusters), append(f.Subclusters, Subcluster{Line: line, Name: name})
		}
		return &f.Subclusters[index[name]]
	}
	for _, m := range members {
		addr, err := f.address(m.line, m.addr)
		if err != nil {
			return err
		}
		s := subcluster(m.line, m.service)
		s.NameNodes = append(s.NameNodes, addr)
		if strings.EqualFold(m.state, "EXPIRED") {
			f.warn(m.line, "no router had heard lately from the NameNode %s of %s; it is imported all the same", addr, m.service)
		}
	}
	for _, record := range disabled {
		name := record.name // the key is the name
		if _, err := record.scan(map[string]any{"nameServiceId": &name}); err != nil {
			return err
		}
		subcluster(record.line, name).Disabled = true
	}
	return nil
}
