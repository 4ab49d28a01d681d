package hdfsclient

import (
	"context"
	"fmt"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

const (
	// keysFor is how long a NameNode's keys are used before it is asked again. They last for hours.
	keysFor = time.Minute

	balancerProtocol = "org.apache.hadoop.hdfs.server.protocol.NamenodeProtocol"
)

// recent holds what was last fetched, which may be nil, for keysFor.
type recent[T any] struct {
	mu      sync.Mutex
	value   *T
	fetched time.Time
}

// get fetches early if what it holds is refused.
func (r *recent[T]) get(refused *T, fetch func() (*T, error)) (*T, error) {
	r.mu.Lock()
	value, fetched := r.value, r.fetched
	r.mu.Unlock()
	if time.Since(fetched) < keysFor && (refused == nil || refused != value) {
		return value, nil
	}
	value, err := fetch()
	if err == nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.value, r.fetched = value, time.Now()
	}
	return value, err
}

// encryptionKey is the Key of a datatransfer.Dialer.
func (c *Client) encryptionKey(ctx context.Context, pool string, refused *transferpb.EncryptionKey) (*transferpb.EncryptionKey, error) {
	key, err := c.dataKey.get(refused, func() (*transferpb.EncryptionKey, error) {
		// Unlike Defaults, this notices when a cluster turns encryption on.
		var defaults hdfspb.GetServerDefaultsResponse
		if err := c.Call(ctx, "getServerDefaults", nil, &defaults); err != nil || !defaults.GetDefaults().GetEncryptDataTransfer() {
			return nil, err
		}
		var response transferpb.GetDataEncryptionKeyResponse
		err := c.Call(ctx, "getDataEncryptionKey", nil, &response)
		return response.GetKey(), err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot get the key that encrypts data transfer: %w", err)
	} else if key.GetPoolId() != pool { // A router gives none.
		return nil, nil
	}
	return key, nil
}

// ReplaceBlock makes the node to fetch a block from source, and tell its NameNode
// that the node whose uuid is deleteHint should lose its copy. Where block tokens
// are checked, the Client must be a superuser's, and of the subcluster itself.
func (c *Client) ReplaceBlock(ctx context.Context, block *hdfspb.LocatedBlock, source, to *hdfspb.DatanodeInfo, deleteHint string) error {
	if !datatransfer.HasToken(block) {
		return datatransfer.ReplaceBlock(ctx, datatransfer.Addr(to), block, source, deleteHint)
	}
	var refused *transferpb.BlockKeys
	for {
		keys, err := c.blockKeys.get(refused, func() (*transferpb.BlockKeys, error) {
			var response transferpb.GetBlockKeysResponse
			reply, err := c.AskAsBalancer(ctx, "getBlockKeys", nil)
			if err == nil {
				err = proto.Unmarshal(reply, &response)
			}
			return response.GetKeys(), err
		})
		if err != nil {
			return fmt.Errorf("cannot get the keys that sign block tokens: %w", err)
		}
		movable := &hdfspb.LocatedBlock{Block: block.GetBlock()}
		if movable.Token, err = datatransfer.MoveToken(keys, c.options.User, block, time.Now()); err != nil {
			return err
		}
		err = c.dialer.ReplaceBlock(ctx, datatransfer.Addr(to), movable, source, deleteHint)
		if refused != nil || !datatransfer.BadToken(err) {
			return err
		}
		refused = keys
	}
}

// AskAsBalancer makes a call of the protocol that NameNodes keep for HDFS's
// balancer, at each address in turn until one answers. It needs a superuser.
func (c *Client) AskAsBalancer(ctx context.Context, method string, request []byte) (reply []byte, err error) {
	err = errNoAddress
	for _, addr := range c.options.Addrs {
		var conn *hadooprpc.Client
		if conn, err = c.dial(ctx, addr, balancerProtocol); err != nil {
			continue
		}
		reply, err = conn.Do(ctx, &hadooprpc.Request{Method: method, Body: request})
		if conn.Close(); err == nil {
			break
		}
	}
	return reply, err
}
