package hadooprpc

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"strconv"
)

// Origin is what a proxy tells a NameNode, in the caller context, about the
// client behind it:
//
//	clientIp:10.0.0.5,clientPort:4711,clientId:<32 hex digits>,clientCallId:7
type Origin struct {
	Addr     netip.Addr // invalid if absent
	ClientID []byte     // nil if either id is absent or malformed
	CallID   int32
}

var originKeys = [][]byte{[]byte("clientIp:"), []byte("clientPort:"), []byte("clientId:"), []byte("clientCallId:"), []byte("realUser:")}

// ParseOrigin reads a caller context. Believe it only from a trusted proxy.
func ParseOrigin(context []byte) Origin {
	value := func(key string) []byte {
		_, after, _ := bytes.Cut(context, []byte(key))
		v, _, _ := bytes.Cut(after, []byte(","))
		return v
	}
	var o Origin
	if len(context) == 0 {
		return o
	}
	o.Addr, _ = netip.ParseAddr(string(value("clientIp:")))
	id, idErr := hex.AppendDecode(nil, value("clientId:"))
	callID, callErr := strconv.ParseInt(string(value("clientCallId:")), 10, 32)
	if idErr == nil && callErr == nil && len(id) == 16 {
		o.ClientID, o.CallID = id, int32(callID)
	}
	return o
}

// AppendAddress starts a caller context with the client's address.
func AppendAddress(b []byte, client netip.AddrPort) []byte {
	b = client.Addr().AppendTo(append(b, "clientIp:"...))
	return strconv.AppendUint(append(b, ",clientPort:"...), uint64(client.Port()), 10)
}

// AppendCall ends a caller context, for a client's call that is passed on under
// clientID, if it needs the retry cache, and by realUser, if a proxy made it.
// The client's own fields come last, without those that a NameNode, which
// searches by substring, could take for the router's.
func AppendCall(b []byte, h *Header, clientID []byte, realUser string) []byte {
	if clientID != nil {
		b = hex.AppendEncode(append(b, ",clientId:"...), clientID)
		b = strconv.AppendInt(append(b, ",clientCallId:"...), int64(h.CallID), 10)
	}
	if realUser != "" {
		b = append(append(b, ",realUser:"...), realUser...)
	}
	for context := h.CallerContext; len(context) > 0; {
		var field []byte
		field, context, _ = bytes.Cut(context, []byte(","))
		keep := len(field) > 0
		for _, key := range originKeys {
			keep = keep && !bytes.Contains(field, key)
		}
		if keep {
			b = append(append(b, ','), field...)
		}
	}
	return b
}
