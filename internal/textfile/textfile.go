// Package textfile decodes the files that users give Watershed, however their
// editor or shell saved them. It accepts UTF-8 and UTF-16, with or without a
// byte-order mark, and returns UTF-8 whose lines end in "\n". It never guesses
// a legacy code page, which would silently change a name, but it does use the
// one that an XML file declares.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"golang.org/x/text/encoding/htmlindex"
)

// ErrTooLarge is wrapped by the error for input over the caller's limit.
var ErrTooLarge = errors.New("the file is too large")

// An Error is a fault at one line of a file.
type Error struct {
	Line int // from 1
	Err  error
}

// Errorf returns an *Error.
func Errorf(line int, format string, args ...any) error {
	return &Error{Line: line, Err: fmt.Errorf(format, args...)}
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e *Error) Unwrap() error { return e.Err }

// ReadFile reads and decodes a file of at most limit bytes. Its errors name the file.
func ReadFile(path string, limit int64) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	text, err := Read(f, limit)
	if err != nil && !errors.As(err, new(*os.PathError)) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return text, err
}

// Read reads and decodes at most limit bytes.
func Read(r io.Reader, limit int64) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit))
	if err != nil {
		return "", err
	}
	if n, _ := io.ReadFull(r, make([]byte, 1)); n > 0 {
		return "", fmt.Errorf("%w: the limit is %s", ErrTooLarge, humanize.IBytes(uint64(limit)))
	}
	return Decode(data)
}

// otherFormats are the files that people pass by mistake, by their first bytes.
var otherFormats = []struct{ magic, advice string }{
	{"\xff\xfe\x00\x00", "UTF-32 text: save it as UTF-8"},
	{"\x00\x00\xfe\xff", "UTF-32 text: save it as UTF-8"},
	{"\x1f\x8b", "compressed with gzip: unpack it first"},
	{"PK\x03\x04", "a zip archive or a workbook: unpack it, or save it as plain text or CSV"},
	{"\xd0\xcf\x11\xe0", "an Office document: save it as plain text or CSV"},
	{"%PDF-", "a PDF document: save it as plain text"},
	{`{\rtf`, "rich text (RTF): save it as plain text"},
}

// tidy ends every line in "\n". A mark at the start of a later line is left
// where two files were joined.
var tidy = strings.NewReplacer("\r\n\ufeff", "\n", "\n\ufeff", "\n", "\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode converts a file's bytes to UTF-8 text, without byte-order marks.
func Decode(data []byte) (string, error) {
	for _, f := range otherFormats {
		if bytes.HasPrefix(data, []byte(f.magic)) {
			return "", errors.New("the file is " + f.advice)
		}
	}
	if order := utf16Order(data); order != nil {
		var ok bool
		if data, ok = fromUTF16(data, order); !ok {
			return "", Errorf(lineAtEnd(tidy.Replace(string(data))), "the UTF-16 text is damaged or cut short: save the file again, as UTF-8")
		}
	} else if declared := xmlEncoding.FindSubmatch(data[:min(len(data), 200)]); declared != nil {
		var err error
		if data, err = fromDeclared(data, string(declared[1])); err != nil {
			return "", err
		}
	}
	// DOS tools end a file with Ctrl-Z.
	text := strings.TrimRight(strings.TrimLeft(tidy.Replace(string(data)), "\ufeff"), "\x1a")
	for i, r := range text {
		switch {
		case r == 0:
			return "", Errorf(lineAtEnd(text[:i]), "a NUL byte: the file is not text in UTF-8 or UTF-16")
		case r == utf8.RuneError && !strings.HasPrefix(text[i:], "\ufffd"):
			return "", Errorf(lineAtEnd(text[:i]), "byte 0x%02X is not UTF-8; the file seems to be in a legacy encoding such as Windows-1252: save it as UTF-8", text[i])
		}
	}
	return text, nil
}

var xmlEncoding = regexp.MustCompile(`^<\?xml\s[^>]*encoding\s*=\s*["']([^"']+)`)

func fromDeclared(data []byte, name string) ([]byte, error) {
	// The declaration was legible as ASCII, so a claim of UTF-16 is stale.
	if strings.HasPrefix(strings.ToLower(name), "utf") {
		return data, nil
	}
	encoding, err := htmlindex.Get(name)
	if err != nil {
		return nil, Errorf(1, "the declared encoding %q is unknown: save the file as UTF-8", name)
	}
	if data, err = encoding.NewDecoder().Bytes(data); err != nil {
		return nil, err
	}
	if before, _, damaged := strings.Cut(string(data), "\ufffd"); damaged {
		return nil, Errorf(lineAtEnd(tidy.Replace(before)), "the text is not in the encoding that it declares, %s: save the file as UTF-8", name)
	}
	return data, nil
}

func lineAtEnd(text string) int { return strings.Count(text, "\n") + 1 }

// utf16Order returns nil unless the data is UTF-16. Without a mark, it goes by
// the zero bytes that ASCII characters have there: UTF-8 text has none.
func utf16Order(data []byte) binary.ByteOrder {
	var zeros [2]int
	sample := data[:min(len(data), 4096)]
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(sample)/8 && zeros[side] > 4*zeros[1-side] }
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")), mostly(0):
		return binary.BigEndian
	case mostly(1):
		return binary.LittleEndian
	}
	return nil
}

// fromUTF16 returns the text up to the first fault, which the standard
// decoders would replace silently.
func fromUTF16(data []byte, order binary.ByteOrder) (text []byte, ok bool) {
	text = make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if data = data[2:]; len(data) < 2 {
				return text, false
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == utf8.RuneError {
				return text, false
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return text, len(data) == 0
}
