package textfile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// StartsWithDigit tells a cell that may be a number from a heading.
func StartsWithDigit(s string) bool { return s != "" && s[0] >= '0' && s[0] <= '9' }

var grouped = regexp.MustCompile(`^\d{1,3}(,\d{3})+$`)

// Grouped reports whether s is a number with commas between its thousands.
func Grouped(s string) bool { return strings.Contains(s, ",") && grouped.MatchString(s) }

// WholeNumber reads a number from 0 to limit, also as a spreadsheet writes it.
func WholeNumber(s string, limit int64) (int64, error) {
	digits := strings.TrimSuffix(s, ".0")
	if Grouped(s) {
		digits = strings.ReplaceAll(s, ",", "")
	}
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || n < 0 || n > limit {
		return 0, fmt.Errorf("%.40q is not a whole number from 0 to %d", s, limit)
	}
	return n, nil
}
