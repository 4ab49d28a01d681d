package calls

import (
	"encoding/binary"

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
	for at := 0; at < len(msg); {
		tag, size, end := splice.Scan(msg, at)
		if end == 0 {
			break
		} else if tag != splice.Tag(path[0])<<3|splice.Delimited {
			dst = append(dst, msg[at:end]...)
		} else {
			var start int
			dst, start = splice.Begin(binary.AppendUvarint(dst, uint64(tag)))
			dst = splice.End(tagBeneath(dst, msg[end-int(size):end], path[1:], number, namespace), start)
		}
		at = end
	}
	return dst
}

func tagStatus(dst, status []byte, number int, namespace string) []byte {
	at := splice.Seek(status, statusFileID<<3)
	if _, id, end := splice.Scan(status, at); id != 0 {
		dst, status = splice.AppendVarint(append(dst, status[:at]...), statusFileID, Tag(id, number)), status[end:]
	}
	dst = append(dst, status...)
	if namespace != "" {
		dst = splice.AppendBytes(dst, statusNamespace, namespace)
	}
	return dst
}
