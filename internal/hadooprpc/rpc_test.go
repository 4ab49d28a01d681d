package hadooprpc

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/watershed-fs/watershed/internal/kerberos"
	"github.com/watershed-fs/watershed/internal/reactor"
	"github.com/watershed-fs/watershed/internal/sasl"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func serve(t testing.TB, h HandlerFunc) (*Server, string) {
	s := &Server{Handler: h}
	return s, listen(t, s)
}

func listen(t testing.TB, s *Server) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = s.Serve(l) }()
	t.Cleanup(s.Close)
	return l.Addr().String()
}

func dial(t testing.TB, addr string, o DialOptions) *Client {
	o.User = "alice"
	c, err := Dial(context.Background(), addr, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close(); <-c.Done() })
	return c
}

func echo(c *Call) { c.Reply(c.Body) }

// bothWays runs a test with a goroutine for each connection, and with event loops.
func bothWays(t *testing.T, test func(*testing.T, []*reactor.Loop)) {
	t.Parallel()
	t.Run("goroutines", func(t *testing.T) { t.Parallel(); test(t, []*reactor.Loop{nil, nil}) })
	t.Run("loops", func(t *testing.T) {
		t.Parallel()
		loops, err := reactor.Start(2)
		if err != nil {
			t.Fatal(err)
		}
		for _, l := range loops {
			t.Cleanup(l.Close)
		}
		test(t, append(loops, nil))
	})
}

func TestPipelinedCallsGetTheirOwnReplies(t *testing.T) { bothWays(t, testPipelining) }

func testPipelining(t *testing.T, loops []*reactor.Loop) {
	addr := listen(t, &Server{Loops: loops, Handler: HandlerFunc(func(c *Call) {
		if len(c.Body)%2 == 0 {
			echo(c)
		} else {
			go echo(c)
		}
	})})
	c := dial(t, addr, DialOptions{Loop: loops[0]})
	var wg sync.WaitGroup
	for i := range 3000 {
		wg.Go(func() {
			id := NewClientID()
			body := bytes.Repeat(fmt.Appendf(nil, "%d,", i), i%400)
			// Only seven call ids between them, as when many clients share a proxy.
			got, err := c.Do(t.Context(), &Request{Method: "echo", Body: body, Header: Header{ClientID: id[:], CallID: int32(i % 7)}})
			if err != nil || !bytes.Equal(got, body) {
				t.Errorf("call %d: %d bytes, %v", i, len(got), err)
			}
		})
	}
	wg.Wait()
}

func TestIdentityAndExceptionsCross(t *testing.T) {
	_, addr := serve(t, func(c *Call) {
		c.Fail(Errorf(FileNotFound, "%s via %s, %s\n\tat Frame", c.Conn.User, c.Conn.RealUser, c.CallerContext))
	})
	c := dial(t, addr, DialOptions{Identity: Identity{RealUser: "hive"}})
	context := strings.Repeat("x", 300) // needs a two-byte length
	_, err := c.Do(t.Context(), &Request{Method: "m", Header: Header{CallerContext: []byte(context)}})
	if want := FileNotFound + ": alice via hive, " + context; err == nil || err.Error() != want {
		t.Fatalf("got %v, want %s", err, want)
	}
}

func TestSilentServerTimesOut(t *testing.T) {
	_, addr := serve(t, func(*Call) {})
	err := dial(t, addr, DialOptions{Timeout: 40 * time.Millisecond}).Call(t.Context(), "m", nil, nil)
	if err == nil || Class(err) != "" || !strings.Contains(err.Error(), "no answer") {
		t.Fatalf("got %v, want a lost connection", err)
	}
}

func TestDrainAnswersCallsInFlight(t *testing.T) {
	arrived := make(chan *Call)
	s, addr := serve(t, func(c *Call) { arrived <- c })
	c := dial(t, addr, DialOptions{})
	result := make(chan error)
	go func() { result <- c.Call(t.Context(), "m", nil, nil) }()
	call := <-arrived
	time.AfterFunc(200*time.Millisecond, func() { call.Reply(nil) })
	s.Drain(t.Context())
	if err := <-result; err != nil {
		t.Fatal(err)
	}
	<-c.Done()
}

