package admin

import (
	"slices"
	"testing"

	"github.com/watershed-fs/watershed/internal/importer"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func TestAnImportAsksForAProxyUserOnlyWithoutKerberos(t *testing.T) {
	file := &importer.File{Subclusters: []importer.Subcluster{{Name: "east", NameNodes: []string{"nn.example:8020"}}}}
	for login, want := range map[*sasl.Login]bool{nil: true, {}: false} {
		s := &service{Config: Config{Login: login}}
		response, err := s.merge(new(state.State), new(state.Edit), file, new(adminpb.ImportRequest))
		if err != nil || slices.Contains(response.GetWarnings(), noProxyUser) != want {
			t.Errorf("with Kerberos %t: %v, %v", login != nil, response, err)
		}
	}
}
