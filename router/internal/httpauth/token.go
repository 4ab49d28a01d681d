package httpauth

import (
	"encoding/base64"
	"errors"
	"strings"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/router/internal/vint"
)

var errNotAToken = errors.New("it is not a token's urlString")

// FormatToken writes a token as Hadoop puts one in a URL. That is these fields, in base64:
//
//	length identifier | length password | length kind | length service
func FormatToken(t *hdfspb.Token) string {
	var b []byte
	for _, field := range [][]byte{t.GetIdentifier(), t.GetPassword(), []byte(t.GetKind()), []byte(t.GetService())} {
		b = vint.AppendField(b, field)
	}
	return base64.RawURLEncoding.EncodeToString(b)
}

// ParseToken reads what FormatToken writes. Its error does not quote the text, which is a secret.
func ParseToken(text string) (*hdfspb.Token, error) {
	b, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "="))
	r := vint.Reader{Rest: b}
	t := &hdfspb.Token{Identifier: r.Field(), Password: r.Field(), Kind: new(string(r.Field())), Service: new(string(r.Field()))}
	if err != nil || r.Failed {
		return nil, errNotAToken
	}
	return t, nil
}
