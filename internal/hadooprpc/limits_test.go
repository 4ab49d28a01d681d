package hadooprpc

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/watershed-fs/watershed/internal/reactor"
)

var helloOfU = (&Client{options: DialOptions{Identity: Identity{User: "u"}}}).hello()

// open sends what it can of the parts on a new connection.
func open(t *testing.T, addr string, parts ...[]byte) net.Conn {
	socket, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	_, _ = socket.Write(bytes.Join(parts, nil))
	return socket
}

func encoded(calls int, body []byte) []byte {
	c := new(Client)
	c.out.flushing = true
	for range calls {
		_ = c.Send(&Request{Method: "m", Body: body}, numbered(0))
	}
	return c.out.buf
}

func await(t *testing.T, s *Server, done func(Stats) bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(s.Stats()); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it stays at %+v", s.Stats())
		}
	}
}

func served(t *testing.T, c *Client, size int) {
	t.Helper()
	if _, err := c.Do(t.Context(), &Request{Method: "m", Body: make([]byte, size)}); err != nil {
		t.Fatal(err)
	}
}

func TestFramesSurviveAnyCutting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var stream, got []byte
		for _, size := range rapid.SliceOf(rapid.SampledFrom([]int{0, 1, 5, 300, 20000})).Draw(t, "sizes") {
			stream = append(binary.BigEndian.AppendUint32(stream, uint32(size)), bytes.Repeat([]byte{byte(len(stream))}, size)...)
		}
		s := splitter{limit: 20000}
		for rest := stream; len(rest) > 0; {
			n := min(len(rest), rapid.SampledFrom([]int{1, 3, 4, 200, 9000, 50000}).Draw(t, "cut"))
			if err := s.feed(rest[:n], func(frame []byte) error {
				got = append(binary.BigEndian.AppendUint32(got, uint32(len(frame))), frame...)
				return nil
			}); err != nil {
				t.Fatal(err)
			}
			rest = rest[n:]
		}
		if !bytes.Equal(got, stream) || len(s.partial) > 0 {
			t.Fatalf("%d bytes of %d came out", len(got), len(stream))
		}
	})
}

func TestSlowAndIdleClientsAreDropped(t *testing.T) { bothWays(t, testSlowAndIdle) }

func testSlowAndIdle(t *testing.T, loops []*reactor.Loop) {
	waiting := make(chan *Call, 1)
	s := &Server{Handler: HandlerFunc(func(c *Call) { waiting <- c }), Loops: loops, Limits: Limits{Slow: time.Second, Idle: 2 * time.Second}}
	addr := listen(t, s)
	patient := open(t, addr, helloOfU, encoded(1, nil))
	call := <-waiting
	open(t, addr)
	open(t, addr, helloOfU[:20])
	open(t, addr, helloOfU, encoded(1, nil)[:9])
	open(t, addr, helloOfU)
	await(t, s, func(s Stats) bool {
		return s.Closed[TooSlow]+s.Closed[TooIdle] == 4 && s.Closed[TooSlow] >= 3 && s.Connections == 1
	})
	call.Reply(nil)
	if _, err := patient.Read(make([]byte, 1)); err != nil {
		t.Errorf("a client that waited for its answer was dropped: %v", err)
	}
}

func TestIdleConnectionsMakeWay(t *testing.T) {
	t.Parallel()
	s := &Server{Handler: HandlerFunc(echo), Limits: Limits{Connections: 20}}
	addr := listen(t, s)
	oldest := open(t, addr)
	for range 59 {
		open(t, addr)
	}
	served(t, dial(t, addr, DialOptions{}), 1)
	if stats := s.Stats(); stats.Connections != 20 || stats.Closed[TooMany] != 41 {
		t.Errorf("%+v", stats)
	}
	if _, err := oldest.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest: %v", err)
	}
}

func TestHoardersAreDropped(t *testing.T) { bothWays(t, testHoarders) }

func testHoarders(t *testing.T, loops []*reactor.Loop) {
	const frame, memory = 1 << 20, 8 << 20
	s := &Server{Handler: HandlerFunc(func(c *Call) { c.Reply(make([]byte, frame*len(c.Body[:min(1, len(c.Body))]))) }), Loops: loops, Limits: Limits{Frame: frame, Memory: memory}}
	addr := listen(t, s)
	var hoarders []net.Conn
	for range 20 {
		hoarders = append(hoarders, open(t, addr, helloOfU, binary.BigEndian.AppendUint32(nil, frame), make([]byte, frame-1)))
	}
	await(t, s, func(s Stats) bool { return s.Closed[TooMuchMemory] >= 12 && s.Held <= memory })
	for _, socket := range hoarders {
		socket.Close()
	}
	await(t, s, func(s Stats) bool { return s.Connections == 0 && s.Held == 0 })

	before := s.Stats().Closed[TooMuchMemory]
	deaf := open(t, addr, helloOfU, encoded(1, nil))
	if _, err := deaf.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	_, _ = deaf.Write(encoded(100, []byte("a large reply, which is never read")))
	await(t, s, func(s Stats) bool { return s.Closed[TooMuchMemory] == before+1 && s.Held == 0 })
	served(t, dial(t, addr, DialOptions{}), frame/2)
	await(t, s, func(s Stats) bool { return s.Held == 0 })
}

func TestFloodWaitsItsTurnAndLosesNothing(t *testing.T) { bothWays(t, testFlood) }

// The client sends far more than may be in flight, and reads nothing until the server has stopped taking it.
func testFlood(t *testing.T, loops []*reactor.Loop) {
	const calls, size = 20000, 2000
	held := make(chan *Call, calls)
	addr := listen(t, &Server{Loops: loops, Handler: HandlerFunc(func(c *Call) { held <- c })})
	socket := open(t, addr, helloOfU)
	go func() { _, _ = socket.Write(encoded(calls, make([]byte, size))) }()
	for len(held) < maxCallsInFlight {
		time.Sleep(time.Millisecond)
	}
	if time.Sleep(200 * time.Millisecond); len(held) > maxCallsInFlight+100 {
		t.Errorf("%d calls are in flight", len(held))
	}
	go func() {
		for range calls {
			echo(<-held)
		}
	}()
	time.Sleep(200 * time.Millisecond)
	frames, buf := splitter{limit: MaxFrame}, make([]byte, 1<<16)
	for replies := 0; replies < calls; {
		n, err := socket.Read(buf)
		if err == nil {
			err = frames.feed(buf[:n], func(frame []byte) error {
				var h replyHeader
				body, err := h.parseFrame(frame)
				if replies++; len(body) != size || h.callID != int32(replies) {
					t.Fatalf("reply %d is to call %d, with %d bytes", replies, h.callID, len(body))
				}
				return err
			})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestLostServerFailsTheCallsInFlight(t *testing.T) {
	bothWays(t, func(t *testing.T, loops []*reactor.Loop) {
		s := &Server{Loops: loops}
		s.Handler = HandlerFunc(func(*Call) { go s.Close() })
		c := dial(t, listen(t, s), DialOptions{Loop: loops[0]})
		if _, err := c.Do(t.Context(), &Request{Method: "m"}); err == nil || Class(err) != "" {
			t.Errorf("got %v", err)
		}
	})
}
