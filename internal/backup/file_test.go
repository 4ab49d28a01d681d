package backup

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

func sample(t testing.TB) (*Backup, []byte) {
	home := mount.Location{Subcluster: "a", Path: "/<é> &"}
	b := &Backup{
		Subclusters: []*state.Subcluster{{Name: "a", Number: 1, NameNodes: []string{"nn:1"}}},
		Mounts:      []*mount.Entry{{Path: "/", Destinations: []mount.Location{home}}},
		Moved:       []*mount.Managed{{Home: home, Subcluster: "b", ID: "7f"}},
		Settings:    map[string]json.RawMessage{"policy": []byte(`{"format":1,"record":{}}`)},
	}
	data, err := b.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return b, data
}

func TestAFileSurvivesEditorsAndShells(t *testing.T) {
	want, data := sample(t)
	var indented bytes.Buffer
	_ = json.Indent(&indented, data, "", "\t")
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(data)
	for name, variant := range map[string][]byte{"as written": data, "UTF-16": wide, "CRLF": bytes.ReplaceAll(indented.Bytes(), []byte("\n"), []byte("\r\n"))} {
		if got, err := Decode(variant); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	b, data := sample(t)
	b.Moved[0].ID = "../x"
	escaping, _ := b.Encode()
	for want, text := range map[string]string{
		"newer Watershed":    strings.Replace(string(data), `"format":1`, `"format":2`, 1),
		"checksum":           strings.Replace(string(data), "nn:1", "nn:2", 1),
		"not a whole backup": string(data[:len(data)/2]),
		"not a file that":    `{"mounts":[]}`,
		"not a moved folder": string(escaping),
	} {
		if _, err := Decode([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzDecode signs its input, to get past the checksum.
func FuzzDecode(f *testing.F) {
	b, _ := sample(f)
	body, _ := json.Marshal(b)
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = Decode(body)
		signed, _ := json.Marshal(file{kind, format, checksum(body), body})
		if b, err := Decode(signed); err == nil {
			again, _ := b.Encode()
			if _, err := Decode(again); err != nil {
				t.Errorf("it cannot read what it wrote: %v", err)
			}
		}
	})
}
