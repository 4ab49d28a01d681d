package guard

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/statestore"
)

const day = 24 * time.Hour

// A world is two routers' guards, with one etcd and a clock that the test moves.
type world struct {
	*testing.T
	a, b *Guard
	now  time.Time
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{T: t, now: time.Now()}
	etcd, err := statestore.StartEmbedded(t.Context(), t.TempDir(), zap.NewNop())
	w.expect(err, "")
	t.Cleanup(etcd.Close)
	store, err := statestore.Open(t.Context(), []string{etcd.Endpoint()}, zap.NewNop())
	w.expect(err, "")
	t.Cleanup(store.Close)
	rules, err := access.NewRules(nil, "R")
	w.expect(err, "")
	for _, g := range []**Guard{&w.a, &w.b} {
		tokens, err := NewTokens(store, Lifetimes{})
		w.expect(err, "")
		tokens.now = func() time.Time { return w.now }
		*g = &Guard{Login: new(sasl.Login), Rules: rules, Tokens: tokens}
	}
	return w
}

func (w *world) expect(err error, want string) {
	w.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		w.Fatalf("got %v, want %q", err, want)
	}
}

func ticket(user string) hadooprpc.Peer {
	return hadooprpc.Peer{Identity: hadooprpc.Identity{User: user}, Proof: hadooprpc.ByTicket}
}

// issue returns ann's token from the first router, as the request that renews or cancels it.
func (w *world) issue() []byte {
	reply, err := w.a.ServeToken(w.Context(), ticket("ann"), "getDelegationToken", splice.AppendBytes(nil, 1, "yarn/rm@R"))
	w.expect(err, "")
	return reply
}

func (w *world) use(token []byte) error {
	client, err := w.b.ByToken(hadooprpc.Token{Identifier: splice.Bytes(token, 1, 1), Password: splice.Bytes(token, 1, 2)}, ticket("").Remote)
	if err == nil && client.User != "ann" {
		w.Errorf("the holder is %+v", client)
	}
	return err
}

func (w *world) call(client hadooprpc.Peer, verb string, token []byte) error {
	_, err := w.b.ServeToken(w.Context(), client, verb+"DelegationToken", token)
	return err
}

func TestTokenLastsWhileItIsRenewed(t *testing.T) {
	w := newWorld(t)
	kept, left := w.issue(), w.issue()
	for range 7 {
		w.now = w.now.Add(day - time.Minute)
		w.expect(w.call(ticket("yarn"), "renew", kept), "")
		w.expect(w.use(kept), "")
	}
	w.expect(w.use(left), "is expired")
	w.expect(w.call(ticket("yarn"), "renew", left), "is expired")
	w.now = w.now.Add(10 * time.Minute)
	w.expect(w.use(kept), "is expired")
}

func TestOnlyTheRightUsersHandleAToken(t *testing.T) {
	w := newWorld(t)
	token := w.issue()
	byToken := hadooprpc.Peer{Identity: hadooprpc.Identity{User: "yarn"}, Proof: hadooprpc.ByToken}
	w.expect(w.call(byToken, "get", nil), "only with kerberos")
	w.expect(w.call(byToken, "renew", token), "only with kerberos")
	w.expect(w.call(ticket("ann"), "renew", token), "non-matching renewer")
	w.expect(w.call(ticket("bob"), "cancel", token), "not authorized")
	_, err := w.a.ActAs(byToken, "hdfs")
	w.expect(err, "doesn't match")

	w.expect(w.use(bytes.Replace(token, []byte("ann"), []byte("bob"), 1)), "can't be found")
	w.expect(w.use(bytes.Replace(token, splice.Bytes(token, 1, 2), make([]byte, 32), 1)), "not issued")

	w.expect(w.use(token), "")
	w.expect(w.call(ticket("ann"), "cancel", token), "")
	w.expect(w.use(token), "cancelled")
	w.expect(w.call(ticket("yarn"), "renew", token), "cancelled")
}

func TestKeysRollAndLastAsLongAsTheirTokens(t *testing.T) {
	w := newWorld(t)
	store := w.a.Tokens.store
	keyOf := func(token []byte) int32 {
		id, err := parseIdentifier(splice.Bytes(token, 1, 1))
		w.expect(err, "")
		return id.key
	}
	old := w.issue()
	for range 3 {
		w.now = w.now.Add(day - time.Minute)
		w.expect(w.call(ticket("yarn"), "renew", old), "")
	}
	fresh := w.issue()
	if keyOf(old) == keyOf(fresh) {
		t.Error("the key did not change")
	}
	w.expect(store.SweepTokens(t.Context(), w.now), "")
	w.b.Tokens.keys.Clear()
	w.expect(w.use(old), "")

	w.now = w.now.Add(day / 2)
	w.expect(w.call(ticket("yarn"), "renew", fresh), "")
	w.now = w.now.Add(day/2 + time.Minute)
	w.expect(store.SweepTokens(t.Context(), w.now), "")
	w.expect(w.use(old), "can't be found")
	w.expect(w.use(fresh), "")
	if key, err := store.TokenKey(t.Context(), keyOf(old)); key != nil || err != nil {
		t.Errorf("the old key is still there, or %v", err)
	}
}

func FuzzIdentifier(f *testing.F) {
	f.Add((&identifier{owner: "ann", renewer: "yarn", issued: 1 << 41, limit: 1 << 42, sequence: 300, key: 7}).encode(), "bob", int64(128))
	f.Fuzz(func(t *testing.T, encoded []byte, name string, n int64) {
		if id, err := parseIdentifier(encoded); err == nil && !bytes.Equal(id.encode(), encoded) {
			t.Errorf("%x reads as %+v", encoded, id)
		}
		want := identifier{owner: "o" + name, realUser: name, issued: max(n, 0), sequence: max(int32(n), 0)}
		if got, err := parseIdentifier(want.encode()); err != nil || *got != want {
			t.Errorf("%+v comes back as %+v, %v", want, got, err)
		}
	})
}
