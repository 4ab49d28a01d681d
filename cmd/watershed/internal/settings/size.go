package settings

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"
)

// A comma is refused: 1,500GB is 1.5 GB to some and 1500 GB to others.
var sizeForm = regexp.MustCompile(`^(?i)(\d{1,19}) ?B?$|^\d{1,19}(\.\d{1,19})? ?([KMGTPE])(i?B|i)?$`)

// ParseSize reads 64MiB, 10GB or plain bytes. A bare letter, as in 10g, is the
// binary unit, as it is to Hadoop.
func ParseSize(text string) (int64, error) {
	s := strings.TrimSpace(text)
	form := sizeForm.FindStringSubmatch(s)
	if form == nil {
		return 0, fmt.Errorf("%q is not a size such as 64MiB, 1.5GB or a number of bytes", text)
	}
	if form[3] != "" && form[4] == "" {
		s += "iB"
	}
	n, err := humanize.ParseBigBytes(s)
	if err != nil || !n.IsInt64() {
		return 0, fmt.Errorf("%q is more than the largest size, %s", text, humanize.IBytes(math.MaxInt64))
	}
	return n.Int64(), nil
}

// SizeVar defines a flag for a number of bytes. Its default is the value at p.
func SizeVar(flags *pflag.FlagSet, p *int64, name, usage string) {
	flags.Var(sizeValue{p, "size"}, name, usage)
}

// RateVar defines a flag for bytes per second, which may end in "/s".
func RateVar(flags *pflag.FlagSet, p *int64, name, usage string) {
	flags.Var(sizeValue{p, "rate"}, name, usage)
}

type sizeValue struct {
	bytes *int64
	kind  string
}

func (v sizeValue) Type() string { return v.kind }

func (v sizeValue) Set(s string) (err error) {
	if v.kind == "rate" {
		s = strings.TrimSuffix(s, "/s")
	}
	*v.bytes, err = ParseSize(s)
	return err
}

func (v sizeValue) String() string {
	if *v.bytes == 0 {
		return "0"
	}
	return strings.ReplaceAll(humanize.IBytes(uint64(*v.bytes)), " ", "")
}
