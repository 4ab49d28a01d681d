package datatransfer

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/sasl"
)

var tokenBlock = &hdfspb.LocatedBlock{
	Block: &hdfspb.ExtendedBlock{PoolId: new("pool")},
	Token: &hdfspb.Token{Identifier: []byte("id"), Password: []byte("password")},
}

// A guard stands in for a DataNode as far as the handshake. Apache's own is in the integration tests.
type guard struct {
	addr     string
	password string // as SASL has it
	deaf     bool   // hangs up, as a node without SASL does
}

// startGuard with no password starts a deaf one.
func startGuard(t *testing.T, password string, levels ...sasl.Protection) *guard {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	g := &guard{addr: l.Addr().String(), password: encode([]byte(password)), deaf: password == ""}
	var serving sync.WaitGroup
	t.Cleanup(func() { l.Close(); serving.Wait() })
	serving.Go(func() {
		for socket, err := l.Accept(); err == nil; socket, err = l.Accept() {
			g.serve(NewConn(socket), levels)
		}
	})
	return g
}

func (g *guard) serve(c *Conn, levels sasl.Levels) {
	defer c.Close()
	var step transferpb.Handshake
	if _, err := c.in.Discard(len(saslMagic)); err != nil || g.deaf || c.ReadMessage(&step) != nil {
		return
	}
	var user string
	digest, challenge := sasl.DigestServer("0", levels, func(name string) (string, error) { user = name; return g.password, nil })
	if c.WriteMessage(&transferpb.Handshake{Payload: challenge}) != nil || c.ReadMessage(&step) != nil {
		return
	}
	answer := &transferpb.Handshake{Payload: []byte("rspauth=0")} // It claims success even without the password.
	if proof, _, err := digest.Step(step.GetPayload()); err == nil {
		answer.Payload = proof
	} else if strings.HasPrefix(user, "-1 ") {
		answer.Outcome = transferpb.Handshake_UNKNOWN_KEY.Enum()
	}
	_ = c.WriteMessage(answer)
}

// outcome is "plain", "protected" or an error's text.
func (g *guard) outcome(t *testing.T, d *Dialer, block *hdfspb.LocatedBlock) string {
	c, err := d.dial(t.Context(), g.addr, block)
	if err != nil {
		return err.Error()
	}
	if c.Close(); c.seal == nil {
		return "plain"
	}
	return "protected"
}

func TestDialerChoosesTheHandshake(t *testing.T) {
	sound, weak := startGuard(t, "password"), startGuard(t, "password", sasl.Authentication)
	stranger, deaf := startGuard(t, "another"), startGuard(t, "")
	strict, lenient, private := new(sasl.Login), &sasl.Login{AllowSimple: true}, &sasl.Login{DataLevels: sasl.Levels{sasl.Privacy}}
	for _, c := range []struct {
		name  string
		node  *guard
		login *sasl.Login
		block *hdfspb.LocatedBlock
		want  string
	}{
		{"the strongest level", sound, strict, tokenBlock, "protected"},
		{"no token", sound, strict, new(hdfspb.LocatedBlock), "plain"},
		{"no login", sound, nil, tokenBlock, "plain"},
		{"too weak a level", weak, private, tokenBlock, "share no level"},
		{"a node without the secret", stranger, lenient, tokenBlock, "not who it should be"},
		{"no SASL", deaf, strict, tokenBlock, "hung up on SASL"},
		{"no SASL, where that is allowed", deaf, lenient, tokenBlock, "plain"},
	} {
		if got := c.node.outcome(t, &Dialer{Login: c.login}, c.block); !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}

	d := &Dialer{Login: lenient}
	if first, then := sound.outcome(t, d, tokenBlock), deaf.outcome(t, d, tokenBlock); first != "protected" || !strings.Contains(then, "hung up") {
		t.Errorf("a pool that has answered SASL may go without: %q, then %q", first, then)
	}
}

func TestPrivilegedPortsNeedNoHandshake(t *testing.T) {
	d := &Dialer{Login: new(sasl.Login)}
	for addr, want := range map[string]bool{"127.0.0.1:1023": true, "[::1]:1004": true, "127.0.0.1:1024": false} {
		if got, err := d.skipsHandshake(addr, "pool"); got != want || err != nil {
			t.Errorf("%s: got %v, %v", addr, got, err)
		}
	}
	d.Login.DataLevels = sasl.Levels{sasl.Integrity, sasl.Privacy}
	if _, err := d.skipsHandshake("127.0.0.1:1004", "pool"); err == nil {
		t.Error("data that must be protected may go in the clear")
	}
}

func TestUnknownKeyIsReplacedOnce(t *testing.T) {
	node := startGuard(t, "current")
	old, current := &transferpb.EncryptionKey{BlockKeyId: new(int32(-1))}, &transferpb.EncryptionKey{Secret: []byte("current")}
	for replacement, want := range map[*transferpb.EncryptionKey]string{current: "protected", old: errUnknownKey.Error()} {
		d := &Dialer{Key: func(_ context.Context, _ string, refused *transferpb.EncryptionKey) (*transferpb.EncryptionKey, error) {
			if refused == nil {
				return old, nil
			}
			return replacement, nil
		}}
		if got := node.outcome(t, d, tokenBlock); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func agreedLayers(level sasl.Protection) (client, node sasl.Layer, err error) {
	c := tokenDigest(tokenBlock.GetToken(), sasl.Levels{level})
	n, challenge := sasl.DigestServer("0", nil, func(string) (string, error) { return encode(tokenBlock.GetToken().GetPassword()), nil })
	response, _, clientErr := c.Step(challenge)
	_, _, nodeErr := n.Step(response)
	return c.Layer(), n.Layer(), errors.Join(clientErr, nodeErr)
}

func TestWrappedPacketsArriveWholeOrNotAtAll(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		client, node, err := agreedLayers(rapid.SampledFrom([]sasl.Protection{sasl.Integrity, sasl.Privacy}).Draw(t, "level"))
		if err != nil {
			t.Fatal(err)
		}
		sent := Packet{Sums: []byte("sums"), Data: bytes.Repeat([]byte{7}, rapid.IntRange(0, 2*wrapSize+1).Draw(t, "size"))}
		var wire tape
		out, in := NewConn(&wire), NewConn(&wire)
		out.wrap(client)
		in.wrap(node)
		if err := out.WritePacket(&sent); err != nil {
			t.Fatal(err)
		}
		damaged := rapid.Bool().Draw(t, "damaged")
		if damaged {
			wire.Bytes()[rapid.IntRange(0, wire.Len()-1).Draw(t, "byte")] ^= 2
		}
		var got Packet
		if err := in.ReadPacket(&got); damaged != (err != nil) || !damaged && !samePacket(sent, got) {
			t.Fatalf("damaged: %v; read %d of %d bytes: %v", damaged, len(got.Data), len(sent.Data), err)
		}
	})
}

func TestOversizedFrameIsRefused(t *testing.T) {
	c := reading([]byte("\xff\xff\xff\xff"))
	c.wrap(clearLayer{})
	if _, err := io.ReadAll(c.in); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("got %v", err)
	}
}
