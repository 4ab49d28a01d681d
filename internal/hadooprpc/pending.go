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
	// chains is a hash table by the low bits of call ids, which mostly count up. Each chain has its oldest call first.
	chains   []*pendingCall
	count    int
	refusals map[int32][]*Error
	free     *pendingCall
	last     int32
}

type pendingCall struct {
	callID   int32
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

func (p *pendingCalls) chain(callID int32) **pendingCall {
	return &p.chains[int(callID)&(len(p.chains)-1)]
}

func (p *pendingCalls) add(callID int32, clientID []byte, r Receiver) {
	if p.count++; p.count > len(p.chains) {
		old := p.chains
		p.chains = make([]*pendingCall, max(4, 2*len(old)))
		for _, call := range old {
			for call != nil {
				next := call.next
				p.link(call)
				call = next
			}
		}
	}
	call := p.free
	if call == nil {
		call = new(pendingCall)
	}
	p.free, call.callID, call.clientID, call.receiver = call.next, callID, [16]byte(clientID), r
	p.link(call)
}

func (p *pendingCalls) link(call *pendingCall) {
	end := p.chain(call.callID)
	for *end != nil {
		end = &(*end).next
	}
	*end, call.next = call, nil
}

// take returns who waits for a reply, if that is known, and the calls that the
// reply shows to have been refused.
func (p *pendingCalls) take(callID int32, clientID []byte, failure *Error) (r Receiver, refused []refusedCall) {
	switch {
	case p.count == 0:
		return nil, nil
	case len(clientID) == 0 && failure != nil && p.sharing(callID) > 1:
		if p.refusals == nil {
			p.refusals = map[int32][]*Error{}
		}
		p.refusals[callID] = append(p.refusals[callID], failure)
	default:
		r = p.remove(callID, clientID)
	}
	if len(p.refusals) > 0 && p.sharing(callID) == len(p.refusals[callID]) {
		for _, refusal := range p.refusals[callID] {
			refused = append(refused, refusedCall{p.remove(callID, nil), refusal})
		}
		delete(p.refusals, callID)
	}
	return r, refused
}

// remove takes out the oldest call with these ids. An empty clientID matches any.
func (p *pendingCalls) remove(callID int32, clientID []byte) (r Receiver) {
	for link := p.chain(callID); *link != nil; link = &(*link).next {
		if call := *link; call.callID == callID && (len(clientID) == 0 || len(clientID) == 16 && call.clientID == [16]byte(clientID)) {
			r, *link = call.receiver, call.next
			call.receiver, call.next, p.free = nil, p.free, call
			p.count--
			break
		}
	}
	return r
}

// sharing returns how many calls have this call id.
func (p *pendingCalls) sharing(callID int32) (n int) {
	for call := *p.chain(callID); call != nil; call = call.next {
		if call.callID == callID {
			n++
		}
	}
	return n
}

func (p *pendingCalls) takeAll() []Receiver {
	var all []Receiver
	for _, call := range p.chains {
		for ; call != nil; call = call.next {
			all = append(all, call.receiver)
		}
	}
	*p = pendingCalls{}
	return all
}
