package calls

import (
	"errors"
	"regexp"
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
)

// An Alias is a path in its home subcluster, and as the client knows it.
type Alias struct{ Home, Federated string }

// area matches what a managed entry puts in front of a home path.
var area = regexp.MustCompile(regexp.QuoteMeta(mount.Areas) + `/[[:alnum:]]+@[[:alnum:]._-]+/?`)

// Aliases returns the two names of a path and of its ancestors, up to the mount point.
func Aliases(home, federated, mountPoint string) []Alias {
	aliases := []Alias{{home, federated}}
	for federated != mountPoint && federated != "/" {
		home, federated = mount.Parent(home), mount.Parent(federated)
		aliases = append(aliases, Alias{home, federated})
	}
	return aliases
}

// Translate returns a NameNode's exception with the client's paths in its
// message, and no stack trace. Other errors are returned as they are.
func Translate(err error, aliases []Alias) error {
	e, ok := errors.AsType[*hadooprpc.Error](err)
	if !ok {
		return err
	}
	message := area.ReplaceAllLiteralString(e.Summary(), "/")
	var out strings.Builder
	for i := 0; i < len(message); {
		var best Alias
		if message[i] == '/' && (i == 0 || !inPath(message[i-1:])) {
			for _, a := range aliases {
				if len(a.Home) > len(best.Home) && startsWithPath(message[i:], a.Home) {
					best = a
				}
			}
		}
		if best.Home == "" {
			out.WriteByte(message[i])
			i++
			continue
		}
		if i += len(best.Home); best.Federated != "/" || !strings.HasPrefix(message[i:], "/") {
			out.WriteString(best.Federated)
		}
	}
	if e.Class == hadooprpc.Authorization {
		out.WriteString(" (the NameNode's hadoop.proxyuser settings must allow the routers' --proxy-user)")
	}
	return &hadooprpc.Error{Class: e.Class, Message: out.String()}
}

// startsWithPath reports whether text starts with path, or with a path beneath it.
func startsWithPath(text, path string) bool {
	rest, ok := strings.CutPrefix(text, path)
	return ok && (!inPath(rest) || rest[0] == '/' && path != "/")
}

// inPath reports whether text starts with a character that would continue a path.
func inPath(text string) bool {
	if text == "" {
		return false
	}
	if text[0] == '.' { // or it ends a sentence
		return inPath(text[1:])
	}
	return !strings.ContainsRune(" \t\n\"':,;=()[]", rune(text[0]))
}
