package kerberos

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/asn1tools"
	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/gssapi"
	"github.com/jcmturner/gokrb5/v8/iana"
	"github.com/jcmturner/gokrb5/v8/iana/asnAppTag"
	"github.com/jcmturner/gokrb5/v8/iana/chksumtype"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/iana/msgtype"
	"github.com/jcmturner/gokrb5/v8/iana/nametype"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/spnego"
	"github.com/jcmturner/gokrb5/v8/types"
)

const (
	maxSkew = 5 * time.Minute

	tokenRequest = 1
	tokenReply   = 2

	// The authenticator's checksum carries GSS-API's flags, after 20 bytes of channel bindings.
	flagsAt     = 20
	wantedFlags = gssapi.ContextFlagMutual | gssapi.ContextFlagReplay | gssapi.ContextFlagSequence | gssapi.ContextFlagConf | gssapi.ContextFlagInteg
)

// Initiate returns the token that proves the Login to a service, given as
// SERVICE/HOST. Pass the service's answer to finish, which checks who that is.
func (l *Login) Initiate(service string) (token []byte, finish func(answer []byte) (*Context, error), err error) {
	ticket, sessionKey, err := l.ticket(service)
	if err != nil {
		return nil, nil, err
	}
	a, err := types.NewAuthenticator(l.principal.Realm, types.NewPrincipalName(nametype.KRB_NT_PRINCIPAL, l.principal.Name))
	if err != nil {
		return nil, nil, err
	}
	sum := binary.LittleEndian.AppendUint32(make([]byte, flagsAt), wantedFlags)
	sum[0] = flagsAt - 4
	a.Cksum, a.SubKey, a.SeqNumber = types.Checksum{CksumType: chksumtype.GSSAPI, Checksum: sum}, randomKey(sessionKey), randomSequence()
	request, err := messages.NewAPReq(ticket, sessionKey, a)
	if err != nil {
		return nil, nil, err
	}
	types.SetFlag(&request.APOptions, flags.APOptionMutualRequired)
	if token, err = request.Marshal(); err != nil {
		return nil, nil, err
	}
	return frame(tokenRequest, token), func(answer []byte) (c *Context, err error) {
		defer survive(&err)
		part, err := openReply(answer, sessionKey)
		if err != nil || part.CTime.Unix() != a.CTime.Unix() || part.Cusec != a.Cusec {
			return nil, errors.Join(fmt.Errorf("the server did not prove that it is %s", service), err)
		}
		c = &Context{Peer: Principal{service, ticket.Realm}, Mutual: true, key: a.SubKey, next: uint64(a.SeqNumber)}
		if len(part.Subkey.KeyValue) > 0 {
			c.key, c.flags = part.Subkey, flagAcceptorKey
		}
		return c, nil
	}, nil
}

func openReply(answer []byte, sessionKey types.EncryptionKey) (part messages.EncAPRepPart, err error) {
	var token spnego.KRB5Token
	if err := token.Unmarshal(answer); err != nil || !token.IsAPRep() {
		return part, errors.New("its answer is no Kerberos reply")
	}
	plain, err := crypto.DecryptEncPart(token.APRep.EncPart, sessionKey, keyusage.AP_REP_ENCPART)
	if err != nil {
		return part, err
	}
	return part, part.Unmarshal(plain)
}

