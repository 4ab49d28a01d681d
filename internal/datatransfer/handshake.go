package datatransfer

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"syscall"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/sasl"
)

const (
	saslMagic = "\xde\xad\xbe\xef"
	// digestURI is the same for every DataNode.
	digestURI = "hdfs/0"
	suiteAES  = 2
)

var (
	errNoSASL     = errors.New("the DataNode hung up on SASL; it needs dfs.data.transfer.protection, or a privileged port")
	errUnknownKey = errors.New("the DataNode does not know the encryption key")

	encode = base64.StdEncoding.EncodeToString
)

// tokenDigest takes the strongest level that the node offers, unless levels are given.
func tokenDigest(token *hdfspb.Token, levels sasl.Levels) sasl.Mechanism {
	if len(levels) == 0 {
		levels = sasl.Levels{sasl.Privacy, sasl.Integrity, sasl.Authentication}
	}
	return sasl.DigestClient(encode(token.GetIdentifier()), encode(token.GetPassword()), digestURI, levels)
}

func keyDigest(key *transferpb.EncryptionKey) sasl.Mechanism {
	user := fmt.Sprintf("%d %s %s", key.GetBlockKeyId(), key.GetPoolId(), encode(key.GetNonce()))
	return sasl.DigestClient(user, encode(key.GetSecret()), digestURI, sasl.Levels{sasl.Privacy})
}

// handshake proves that both ends know a secret, and protects what follows as they agreed.
//
//	client  DE AD BE EF | an empty step
//	node    the DIGEST-MD5 challenge
//	client  its response; at level privacy, an offer of AES
//	node    its own proof; if it takes the offer, the keys
func (c *Conn) handshake(mechanism sasl.Mechanism) error {
	challenge, err := c.exchange(saslMagic, new(transferpb.Handshake))
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) {
		return errNoSASL
	} else if err != nil {
		return err
	}
	response := new(transferpb.Handshake)
	if response.Payload, _, err = mechanism.Step(challenge.GetPayload()); err != nil {
		return fmt.Errorf("cannot agree with the DataNode on protecting data: %w", err)
	}
	private := mechanism.Protection() == sasl.Privacy
	if private {
		response.Ciphers = []*transferpb.Cipher{{Suite: new(uint32(suiteAES))}}
	}
	proof, err := c.exchange("", response)
	if err != nil {
		return unexpectedEOF(err)
	}
	if _, _, err := mechanism.Step(proof.GetPayload()); err != nil {
		return err
	}
	switch layer := mechanism.Layer(); {
	case private && len(proof.GetCiphers()) > 0:
		return c.encrypt(proof.GetCiphers()[0], layer)
	case layer != nil:
		c.wrap(layer)
	}
	return nil
}

func (c *Conn) exchange(prefix string, step *transferpb.Handshake) (*transferpb.Handshake, error) {
	step.Outcome = transferpb.Handshake_ACCEPTED.Enum()
	if err := c.writeDelimited(append(c.head[:0], prefix...), step); err != nil {
		return nil, err
	}
	answer := new(transferpb.Handshake)
	switch err := c.ReadMessage(answer); {
	case err != nil:
		return nil, err
	case answer.GetOutcome() == transferpb.Handshake_ACCEPTED:
		return answer, nil
	case answer.GetOutcome() == transferpb.Handshake_UNKNOWN_KEY:
		return nil, errUnknownKey
	case answer.GetBadToken():
		return nil, Errorf(transferpb.Status_ERROR_ACCESS_TOKEN, "the DataNode refused the block's token: %s", answer.GetMessage())
	}
	return nil, Errorf(transferpb.Status_ERROR, "the DataNode refused the SASL handshake: %s", answer.GetMessage())
}
