package hadooprpc

import "math"

// pendingCalls matches replies to calls in flight.
//
// A proxy sends many clients' own ids down one connection, so a call id alone
// may be shared. The echoed client id tells those calls apart, except that a
// server refusing a call before it reads it (a full queue, say) echoes none.
// Such a refusal is set aside until the calls that did run have been answered:
// the ones that remain are the refused ones.
type pendingCalls struct {
	byID     map[int32]*pendingCall // oldest first
	refusals map[int32][]*Error
	free     *pendingCall
	last     int32
}

type pendingCall struct {
	clientID [16]byte
	receiver Receiver
	next     *pendingCall
}

type refusedCall struct {
	receiver Receiver
	refusal  *Error
}

// nextID returns a call id for the connection's own client id.
func (p *pendingCalls) nextID() int32 {
	p.last = (p.last + 1) & math.MaxInt32
	return p.last
}

func (p *pendingCalls) add(callID int32, clientID []byte, r Receiver) {
	call := p.free
	if call == nil {
		call = new(pendingCall)
	}
	p.free = call.next
	*call = pendingCall{clientID: [16]byte(clientID), receiver: r}
	if p.byID == nil {
		p.byID, p.refusals = map[int32]*pendingCall{}, map[int32][]*Error{}
	}
	last := p.byID[callID]
	if last == nil {
		p.byID[callID] = call
		return
	}
	for last.next != nil {
		last = last.next
	}
	last.next = call
}

// take returns who waits for a reply, if that is known, and the calls that the
// reply shows to have been refused.
func (p *pendingCalls) take(callID int32, clientID []byte, failure *Error) (Receiver, []refusedCall) {
	head := p.byID[callID]
	if head == nil {
		return nil, nil
	}
	var r Receiver
	if len(clientID) == 0 && head.next != nil && failure != nil {
		p.refusals[callID] = append(p.refusals[callID], failure)
	} else {
		for link := &head; *link != nil; link = &(*link).next {
			if call := *link; len(clientID) == 0 || string(call.clientID[:]) == string(clientID) {
				r, *link = call.receiver, call.next
				*call = pendingCall{next: p.free}
				p.free = call
				break
			}
		}
	}
	var refused []refusedCall
	if len(p.refusals) > 0 && head.count() == len(p.refusals[callID]) {
		for _, refusal := range p.refusals[callID] {
			refused, head = append(refused, refusedCall{head.receiver, refusal}), head.next
		}
		delete(p.refusals, callID)
	}
	if head == nil {
		delete(p.byID, callID)
	} else {
		p.byID[callID] = head
	}
	return r, refused
}

func (c *pendingCall) count() (n int) {
	for ; c != nil; c = c.next {
		n++
	}
	return n
}

func (p *pendingCalls) takeAll() []Receiver {
	var all []Receiver
	for _, call := range p.byID {
		for ; call != nil; call = call.next {
			all = append(all, call.receiver)
		}
	}
	*p = pendingCalls{}
	return all
}
