package importer

import (
	"strings"
)

// Properties reads from one of Hadoop's XML files the settings whose names start with any of the prefixes.
func Properties(text string, prefixes ...string) (map[string]string, error) {
	s, err := readSettings(text, &File{})
	if err != nil {
		return nil, err
	}
	found := map[string]string{}
	for _, p := range s.all {
		for _, prefix := range prefixes {
			if len(p.name) < len(prefix) || !strings.EqualFold(p.name[:len(prefix)], prefix) {
				continue
			}
			name := prefix + p.name[len(prefix):] // If it is spelt otherwise, get says so.
			if found[name], _, err = s.get(name); err != nil {
				return nil, err
			}
		}
	}
	return found, nil
}
