package kerberos

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/nametype"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"
	"pgregory.net/rapid"

	"github.com/watershed-fs/watershed/internal/kdctest"
)

var here = netip.MustParseAddr("127.0.0.1")

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var keySizes = map[int32]int{
	etypeID.AES128_CTS_HMAC_SHA1_96: 16, etypeID.AES256_CTS_HMAC_SHA1_96: 32, etypeID.AES128_CTS_HMAC_SHA256_128: 16, etypeID.AES256_CTS_HMAC_SHA384_192: 32,
}

func pair(keyType int32) (client, server *Context) {
	key := types.EncryptionKey{KeyType: keyType, KeyValue: bytes.Repeat([]byte{7}, keySizes[keyType])}
	return &Context{key: key}, &Context{key: key, flags: flagAcceptor}
}

func TestContextProtectsAnyMessages(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		client, server := pair(rapid.SampledFrom([]int32{17, 18, 19, 20}).Draw(t, "type"))
		seal := rapid.Bool().Draw(t, "seal")
		var last []byte
		for _, message := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 8, 64), 1, 4).Draw(t, "messages") {
			last, _ = client.Wrap(nil, message, seal)
			// Windows rotates the body to the right.
			body := last[headerSize:]
			last[7] = byte(rapid.IntRange(0, min(28, len(body)-1)).Draw(t, "rotation"))
			cut := len(body) - int(last[7])
			copy(body, slices.Concat(body[cut:], body[:cut]))
			if got, sealed, err := server.Unwrap(bytes.Clone(last)); err != nil || sealed != seal || !bytes.Equal(got, message) {
				t.Fatalf("%x came back as %x, %v", message, got, err)
			}
		}
		switch rapid.SampledFrom([]string{"repeat", "alter", "reflect"}).Draw(t, "attack") {
		case "alter":
			last, _ = client.Wrap(nil, []byte("more"), seal)
			// The rotation is not protected, and one by whole turns changes nothing.
			notRotation := func(at int) bool { return at != 6 && at != 7 }
			last[rapid.IntRange(0, len(last)-1).Filter(notRotation).Draw(t, "at")] ^= 2
		case "reflect":
			server = client
		}
		if _, _, err := server.Unwrap(last); err == nil {
			t.Fatal("it was accepted")
		}
	})
}

// offline returns a service with no KDC, and a token for it from ann@OTHER, who says that she is of another realm.
func offline(t testing.TB, saidRealm string) (*Login, []byte) {
	keys := keytab.New()
	check(t, keys.AddEntry("svc/host", "HOME", "password", time.Now(), 1, etypeID.AES256_CTS_HMAC_SHA1_96))
	data, err := keys.Marshal()
	check(t, err)
	l := &Login{path: filepath.Join(t.TempDir(), "keytab")}
	check(t, os.WriteFile(l.path, data, 0o600))
	ann, now := types.NewPrincipalName(nametype.KRB_NT_PRINCIPAL, "ann"), time.Now().UTC()
	ticket, key, err := messages.NewTicket(ann, "OTHER", types.NewPrincipalName(nametype.KRB_NT_SRV_INST, "svc/host"), "HOME",
		types.NewKrbFlags(), keys, etypeID.AES256_CTS_HMAC_SHA1_96, 1, now, now, now.Add(time.Hour), now)
	check(t, err)
	a, err := types.NewAuthenticator(saidRealm, ann)
	check(t, err)
	request, err := messages.NewAPReq(ticket, key, a)
	check(t, err)
	token, err := request.Marshal()
	check(t, err)
	return l, frame(tokenRequest, token)
}

func TestAcceptBelievesOnlyTheTicketAndOnlyOnce(t *testing.T) {
	l, token := offline(t, "HOME")
	c, _, err := l.Accept(token, here)
	if check(t, err); c.Peer.String() != "ann@OTHER" {
		t.Errorf("the peer is %s", c.Peer)
	}
	if _, _, err := l.Accept(token, here); err == nil || !strings.Contains(err.Error(), "replayed") {
		t.Errorf("the second time: %v", err)
	}
}

func FuzzTokens(f *testing.F) {
	l, token := offline(f, "OTHER")
	client, _ := pair(etypeID.AES256_CTS_HMAC_SHA1_96)
	f.Add(token)
	for _, seal := range []bool{false, true} {
		wrapped, _ := client.Wrap(nil, []byte("message"), seal)
		f.Add(wrapped)
	}
	f.Fuzz(func(t *testing.T, token []byte) {
		if c, _, err := l.Accept(token, here); err == nil && c.Peer.String() != "ann@OTHER" {
			t.Errorf("accepted %s", c.Peer)
		}
		_, server := pair(etypeID.AES256_CTS_HMAC_SHA1_96)
		if message, _, err := server.Unwrap(token); err == nil && string(message) != "message" {
			t.Errorf("unwrapped %q", message)
		}
	})
}

func TestLoginOutlivesItsTicketsAndFollowsItsKeytab(t *testing.T) {
	t.Parallel()
	kdc := kdctest.Start(t, kdctest.Options{TicketLifetime: 3 * time.Second})
	open := func(names ...string) *Login {
		l, err := Open(Options{Keytab: kdc.Keytab(t, names...), Config: kdc.Conf()})
		check(t, err)
		t.Cleanup(l.Close)
		return l
	}
	client, server := open("ann"), open("svc/localhost", "HTTP/localhost")
	prove := func(service string) error {
		token, finish, err := client.Initiate(service)
		check(t, err)
		c, answer, err := server.Accept(token, here)
		if err != nil {
			return err
		} else if c.Peer.String() != kdctest.Principal("ann") {
			t.Errorf("the peer is %s", c.Peer)
		}
		_, err = finish(answer)
		return err
	}
	check(t, prove("svc/localhost"))

	time.Sleep(7 * time.Second) // The first ticket is now of no use at the KDC.
	replacement := kdc.Keytab(t, "svc/localhost", "new/localhost")
	if err := prove("new/localhost"); err == nil {
		t.Error("a ticket was accepted with no key for it")
	}
	check(t, os.Rename(replacement, server.Keytab()))
	check(t, prove("new/localhost"))
}

func TestOpenNamesTheMistake(t *testing.T) {
	t.Parallel()
	kdc := kdctest.Start(t, kdctest.Options{})
	two, text := kdc.Keytab(t, "ann", "bob"), filepath.Join(t.TempDir(), "text")
	check(t, os.WriteFile(text, []byte("\x05\x02\x00\x00\x10\x00secret"), 0o600))
	stranger := kdctest.Shared(t).Keytab(t, "nobody")
	for want, o := range map[string]Options{
		"choose one with --principal": {Keytab: two},
		"--principal says carol":      {Keytab: two, Principal: "carol"},
		"is not a keytab":             {Keytab: text},
		"no such file":                {Keytab: text + ".missing"},
		"cannot log in as nobody":     {Keytab: stranger},
	} {
		o.Config = kdc.Conf()
		if _, err := Open(o); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