// Accept checks a client's token, which may be for any principal in the keytab.
// If the client wants to check the server in turn, answer is for it.
func (l *Login) Accept(token []byte, client netip.Addr) (c *Context, answer []byte, err error) {
	defer survive(&err)
	var parsed spnego.KRB5Token
	if err := parsed.Unmarshal(token); err != nil || !parsed.IsAPReq() {
		return nil, nil, errors.New("what the client sent is no Kerberos ticket")
	}
	keys, err := l.currentKeys()
	if err != nil {
		return nil, nil, err
	}
	request := &parsed.APReq
	if ok, err := request.Verify(keys, maxSkew, types.HostAddressFromNetIP(client.AsSlice()), nil); !ok {
		return nil, nil, fmt.Errorf("the ticket for %s is not good: %w", request.Ticket.SName.PrincipalNameString(), err)
	}
	if l.replays.seen(request.EncryptedAuthenticator.Cipher, time.Now()) {
		return nil, nil, errors.New("the ticket was replayed")
	}
	// The realm is the ticket's. The authenticator's is whatever the client says, and gokrb5 does not check it.
	ticket, a := &request.Ticket.DecryptedEncPart, &request.Authenticator
	if slices.ContainsFunc(ticket.CName.NameString, func(part string) bool { return strings.ContainsAny(part, "/@") }) {
		return nil, nil, fmt.Errorf("the principal %q has a / or an @ inside a component, and could be taken for another", ticket.CName.NameString)
	}
	c = &Context{Peer: Principal{ticket.CName.PrincipalNameString(), ticket.CRealm}, key: ticket.Key, flags: flagAcceptor, next: uint64(uint32(a.SeqNumber))}
	if len(a.SubKey.KeyValue) > 0 {
		c.key = a.SubKey
	}
	sum := a.Cksum.Checksum
	c.Mutual = len(sum) > flagsAt && sum[flagsAt]&gssapi.ContextFlagMutual != 0 || types.IsFlagSet(&request.APOptions, flags.APOptionMutualRequired)
	if !c.Mutual {
		return c, nil, nil
	}
	// With a key of the server's choice, a recording is of no use at another server either.
	part := messages.EncAPRepPart{CTime: a.CTime, Cusec: a.Cusec, Subkey: randomKey(c.key), SequenceNumber: randomSequence()}
	c.key, c.next, c.flags = part.Subkey, uint64(part.SequenceNumber), flagAcceptor|flagAcceptorKey
	answer, err = sealReply(part, ticket.Key)
	return c, answer, err
}

func sealReply(part messages.EncAPRepPart, sessionKey types.EncryptionKey) ([]byte, error) {
	plain, err := asn1.Marshal(part)
	if err != nil {
		return nil, err
	}
	sealed, err := crypto.GetEncryptedData(asn1tools.AddASNAppTag(plain, asnAppTag.EncAPRepPart), sessionKey, keyusage.AP_REP_ENCPART, 0)
	if err != nil {
		return nil, err
	}
	reply, err := asn1.Marshal(messages.APRep{PVNO: iana.PVNO, MsgType: msgtype.KRB_AP_REP, EncPart: sealed})
	return frame(tokenReply, asn1tools.AddASNAppTag(reply, asnAppTag.APREP)), err
}

// frame makes a GSS-API token: [APPLICATION 0] { Kerberos's OID, kind, 0, message }.
func frame(kind byte, message []byte) []byte {
	oid, _ := asn1.Marshal(gssapi.OIDKRB5.OID())
	return asn1tools.AddASNAppTag(slices.Concat(oid, []byte{kind, 0}, message), 0)
}

func randomKey(like types.EncryptionKey) types.EncryptionKey {
	key := types.EncryptionKey{KeyType: like.KeyType, KeyValue: make([]byte, len(like.KeyValue))}
	rand.Read(key.KeyValue)
	return key
}

func randomSequence() int64 {
	var b [4]byte
	rand.Read(b[:])
	return int64(binary.BigEndian.Uint32(b[:])>>2) + 1
}

// survive turns a panic into an error: gokrb5 indexes past the end of a ciphertext that is too short.
func survive(err *error) {
	if recover() != nil {
		*err = errors.New("the Kerberos message is malformed")
	}
}

// A replayCache remembers each authenticator for as long as its time could be accepted.
type replayCache struct {
	mu           sync.Mutex
	young, old   map[[16]byte]struct{}
	youngStarted time.Time
}

func (r *replayCache) seen(authenticator []byte, now time.Time) bool {
	sum := sha256.Sum256(authenticator)
	key := [16]byte(sum[:])
	r.mu.Lock()
	defer r.mu.Unlock()
	if now.Sub(r.youngStarted) > 2*maxSkew {
		r.old, r.young, r.youngStarted = r.young, map[[16]byte]struct{}{}, now
	}
	_, inOld := r.old[key]
	_, inYoung := r.young[key]
	r.young[key] = struct{}{}
	return inOld || inYoung
}
