package guard

import (
	"fmt"
	"math/bits"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
)

// An identifier is the public part of a token. YARN reads it, so it has HDFS's layout:
//
//	version 0 | owner | renewer | real user | issued | last moment | sequence number | key id
//
// Names have their length first. Lengths and numbers are Hadoop's variable-length integers, and times are in ms.
type identifier struct {
	owner, renewer, realUser string
	issued, limit            int64
	sequence, key            int32
}

func (id *identifier) holder() hadooprpc.Identity {
	return hadooprpc.Identity{User: id.owner, RealUser: id.realUser}
}

func (id *identifier) String() string {
	return fmt.Sprintf("token %d of %s", id.sequence, id.owner)
}

func (id *identifier) encode() []byte {
	b := []byte{0}
	for _, name := range []string{id.owner, id.renewer, id.realUser} {
		b = append(appendNumber(b, int64(len(name))), name...)
	}
	for _, n := range []int64{id.issued, id.limit, int64(id.sequence), int64(id.key)} {
		b = appendNumber(b, n)
	}
	return b
}

// appendNumber takes no negative number. One under 128 is a byte; any other is -112 less its size, and then its bytes.
func appendNumber(b []byte, n int64) []byte {
	if n < 128 {
		return append(b, byte(n))
	}
	size := (bits.Len64(uint64(n)) + 7) / 8
	for b = append(b, byte(-112-size)); size > 0; size-- {
		b = append(b, byte(n>>(8*(size-1))))
	}
	return b
}

var errNotIssued = hadooprpc.Errorf(hadooprpc.InvalidToken, "the token was not issued by this federation")

// parseIdentifier accepts only what encode writes.
func parseIdentifier(encoded []byte) (*identifier, error) {
	rest := encoded
	take := func(n int64) (taken []byte) {
		n = max(0, min(n, int64(len(rest))))
		taken, rest = rest[:n], rest[n:]
		return taken
	}
	number := func() (n int64) {
		digits := take(1)
		if len(digits) == 1 && digits[0] >= 128 {
			digits = take(-112 - int64(int8(digits[0])))
		}
		for _, digit := range digits {
			n = n<<8 | int64(digit)
		}
		return n
	}
	take(1)
	id := &identifier{owner: string(take(number())), renewer: string(take(number())), realUser: string(take(number()))}
	id.issued, id.limit, id.sequence, id.key = number(), number(), int32(number()), int32(number())
	if id.owner == "" || string(id.encode()) != string(encoded) {
		return nil, errNotIssued
	}
	return id, nil
}
