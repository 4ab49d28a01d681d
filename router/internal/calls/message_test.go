package calls

import (
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
)

func TestTranslate(t *testing.T) {
	for _, c := range []struct{ home, federated, mountPoint, message, want string }{
		{"/real (1)/f", "/m/f", "/m", "File does not exist: /real (1)/f\n\tat Frame", "File does not exist: /m/f"},
		{"/r/a/f", "/m/a/f", "/m", `inode="/r/a":bob, not /rx or /x/r/a.`, `inode="/m/a":bob, not /rx or /x/r/a.`},
		{"/r/f", "/m/f", "/m", "/r/f.txt and /r/f.", "/m/f.txt and /m/f."},
		{"/f", "/m/f", "/m", `/f, inode="/" and /other`, `/m/f, inode="/m" and /other`},
		{"/r/f", "/f", "/", `/r/g in "/r"`, `/g in "/"`},
		{"/r/d", "/m/d", "/m", `"/.watershed/data/7f@sc-0/r/d/x" "/.watershed/data/7f@sc-0"`, `"/m/d/x" "/"`},
	} {
		err := Translate(hadooprpc.Errorf(hadooprpc.IO, "%s", c.message), Aliases(c.home, c.federated, c.mountPoint))
		if want := hadooprpc.IO + ": " + c.want; err.Error() != want {
			t.Errorf("got  %s\nwant %s", err, want)
		}
	}
}
