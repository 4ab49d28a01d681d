package stock

import (
	"bufio"
	"errors"
	"io"
	"net"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/elastic"
)

// prefaceCheck fails the test if a connection begins with anything but Hadoop RPC.
type prefaceCheck struct {
	net.Listener
	t *testing.T
}

type peeked struct {
	net.Conn
	r io.Reader
}

func (c peeked) Read(p []byte) (int, error) { return c.r.Read(p) }

func (l prefaceCheck) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	r := bufio.NewReader(conn)
	if preface, _ := r.Peek(4); string(preface) != "hrpc" {
		l.t.Errorf("a connection began with %q", preface)
	}
	return peeked{conn, r}, nil
}

func TestAnApacheNameNodeIsNotProbedWithGRPC(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := &hadooprpc.Server{Handler: hadooprpc.HandlerFunc(func(call *hadooprpc.Call) { call.Reply(nil) })}
	go func() { _ = server.Serve(prefaceCheck{listener, t}) }()
	defer server.Close()
	sc := &state.Subcluster{Name: "a", NameNodes: []string{listener.Addr().String()}, Superuser: "hdfs"}
	if _, err := new(elastic.Credentials).ConnectBuiltIn(t.Context(), sc); !errors.Is(err, elastic.ErrApache) {
		t.Errorf("got %v", err)
	}
}
