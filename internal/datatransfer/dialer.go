package datatransfer

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/sasl"
)

// plainFor is how long a pool whose DataNode did not answer SASL is not asked again.
const plainFor = time.Minute

// A Dialer connects to DataNodes in the way that each block's pool demands, so
// one serves pools that are secured differently. The first rule that fits holds:
//
//	the block has no token            no handshake
//	its pool has an encryption key    SASL with that key, at level privacy
//	there is no Login                 no handshake
//	the node's port is privileged     no handshake: the port vouches for the node
//	otherwise                         SASL with the block's token
//
// A cluster without Kerberos may issue tokens too. So where the Login allows
// such clusters, a node that hangs up on SASL is tried again without it.
//
// A Pool or Pipeline with no Dialer never shakes hands. A Dialer is safe for concurrent use.
type Dialer struct {
	Login *sasl.Login
	// Key, if set, returns the pool's encryption key, or nil if it has none.
	// refused is one that a node did not know, and must not be returned again.
	Key func(ctx context.Context, pool string, refused *transferpb.EncryptionKey) (*transferpb.EncryptionKey, error)

	shaken     sync.Map // the pools that have answered SASL, and so must always
	plainUntil sync.Map // a time, by pool
}

// HasToken reports whether a block comes from a cluster that checks block tokens.
func HasToken(block *hdfspb.LocatedBlock) bool { return len(block.GetToken().GetIdentifier()) > 0 }

func (d *Dialer) dial(ctx context.Context, addr string, block *hdfspb.LocatedBlock) (*Conn, error) {
	if d == nil || !HasToken(block) {
		return Dial(ctx, addr)
	}
	pool := block.GetBlock().GetPoolId()
	if c, err := d.dialWithKey(ctx, addr, pool); c != nil || err != nil {
		return c, err
	}
	if plain, err := d.skipsHandshake(addr, pool); err != nil {
		return nil, err
	} else if plain {
		return Dial(ctx, addr)
	}
	c, err := dialSASL(ctx, addr, tokenDigest(block.GetToken(), d.Login.DataLevels))
	if err == nil {
		d.shaken.Store(pool, true)
	} else if _, shaken := d.shaken.Load(pool); !shaken && d.Login.AllowSimple && errors.Is(err, errNoSASL) {
		d.plainUntil.Store(pool, time.Now().Add(plainFor))
		return Dial(ctx, addr)
	}
	return c, err
}

// dialWithKey returns nothing if the pool has no encryption key.
func (d *Dialer) dialWithKey(ctx context.Context, addr, pool string) (*Conn, error) {
	var refused *transferpb.EncryptionKey
	for d.Key != nil {
		key, err := d.Key(ctx, pool, refused)
		if key == nil || err != nil {
			return nil, err
		}
		c, err := dialSASL(ctx, addr, keyDigest(key))
		if refused != nil || !errors.Is(err, errUnknownKey) {
			return c, err
		}
		refused = key
	}
	return nil, nil
}

func (d *Dialer) skipsHandshake(addr, pool string) (bool, error) {
	if d.Login == nil {
		return true, nil
	}
	if at, err := netip.ParseAddrPort(addr); err == nil && at.Port() < 1024 {
		if levels := d.Login.DataLevels; len(levels) > 0 && !slices.Contains(levels, sasl.Authentication) {
			return false, fmt.Errorf("a DataNode on a privileged port does not protect data, and --data-protection asks for %s", levels)
		}
		return true, nil
	}
	_, shaken := d.shaken.Load(pool)
	until, ok := d.plainUntil.Load(pool)
	return ok && !shaken && time.Now().Before(until.(time.Time)), nil
}

func dialSASL(ctx context.Context, addr string, mechanism sasl.Mechanism) (*Conn, error) {
	c, err := Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	defer c.CloseOn(ctx)()
	if err := c.handshake(mechanism); err != nil {
		c.Close()
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		return nil, err
	}
	return c, nil
}
