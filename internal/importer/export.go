package importer

import (
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strconv"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

const (
	exportFormat  = "watershed-mounts"
	exportVersion = 1
)

// The export format has structs of its own, so that it changes only on purpose.
type (
	export struct {
		Format      string               `json:"format"`
		Version     int                  `json:"version"`
		Subclusters []exportedSubcluster `json:"subclusters"`
		Mounts      []exportedMount      `json:"mounts"`
	}
	exportedSubcluster struct {
		Name      string   `json:"name"`
		NameNodes []string `json:"namenodes"`
		Disabled  bool     `json:"disabled,omitempty"`
	}
	exportedMount struct {
		Path          string   `json:"path"`
		Destinations  []string `json:"destinations"` // SUBCLUSTER:PATH
		Order         string   `json:"order,omitempty"`
		ReadOnly      bool     `json:"readOnly,omitempty"`
		FaultTolerant bool     `json:"faultTolerant,omitempty"`
		Owner         string   `json:"owner,omitempty"`
		Group         string   `json:"group,omitempty"`
		Mode          string   `json:"mode"` // octal
		NameQuota     int64    `json:"nameQuota,omitempty"`
		SpaceQuota    int64    `json:"spaceQuota,omitempty"`
		Modified      int64    `json:"modified,omitempty"`
	}
)

// Export writes mounts and subclusters as JSON that Mounts reads back.
func Export(w io.Writer, entries []mount.Entry, subclusters []Subcluster) error {
	out := export{Format: exportFormat, Version: exportVersion, Subclusters: []exportedSubcluster{}, Mounts: []exportedMount{}}
	for _, s := range subclusters {
		out.Subclusters = append(out.Subclusters, exportedSubcluster{s.Name, s.NameNodes, s.Disabled})
	}
	for _, e := range entries {
		m := exportedMount{
			Path: e.Path, Order: string(e.Order), ReadOnly: e.ReadOnly, FaultTolerant: e.FaultTolerant,
			Owner: e.Owner, Group: e.Group, Mode: fmt.Sprintf("%04o", e.Mode),
			NameQuota: e.NameQuota, SpaceQuota: e.SpaceQuota, Modified: e.Modified,
		}
		for _, d := range e.Destinations {
			m.Destinations = append(m.Destinations, d.String())
		}
		out.Mounts = append(out.Mounts, m)
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(out)
}

func (f *File) readExport(text string) error {
	root, err := parseJSON(text)
	if err != nil {
		return err
	}
	// The version comes first, since a newer file may differ in any way.
	var head export
	var mounts, subclusters *jsonValue
	unknown := root.decode(map[string]any{"format": &head.Format, "version": &head.Version, "mounts": &mounts, "subclusters": &subclusters})
	switch {
	case head.Format == exportFormat && head.Version > exportVersion:
		return fmt.Errorf("the file has version %d of the export format, and this Watershed reads only version %d: upgrade it", head.Version, exportVersion)
	case head.Format != exportFormat:
		return textfile.Errorf(root.line, `this JSON is not from watershed mount export, which writes "format": %q`, exportFormat)
	case unknown != nil:
		return unknown
	case head.Version != exportVersion:
		return textfile.Errorf(root.line, `the file must say "version": %d`, exportVersion)
	case mounts == nil:
		return textfile.Errorf(root.line, `the file has no "mounts"`)
	}
	if err := subclusters.each(f.readExportedSubcluster); err != nil {
		return err
	}
	return mounts.each(f.readExportedMount)
}

func (f *File) readExportedSubcluster(v *jsonValue) error {
	s := Subcluster{Line: v.line}
	err := v.decode(map[string]any{"name": &s.Name, "namenodes": &s.NameNodes, "disabled": &s.Disabled})
	for i := 0; i < len(s.NameNodes) && err == nil; i++ {
		s.NameNodes[i], err = f.address(v.line, s.NameNodes[i])
	}
	if err == nil && len(s.NameNodes) == 0 && !s.Disabled {
		err = textfile.Errorf(v.line, "subcluster %q has no namenodes", s.Name)
	}
	f.Subclusters = append(f.Subclusters, s)
	return err
}

var octalMode = regexp.MustCompile(`^[0-7]{3,4}$`)

func (f *File) readExportedMount(v *jsonValue) error {
	m := Mount{Line: v.line}
	var destinations []string
	order, mode := "", strconv.FormatUint(defaultMode, 8)
	err := v.decode(map[string]any{
		"path": &m.Path, "destinations": &destinations, "order": &order, "readOnly": &m.ReadOnly, "faultTolerant": &m.FaultTolerant,
		"owner": &m.Owner, "group": &m.Group, "mode": &mode, "nameQuota": &m.NameQuota, "spaceQuota": &m.SpaceQuota, "modified": &m.Modified,
	})
	if err != nil {
		return err
	}
	if !octalMode.MatchString(mode) {
		return textfile.Errorf(v.line, `the mode %q is not octal, such as "0755"`, mode)
	}
	bits, _ := strconv.ParseUint(mode, 8, 32)
	m.Mode = uint32(bits)
	m.Order, err = mount.ParseOrder(order)
	m.Destinations = make([]mount.Location, len(destinations))
	for i := 0; i < len(destinations) && err == nil; i++ {
		m.Destinations[i], err = mount.ParseLocation(destinations[i])
	}
	if err != nil {
		return &textfile.Error{Line: v.line, Err: err}
	}
	f.Mounts = append(f.Mounts, m)
	return nil
}
