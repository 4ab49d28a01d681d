package router

import (
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/upstream"
)

// A client that is set up for observer reads keeps, and sends with each call,
// the highest state id that it has been told for each subcluster:
//
//	repeated field 1 { subcluster = 1; state id = 2 }
//
// An observer answers only once it has reached that id, so the client sees its
// own writes through any router. Other clients read from the active NameNode.

// clientState returns the state id that a client has for a subcluster.
func clientState(federated []byte, subcluster string) (stateID int64, known bool) {
	var f splice.Field
	for rest, ok := splice.Next(federated, &f); ok; rest, ok = splice.Next(rest, &f) {
		if f.Number == 1 && string(splice.Bytes(f.Bytes, 1)) == subcluster {
			return int64(splice.Varint(f.Bytes, 2)), true
		}
	}
	return 0, false
}

// federatedState encodes the latest state id of each subcluster that has observer reads.
func federatedState(set *upstream.Set) []byte {
	encoded := []byte{}
	for name, sc := range set.All() {
		if id := sc.StateID(); id > 0 && sc.Record().ObserverReads {
			encoded = splice.AppendBytes(encoded, 1, splice.AppendVarint(splice.AppendBytes(nil, 1, name), 2, uint64(id)))
		}
	}
	return encoded
}

// haState is the reply to getHAServiceState: a router that serves is an active NameNode.
func haState(serving bool) []byte {
	if serving {
		return splice.AppendVarint(nil, 1, uint64(hdfspb.HAState_ACTIVE))
	}
	return splice.AppendVarint(nil, 1, uint64(hdfspb.HAState_STANDBY))
}
