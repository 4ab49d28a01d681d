package guard

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	mathrand "math/rand/v2"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
)

const (
	storeTimeout = 10 * time.Second
	sweepEvery   = time.Hour
	// sweepMargin covers the difference between routers' clocks.
	sweepMargin = 10 * time.Minute
)

// A key's id is when its period began, in seconds since keyEpoch.
var keyEpoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// Lifetimes are those of delegation tokens. Zero means Hadoop's default.
type Lifetimes struct {
	// Renew is how long a token lasts after it is issued or renewed: a day.
	Renew time.Duration
	// Max is how long it can be kept going: a week.
	Max time.Duration
	// Key is how long new tokens come from one key: a day. It counts in whole seconds.
	Key time.Duration
}

// Tokens issues and checks delegation tokens.
//
// A token's password is a MAC of its identifier under the key of the period in
// which it was issued. Whichever router first needs a period's key makes it.
// Each use of a token reads its record from etcd, so a cancellation holds at
// once on every router.
type Tokens struct {
	store *statestore.Store
	life  Lifetimes
	now   func() time.Time

	keys    sync.Map // secrets by id
	mu      sync.Mutex
	current *state.TokenKey
}

// NewTokens returns the tokens that a store holds.
func NewTokens(store *statestore.Store, life Lifetimes) (*Tokens, error) {
	const day = 24 * time.Hour
	life = Lifetimes{Renew: cmp.Or(life.Renew, day), Max: cmp.Or(life.Max, 7*day), Key: cmp.Or(life.Key, day).Truncate(time.Second)}
	if min(life.Renew, life.Max, life.Key) < time.Second {
		return nil, errors.New("the lifetimes of tokens and their keys must each be at least 1s")
	}
	return &Tokens{store: store, life: life, now: time.Now}, nil
}

// Sweep deletes expired tokens and unused keys from time to time, until ctx ends.
func (t *Tokens) Sweep(ctx context.Context, log *zap.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(sweepEvery/2 + mathrand.N(sweepEvery)):
		}
		t.keys.Clear()
		if err := t.store.SweepTokens(ctx, t.now().Add(-sweepMargin)); err != nil && ctx.Err() == nil {
			log.Warn("cannot delete expired tokens", zap.Error(err))
		}
	}
}

func sign(secret, identifier []byte) []byte {
	mac := hmac.New(sha256.New, secret)
	mac.Write(identifier)
	return mac.Sum(nil)
}

func (t *Tokens) currentKey(ctx context.Context, now time.Time) (_ *state.TokenKey, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.current == nil || !now.Before(t.current.Until) {
		began := now.Sub(keyEpoch).Truncate(t.life.Key)
		proposal := state.TokenKey{ID: int32(began / time.Second), Secret: make([]byte, sha256.Size), Until: keyEpoch.Add(began + t.life.Key)}
		rand.Read(proposal.Secret)
		if t.current, err = t.store.ProposeTokenKey(ctx, proposal); err != nil {
			t.current = nil
		}
	}
	return t.current, err
}

func (t *Tokens) issue(ctx context.Context, holder hadooprpc.Identity, renewer string) (hadooprpc.Token, error) {
	now := t.now()
	key, err := t.currentKey(ctx, now)
	if err != nil {
		return hadooprpc.Token{}, err
	}
	id := &identifier{
		owner: holder.User, renewer: renewer, realUser: holder.RealUser,
		issued: now.UnixMilli(), limit: now.Add(t.life.Max).UnixMilli(), sequence: mathrand.Int32(), key: key.ID,
	}
	token := hadooprpc.Token{Identifier: id.encode()}
	token.Password = sign(key.Secret, token.Identifier)
	return token, t.store.IssueToken(ctx, id.owner, token.Identifier, t.record(id, now))
}

func (t *Tokens) record(id *identifier, renewed time.Time) state.Token {
	return state.Token{Key: id.key, Expires: time.UnixMilli(min(id.limit, renewed.Add(t.life.Renew).UnixMilli()))}
}

// find returns a token's password, if the token is in force.
func (t *Tokens) find(encoded []byte) (*identifier, []byte, error) {
	id, err := parseIdentifier(encoded)
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), storeTimeout)
	defer cancel()
	record, err := t.store.Token(ctx, id.owner, encoded)
	switch {
	case err != nil:
		return nil, nil, errStore(err)
	case record == nil:
		return nil, nil, errGone(id)
	case !t.now().Before(record.Expires):
		return nil, nil, hadooprpc.Errorf(hadooprpc.InvalidToken, "%s is expired, since %s", id, record.Expires.UTC().Format(time.RFC3339))
	}
	secret, known := t.keys.Load(id.key)
	if !known {
		key, err := t.store.TokenKey(ctx, id.key)
		if err != nil {
			return nil, nil, errStore(err)
		} else if key == nil {
			return nil, nil, errGone(id)
		}
		secret = key.Secret
		t.keys.Store(id.key, secret)
	}
	return id, sign(secret.([]byte), encoded), nil
}

func errGone(id *identifier) error {
	return hadooprpc.Errorf(hadooprpc.InvalidToken, "%s can't be found: it was cancelled, has expired, or is from another file system", id)
}

// errStore sends the client on to another router, where an InvalidToken would end its job.
func errStore(cause error) error {
	return hadooprpc.Errorf(hadooprpc.Standby, "this router cannot check tokens now: %v", cause)
}

func (t *Tokens) password(encoded []byte) ([]byte, hadooprpc.Identity, error) {
	id, password, err := t.find(encoded)
	if err != nil {
		return nil, hadooprpc.Identity{}, err
	}
	return password, id.holder(), nil
}

// verify checks a token that came with its password.
func (t *Tokens) verify(token hadooprpc.Token) (*identifier, error) {
	id, password, err := t.find(token.Identifier)
	if err == nil && !hmac.Equal(password, token.Password) {
		return nil, errNotIssued
	}
	return id, err
}
