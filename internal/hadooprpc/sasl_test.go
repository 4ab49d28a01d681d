package hadooprpc

import (
	"bytes"
	"context"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/kerberos"
	"github.com/watershed-fs/watershed/internal/sasl"
)

// oneToken is a Guard for which every token is ann's, with the password "secret".
type oneToken struct{}

func (oneToken) Password([]byte) ([]byte, Identity, error) {
	return []byte("secret"), Identity{User: "ann"}, nil
}

func (oneToken) Admit(proved Peer, _ Identity) (Identity, error) { return proved.Identity, nil }

var annsToken = &Token{Identifier: []byte("id"), Password: []byte("secret")}

func serveTokens(t testing.TB, level sasl.Protection, h HandlerFunc) string {
	return listen(t, &Server{Handler: h, Guard: oneToken{}, Login: &sasl.Login{Login: new(kerberos.Login), Levels: sasl.Levels{level}}})
}

func TestProtectedConnectionRefusesAPlainCall(t *testing.T) {
	for _, level := range []sasl.Protection{sasl.Integrity, sasl.Privacy} {
		c := dial(t, serveTokens(t, level, func(c *Call) {
			if c.Method == "m" || c.Conn.User != "ann" {
				t.Errorf("%s got through, as %s", c.Method, c.Conn.User)
			}
			echo(c)
		}), DialOptions{Token: annsToken})
		body := bytes.Repeat([]byte("large"), 100000)
		if got, err := c.Do(t.Context(), &Request{Method: "echo", Body: body}); err != nil || !bytes.Equal(got, body) {
			t.Fatalf("%d bytes, %v", len(got), err)
		}
		if _, err := c.out.conn.Write(encoded(1, nil)); err != nil {
			t.Fatal(err)
		}
		if <-c.Done(); !strings.Contains(c.cause.Error(), "without the protection") {
			t.Errorf("it ended with %v", c.cause)
		}
	}
}

func TestClientWithALoginShunsAnOpenServer(t *testing.T) {
	_, addr := serve(t, echo)
	if _, err := Dial(t.Context(), addr, DialOptions{Login: new(sasl.Login)}); Class(err) != AccessControl || !strings.Contains(err.Error(), "--allow-insecure-subclusters") {
		t.Errorf("got %v", err)
	}
	served(t, dial(t, addr, DialOptions{Login: &sasl.Login{AllowSimple: true}}), 1)
}

// FuzzClient plays a server that sends arbitrary bytes. The client must end cleanly.
func FuzzClient(f *testing.F) {
	sent := (&replyHeader{callID: callSASL}).appendFrame
	offer := sent(nil, appendAuth(saslMessage(saslNegotiate, nil), auth{method: "TOKEN", challenge: []byte(`nonce="n",qop="auth-int"`)}))
	f.Add(sent(offer, saslMessage(saslChallenge, []byte("rspauth=0"))), true)
	f.Add((&replyHeader{callID: 1}).appendFrame(sent(nil, saslMessage(saslSuccess, nil)), []byte("body")), true)
	f.Add((&replyHeader{callID: 1, status: statusFatal, exception: errNoProof}).appendFrame(nil, nil), false)
	f.Fuzz(func(t *testing.T, input []byte, withToken bool) {
		near, far := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, far) }()
		go func() {
			_, _ = far.Write(input)
			far.Close()
		}()
		o := DialOptions{Dialer: func(context.Context, string) (net.Conn, error) { return near, nil }}
		if withToken {
			o.Token = annsToken
		}
		c, err := Dial(t.Context(), "server", o)
		if err != nil {
			return
		}
		if c.layer != nil {
			t.Error("the server proved itself without the password")
		}
		_, _ = c.Do(t.Context(), &Request{Method: "m"})
		<-c.Done()
	})
}
