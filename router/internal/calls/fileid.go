package calls

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
)

// Inode ids collide across subclusters, so clients see them tagged:
//
//	0 | subcluster number (15 bits) | the NameNode's id (48 bits)
//
// Later calls on an open file are routed by the tag, and the router need remember nothing.
const tagShift = 48

const (
	statusFileID    = 13
	statusNamespace = 19
)

// Tag returns the id that clients see for a subcluster's inode.
func Tag(id uint64, subcluster int) uint64 { return id | uint64(subcluster)<<tagShift }

// Untag splits a client's file id. The number is 0 if a router did not hand it out.
func Untag(tagged uint64) (id uint64, subcluster int) {
	return tagged & (1<<tagShift - 1), int(tagged >> tagShift)
}

// TagReply appends a reply to dst with the ids of its file statuses tagged. A
// file opened for writing also gets its subcluster's name, which clients send
// back when they renew leases.
func (m *Method) TagReply(dst, reply []byte, from *state.Subcluster) []byte {
	namespace := ""
	if m.Write {
		namespace = from.Name
	}
	return tagBeneath(dst, reply, m.Status, from.Number, namespace)
}

func tagBeneath(dst, msg []byte, path []field, number int, namespace string) []byte {
	if len(path) == 0 {
		return tagStatus(dst, msg, number, namespace)
	}
	var f splice.Field
	for rest, ok := splice.Next(msg, &f); ok; rest, ok = splice.Next(rest, &f) {
		if f.Number != path[0] || f.Type != protowire.BytesType {
			dst = append(dst, f.Raw...)
			continue
		}
		var start int
		dst, start = splice.Begin(protowire.AppendTag(dst, f.Number, protowire.BytesType))
		dst = splice.End(tagBeneath(dst, f.Bytes, path[1:], number, namespace), start)
	}
	return dst
}

func tagStatus(dst, status []byte, number int, namespace string) []byte {
	var f splice.Field
	for rest, ok := splice.Next(status, &f); ok; rest, ok = splice.Next(rest, &f) {
		if f.Number == statusFileID && f.Varint != 0 {
			dst = append(dst, status[:len(status)-len(rest)-len(f.Raw)]...)
			dst, status = splice.AppendVarint(dst, statusFileID, Tag(f.Varint, number)), rest
			break
		}
	}
	dst = append(dst, status...)
	if namespace != "" {
		dst = splice.AppendBytes(dst, statusNamespace, namespace)
	}
	return dst
}
