package datatransfer

import (
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"fmt"
	"hash"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// signatureHashes are those that a cluster may sign tokens with, by the length of a signature.
var signatureHashes = map[int]func() hash.Hash{
	sha1.Size: sha1.New, sha256.Size: sha256.New, sha512.Size384: sha512.New384, sha512.Size: sha512.New,
}

// MoveToken makes the token that ReplaceBlock needs, which a NameNode never
// issues. It is signed with the same hash as the token that the block came with.
func MoveToken(keys *transferpb.BlockKeys, user string, block *hdfspb.LocatedBlock, now time.Time) (*hdfspb.Token, error) {
	key, issued := keys.GetCurrent(), block.GetToken()
	if !keys.GetEnabled() || len(key.GetSecret()) == 0 {
		return nil, errors.New("the NameNode issues block tokens, but gave no key to sign one")
	}
	newHash := signatureHashes[len(issued.GetPassword())]
	if newHash == nil {
		return nil, fmt.Errorf("the NameNode signs block tokens with an unknown hash of %d bytes", len(issued.GetPassword()))
	}
	identifier, err := proto.Marshal(&transferpb.BlockGrant{
		ExpiryMs: new(uint64(now.UnixMilli()) + keys.GetTokenLifetimeMs()), BlockKeyId: new(key.GetId()), User: &user,
		PoolId: new(block.GetBlock().GetPoolId()), BlockId: new(block.GetBlock().GetBlockId()),
		Rights: []transferpb.BlockGrant_Right{transferpb.BlockGrant_COPY, transferpb.BlockGrant_REPLACE},
	})
	mac := hmac.New(newHash, key.GetSecret())
	mac.Write(identifier)
	return &hdfspb.Token{Identifier: identifier, Password: mac.Sum(nil), Kind: new(issued.GetKind()), Service: new("")}, err
}

// BadToken reports whether a node refused a block's token, as it does one that has expired.
func BadToken(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Status == transferpb.Status_ERROR_ACCESS_TOKEN || hadooprpc.Class(err) == hadooprpc.InvalidToken
}
