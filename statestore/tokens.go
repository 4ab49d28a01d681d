package statestore

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// maxTokens is the most that one user has at a time, so that none can fill etcd.
const maxTokens = 50_000

func ownerPrefix(owner string) string {
	sum := sha256.Sum256([]byte(owner))
	return fmt.Sprintf("%s%x/", tokenPrefix, sum[:8])
}

func tokenKey(owner string, identifier []byte) string {
	return fmt.Sprintf("%s%x", ownerPrefix(owner), sha256.Sum256(identifier))
}

// Token returns a delegation token as etcd has it now; nil if it was never issued or has been cancelled.
func (s *Store) Token(ctx context.Context, owner string, identifier []byte) (*state.Token, error) {
	return get[state.Token](ctx, s, tokenKey(owner, identifier))
}

// IssueToken stores a new token.
func (s *Store) IssueToken(ctx context.Context, owner string, identifier []byte, token state.Token) error {
	held, err := persist(ctx, func(ctx context.Context) (*clientv3.GetResponse, error) {
		return s.client.Get(ctx, ownerPrefix(owner), clientv3.WithPrefix(), clientv3.WithCountOnly(), clientv3.WithSerializable())
	})
	if err != nil {
		return err
	} else if held.Count >= maxTokens {
		return fmt.Errorf("%s has %d tokens, which is the limit; cancel those of finished jobs", owner, maxTokens)
	}
	_, err = persist(ctx, func(ctx context.Context) (*clientv3.PutResponse, error) {
		return s.client.Put(ctx, tokenKey(owner, identifier), encode(token))
	})
	return err
}

// RenewToken replaces a token's record, and reports false if it is gone.
func (s *Store) RenewToken(ctx context.Context, owner string, identifier []byte, token state.Token) (bool, error) {
	key := tokenKey(owner, identifier)
	response, err := persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return s.client.Txn(ctx).If(clientv3.Compare(clientv3.Version(key), ">", 0)).Then(clientv3.OpPut(key, encode(token))).Commit()
	})
	return err == nil && response.Succeeded, err
}

// CancelToken deletes a token, if it is there.
func (s *Store) CancelToken(ctx context.Context, owner string, identifier []byte) error {
	_, err := persist(ctx, func(ctx context.Context) (*clientv3.DeleteResponse, error) {
		return s.client.Delete(ctx, tokenKey(owner, identifier))
	})
	return err
}

// TokenKey returns a key; nil if there is none with that id.
func (s *Store) TokenKey(ctx context.Context, id int32) (*state.TokenKey, error) {
	return get[state.TokenKey](ctx, s, fmt.Sprint(tokenKeyPrefix, id))
}

// ProposeTokenKey stores a key unless its id is taken, and returns the one that holds.
func (s *Store) ProposeTokenKey(ctx context.Context, proposal state.TokenKey) (key *state.TokenKey, err error) {
	err = modify(ctx, s, fmt.Sprint(tokenKeyPrefix, proposal.ID), func(k *state.TokenKey) error {
		if key = k; k.Secret == nil {
			*k = proposal
		} else if proposal.Until.After(k.Until) {
			k.Until = proposal.Until
		}
		return nil
	})
	return key, err
}

// SweepTokens deletes the tokens that expired before a time, and the keys whose period ended before it and that no token needs.
func (s *Store) SweepTokens(ctx context.Context, before time.Time) error {
	var stale []clientv3.Op
	drop := func(kv *mvccpb.KeyValue) {
		unchanged := clientv3.Compare(clientv3.ModRevision(string(kv.Key)), "=", kv.ModRevision)
		stale = append(stale, clientv3.OpTxn([]clientv3.Cmp{unchanged}, []clientv3.Op{clientv3.OpDelete(string(kv.Key))}, nil))
	}
	needed := map[int32]bool{}
	_, err := s.scan(ctx, tokenPrefix, func(kv *mvccpb.KeyValue) error {
		token, err := decode[state.Token](kv.Key, kv.Value)
		if err == nil && token.Expires.Before(before) {
			drop(kv)
		} else if err == nil {
			needed[token.Key] = true
		}
		return err
	})
	if err == nil {
		_, err = s.scan(ctx, tokenKeyPrefix, func(kv *mvccpb.KeyValue) error {
			key, err := decode[state.TokenKey](kv.Key, kv.Value)
			if err == nil && !needed[key.ID] && key.Until.Before(before) {
				drop(kv)
			}
			return err
		})
	}
	for ; err == nil && len(stale) > 0; stale = stale[min(len(stale), 100):] {
		_, err = persist(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
			return s.client.Txn(ctx).Then(stale[:min(len(stale), 100)]...).Commit()
		})
	}
	return err
}
