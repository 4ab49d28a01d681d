package httpauth

import (
	"encoding/base64"
	"errors"
	"math/bits"
	"strings"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

var errNotAToken = errors.New("it is not a token's urlString")

// FormatToken writes a token as Hadoop puts one in a URL. That is these fields, in base64:
//
//	length identifier | length password | length kind | length service
//
// A length under 128 is one byte. A longer one is the byte 0x90-n, and then n bytes, the highest first.
func FormatToken(t *hdfspb.Token) string {
	var b []byte
	for _, field := range [][]byte{t.GetIdentifier(), t.GetPassword(), []byte(t.GetKind()), []byte(t.GetService())} {
		n := max((bits.Len(uint(len(field)))+7)/8, 1)
		if len(field) >= 0x80 {
			b = append(b, byte(0x90-n))
		}
		for n--; n >= 0; n-- {
			b = append(b, byte(len(field)>>(8*n)))
		}
		b = append(b, field...)
	}
	return base64.RawURLEncoding.EncodeToString(b)
}

// ParseToken reads what FormatToken writes. Its error does not quote the text, which is a secret.
func ParseToken(text string) (*hdfspb.Token, error) {
	b, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil {
		return nil, errNotAToken
	}
	var fields [4][]byte
	for i := range fields {
		if len(b) == 0 {
			return nil, errNotAToken
		}
		length := int(b[0])
		if b = b[1:]; length >= 0x80 {
			n := 0x90 - length
			if n < 1 || n > min(3, len(b)) {
				return nil, errNotAToken
			}
			for length = 0; n > 0; n, b = n-1, b[1:] {
				length = length<<8 | int(b[0])
			}
		}
		if length > len(b) {
			return nil, errNotAToken
		}
		fields[i], b = b[:length], b[length:]
	}
	return &hdfspb.Token{Identifier: fields[0], Password: fields[1], Kind: new(string(fields[2])), Service: new(string(fields[3]))}, nil
}
