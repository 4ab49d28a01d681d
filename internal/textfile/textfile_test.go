package textfile

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func toUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestEverySavingReadsTheSame(t *testing.T) {
	const want = "host,rack\nnœud-東京-🌊,r1\n\nlast\n"
	for _, newline := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
		for _, mark := range []string{"", "\ufeff", "\ufeff\ufeff"} {
			text := mark + strings.ReplaceAll(want, "\n", newline)
			for _, data := range []string{text, text + "\x1a", toUTF16(text, binary.LittleEndian), toUTF16(text, binary.BigEndian)} {
				if got, err := Decode([]byte(data)); got != want {
					t.Errorf("Decode(%q) = %q, %v", data, got, err)
				}
			}
		}
	}
	if got, err := Decode([]byte("\ufeffa\r\n\ufeffb\r\n")); got != "a\nb\n" {
		t.Errorf("two joined files read as %q, %v", got, err)
	}
}

func TestDeclaredEncoding(t *testing.T) {
	for name, body := range map[string]string{"ISO-8859-1": "caf\xe9", "UTF-16": "café", "utf-8": "café"} {
		head := "<?xml version='1.0' encoding='" + name + "'?>"
		if got, err := Decode([]byte(head + body)); got != head+"café" {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for data, want := range map[string]string{
		"a\r\ncaf\xe9\r\n":                "line 2: byte 0xE9 is not UTF-8",
		"plain text\nwith a \x00 in it\n": "line 2: a NUL byte",
		"\xff\xfea\x00\n\x00b":            "line 2: the UTF-16 text is damaged",
		"\xff\xfe\x00\xd8a\x00":           "line 1: the UTF-16 text is damaged",
		"\xff\xfe\x00\x00a\x00\x00\x00":   "UTF-32",
		"\x1f\x8b\x08":                    "gzip",
		"PK\x03\x04":                      "workbook",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q): %v, want %q", data, err, want)
		}
	}
}

func TestLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "five")
	if err := os.WriteFile(path, []byte("12345"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := ReadFile(path, 5); got != "12345" {
		t.Errorf("at the limit: %q, %v", got, err)
	}
	if _, err := ReadFile(path, 4); !errors.Is(err, ErrTooLarge) || !strings.Contains(err.Error(), path) {
		t.Errorf("over the limit: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb", "\xff\xfea\x00", "\x00a\x00b", "caf\xe9", "\xfe\xff\xd8\x3c\xdf\x0a"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, "\ufeff")) {
			t.Errorf("Decode(%q) = %q", data, text)
		}
	})
}
