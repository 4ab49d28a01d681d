package guard

import (
	"context"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/splice"
)

const (
	tokenKind  = "HDFS_DELEGATION_TOKEN"
	maxRenewer = 1024
)

// ServeToken answers the three calls about delegation tokens:
//
//	getDelegationToken     1 renewer  ->  1 token
//	renewDelegationToken   1 token    ->  1 when it now expires
//	cancelDelegationToken  1 token
//
//	token  1 identifier, 2 password, 3 kind, 4 service
func (g *Guard) ServeToken(ctx context.Context, client hadooprpc.Peer, method string, request []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	switch {
	case !g.Secure() && method == "getDelegationToken":
		return nil, nil // as an insecure NameNode does
	case !g.Secure():
		return nil, hadooprpc.Errorf(hadooprpc.Unsupported, "this router has no keytab, and issues no tokens; renew or cancel this one where it was issued")
	case client.Proof != hadooprpc.ByTicket && method != "cancelDelegationToken":
		return nil, hadooprpc.Errorf(hadooprpc.IO, "Delegation Token can be issued or renewed only with kerberos or web authentication")
	case method == "getDelegationToken":
		return g.issue(ctx, client, string(splice.Bytes(request, 1)))
	}
	token := hadooprpc.Token{Identifier: splice.Bytes(request, 1, 1), Password: splice.Bytes(request, 1, 2)}
	id, err := g.Tokens.verify(token)
	switch {
	case err != nil:
		return nil, err
	case method == "renewDelegationToken":
		return g.renew(ctx, client, id, token.Identifier)
	case client.User != id.owner && client.User != id.renewer:
		return nil, hadooprpc.Errorf(hadooprpc.AccessControl, "%s is not authorized to cancel %s", client.User, id)
	}
	return nil, g.Tokens.store.CancelToken(ctx, id.owner, token.Identifier)
}

func (g *Guard) issue(ctx context.Context, client hadooprpc.Peer, renewer string) (_ []byte, err error) {
	if len(renewer) > maxRenewer {
		return nil, hadooprpc.Errorf(hadooprpc.IllegalArgument, "the renewer's name is over %d bytes", maxRenewer)
	} else if renewer != "" {
		if renewer, err = g.user(renewer); err != nil {
			return nil, err
		}
	}
	token, err := g.Tokens.issue(ctx, client.Identity, renewer)
	if err != nil {
		return nil, err
	}
	b := splice.AppendBytes(splice.AppendBytes(nil, 1, token.Identifier), 2, token.Password)
	return splice.AppendBytes(nil, 1, splice.AppendBytes(splice.AppendBytes(b, 3, tokenKind), 4, "")), nil
}

func (g *Guard) renew(ctx context.Context, client hadooprpc.Peer, id *identifier, encoded []byte) ([]byte, error) {
	if client.User != id.renewer {
		return nil, hadooprpc.Errorf(hadooprpc.AccessControl, "%s tries to renew %s with non-matching renewer %q", client.User, id, id.renewer)
	}
	record := g.Tokens.record(id, g.Tokens.now())
	if renewed, err := g.Tokens.store.RenewToken(ctx, id.owner, encoded, record); err != nil {
		return nil, err
	} else if !renewed {
		return nil, errGone(id)
	}
	return splice.AppendVarint(nil, 1, uint64(record.Expires.UnixMilli())), nil
}
