package guard

import (
	"fmt"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/router/internal/vint"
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
		b = vint.AppendField(b, name)
	}
	for _, n := range []int64{id.issued, id.limit, int64(id.sequence), int64(id.key)} {
		b = vint.Append(b, n)
	}
	return b
}

var errNotIssued = hadooprpc.Errorf(hadooprpc.InvalidToken, "the token was not issued by this federation")

// parseIdentifier accepts only what encode writes.
func parseIdentifier(encoded []byte) (*identifier, error) {
	r := vint.Reader{Rest: encoded}
	r.Number() // the version
	id := &identifier{owner: string(r.Field()), renewer: string(r.Field()), realUser: string(r.Field())}
	id.issued, id.limit, id.sequence, id.key = r.Number(), r.Number(), int32(r.Number()), int32(r.Number())
	if r.Failed || id.owner == "" || string(id.encode()) != string(encoded) {
		return nil, errNotIssued
	}
	return id, nil
}