func TestBadInputIsRefusedByName(t *testing.T) {
	_, addr := serve(t, echo)
	hello := (&Client{options: DialOptions{Identity: Identity{User: "u"}}}).hello()
	for want, input := range map[string][]byte{
		"speaks Hadoop RPC": []byte("GET / H"),
		"over the limit":    binary.BigEndian.AppendUint32(bytes.Clone(hello), MaxFrame+1),
		"malformed":         append(bytes.Clone(hello), 0, 0, 0, 1, 9),
		"names no user":     (&Client{}).hello(),
	} {
		socket, err := net.Dial("tcp", addr)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := socket.Write(input); err != nil {
			t.Fatal(err)
		}
		if got, _ := io.ReadAll(socket); !bytes.Contains(got, []byte(want)) {
			t.Errorf("got %q, want %q", got, want)
		}
		socket.Close()
	}
}

type numbered int

func (numbered) Receive(*Response) {}

// However replies and anonymous refusals interleave, a call that ran gets its
// reply and only a refused call gets a refusal.
func TestAnonymousRefusalsFindTheirCalls(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		refuse := rapid.SliceOfN(rapid.Bool(), 1, 8).Draw(t, "refuse")
		var p pendingCalls
		var order []int
		for i := range refuse {
			p.add(5, bytes.Repeat([]byte{byte(i)}, 16), numbered(i))
			order = append(order, i)
		}
		got := map[Receiver]bool{}
		for _, i := range rapid.Permutation(order).Draw(t, "order") {
			id, failure := bytes.Repeat([]byte{byte(i)}, 16), (*Error)(nil)
			if refuse[i] {
				id, failure = nil, Errorf(Retriable, "full")
			}
			r, refused := p.take(5, id, failure)
			if r != nil {
				got[r] = refuse[i]
			}
			for _, other := range refused {
				got[other.receiver] = true
			}
		}
		for i, want := range refuse {
			if refused, ok := got[numbered(i)]; !ok || refused != want {
				t.Fatalf("call %d: told %v, refused %v, want %v", i, ok, refused, want)
			}
		}
	})
}

func TestClientCannotForgeItsOrigin(t *testing.T) {
	id := NewClientID()
	h := &Header{CallID: 7, CallerContext: []byte("job1,clientIp:1.2.3.4,xrealUser:root,task2")}
	b := AppendCall(AppendAddress(nil, netip.MustParseAddrPort("10.0.0.5:4711")), h, id[:], "")
	o := ParseOrigin(b)
	if o.Addr.String() != "10.0.0.5" || !bytes.Equal(o.ClientID, id[:]) || o.CallID != 7 || !bytes.HasSuffix(b, []byte(":7,job1,task2")) {
		t.Fatalf("%s parsed as %+v", b, o)
	}
}

// FuzzServer feeds a connection arbitrary bytes; the server must end it cleanly.
func FuzzServer(f *testing.F) {
	c := &Client{options: DialOptions{Identity: Identity{User: "u"}}}
	c.out.buf, c.out.flushing = c.hello(), true
	_ = c.Send(&Request{Method: "m", Body: []byte("body"), Header: Header{CallerContext: []byte("c")}}, numbered(0))
	f.Add(c.out.buf, false)
	f.Add(c.out.buf, true)
	for _, method := range []Proof{ByWord, ByTicket, ByToken} {
		b := appendSASLRequest(preamble(authSASL), saslMessage(saslNegotiate, nil))
		b = appendSASLRequest(b, appendAuth(saslMessage(saslInitiate, []byte(`username="AA==",nonce="n"`)), auth{method: method.String()}))
		f.Add(append(appendSASLRequest(b, saslMessage(saslResponse, nil)), c.out.buf[preambleSize:]...), true)
	}
	f.Fuzz(func(t *testing.T, input []byte, secure bool) {
		near, far := net.Pipe()
		s := &Server{Handler: HandlerFunc(func(c *Call) {
			if c.Conn.User == "" || secure {
				t.Error("served a call with no user, or no proof")
			}
			echo(c)
		})}
		if secure {
			s.Login, s.Guard = &sasl.Login{Login: new(kerberos.Login)}, oneToken{}
		}
		s.Adopt(far)
		go func() { _, _ = io.Copy(io.Discard, near) }()
		_, _ = near.Write(input)
		near.Close()
		s.Close()
	})
}

// hello returns what a client that is taken at its word sends first.
func (c *Client) hello() []byte { return c.appendContext(preamble(authNone), c.options.Identity) }
