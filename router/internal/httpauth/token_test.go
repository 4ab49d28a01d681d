package httpauth

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

func FuzzToken(f *testing.F) {
	for _, seed := range []string{"", "AAAAAA", "j4A", "jv8", strings.Repeat("A", 127), strings.Repeat("_", 128), strings.Repeat("j", 70_000)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = ParseToken(text)
		token := &hdfspb.Token{Identifier: []byte(text), Password: []byte("secret"), Kind: new("kind"), Service: &text}
		if got, err := ParseToken(FormatToken(token)); err != nil || !proto.Equal(got, token) {
			t.Errorf("a token of %d bytes comes back as %v (%v)", len(text), got, err)
		}
	})
}
