package movetest

import (
	"fmt"
	"time"

	"github.com/anishathalye/porcupine"
)

// A shared file is a register whose value is its length, or absent. Each
// operation on it is one NameNode call, so one NameNode would be linearizable.
const (
	sharedFiles = 3
	absent      = int64(-1)
)

type access struct {
	key    int
	kind   string // "put", "delete" or "look"
	length int64
}

var registers = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		parts := make([][]porcupine.Operation, sharedFiles)
		for _, op := range history {
			key := op.Input.(access).key
			parts[key] = append(parts[key], op)
		}
		return parts
	},
	Init: func() any { return absent },
	Step: func(value, input, output any) (bool, any) {
		switch a := input.(access); a.kind {
		case "put":
			return true, a.length
		case "delete":
			return output == (value != absent), absent
		}
		return output == value, value
	},
}

func (k *worker) sharedPath(key int) string { return fmt.Sprintf("%s/shared%d", k.config.Folder, key) }

func (k *worker) record(a access, call func() (any, error)) error {
	began := time.Since(k.began)
	output, err := call()
	if err != nil {
		return fmt.Errorf("%s %s: %w", a.kind, k.sharedPath(a.key), err)
	}
	k.history = append(k.history, porcupine.Operation{ClientId: k.number, Input: a, Output: output, Call: int64(began), Return: int64(time.Since(k.began))})
	return nil
}

func (k *worker) share() error {
	key := k.rand.IntN(sharedFiles)
	switch choice := k.rand.IntN(10); {
	case choice < 3:
		draft, length := k.fresh("f"), k.lengths.Add(1)
		if err := k.write(draft, length); err != nil {
			return err
		}
		return k.record(access{key, "put", length}, func() (any, error) { return nil, k.client.Rename(draft, k.sharedPath(key)) })
	case choice < 4:
		return k.record(access{key: key, kind: "delete"}, func() (any, error) { return k.client.Delete(k.sharedPath(key)) })
	}
	return k.look(key)
}

func (k *worker) look(key int) error {
	return k.record(access{key: key, kind: "look"}, func() (any, error) { return k.client.Length(k.sharedPath(key)) })
}
