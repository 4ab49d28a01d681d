package upstream

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/reactor"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
)

const (
	dialTimeout = 3 * time.Second
	// idleTimeout is under the 20 s after which a busy NameNode closes idle connections.
	idleTimeout = 15 * time.Second
)

// A nameNode holds the connections to one address. Hadoop fixes the user per
// connection, so there is one for each.
type nameNode struct {
	addr  string
	login *sasl.Login
	ctx   context.Context
	stop  context.CancelFunc
	wake  chan struct{} // asks for a probe now
	role  state.Role    // guarded by the Subcluster's mu

	mu    sync.RWMutex
	links map[lane]*link
}

// A lane is one user's calls from one event loop, which so stay on that loop.
type lane struct {
	hadooprpc.Identity
	loop *reactor.Loop
}

type link struct {
	dialed chan struct{}
	client *hadooprpc.Client // set under the nameNode's mu, before dialed is closed
	err    error
}

func newNameNode(ctx context.Context, addr string, login *sasl.Login) *nameNode {
	nn := &nameNode{addr: addr, login: login, wake: make(chan struct{}, 1), links: map[lane]*link{}}
	nn.ctx, nn.stop = context.WithCancel(ctx)
	return nn
}

// connected returns who's connection, or nil if it would have to be made.
func (nn *nameNode) connected(who lane) *hadooprpc.Client {
	nn.mu.RLock()
	defer nn.mu.RUnlock()
	if l := nn.links[who]; l != nil {
		return l.client
	}
	return nil
}

func (nn *nameNode) connect(who lane) (*hadooprpc.Client, error) {
	nn.mu.Lock()
	l := nn.links[who]
	if l == nil {
		l = &link{dialed: make(chan struct{})}
		nn.links[who] = l
		go nn.keep(who, l)
	}
	nn.mu.Unlock()
	<-l.dialed
	return l.client, l.err
}

func dial(ctx context.Context, addr string) (net.Conn, error) {
	return (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", addr)
}

// keep makes a connection, and forgets it when it ends.
func (nn *nameNode) keep(who lane, l *link) {
	client, err := hadooprpc.Dial(nn.ctx, nn.addr, hadooprpc.DialOptions{Identity: who.Identity, Loop: who.loop, Login: nn.login, IdleTimeout: idleTimeout, Dialer: dial})
	nn.mu.Lock()
	l.client, l.err = client, err
	nn.mu.Unlock()
	close(l.dialed)
	if err == nil {
		select {
		case <-client.Done():
		case <-nn.ctx.Done():
			client.Close()
		}
	}
	nn.mu.Lock()
	delete(nn.links, who)
	nn.mu.Unlock()
}

func (nn *nameNode) disconnect() {
	nn.mu.RLock()
	defer nn.mu.RUnlock()
	for _, l := range nn.links {
		if l.client != nil {
			l.client.Close()
		}
	}
}
