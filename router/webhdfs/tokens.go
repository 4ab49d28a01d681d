package webhdfs

import (
	"cmp"
	"net/url"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/router/internal/httpauth"
)

// passPeriod is how long a user's redirects share a token.
const passPeriod = 10 * time.Minute

// newToken returns a token's urlString, or "" if the router has no Kerberos and so needs none.
func (q *request) newToken(renewer, kind, service string) (string, error) {
	var response hdfspb.GetDelegationTokenResponse
	if err := q.call("getDelegationToken", &hdfspb.GetDelegationTokenRequest{Renewer: &renewer}, &response); err != nil || response.Token == nil {
		return "", err
	}
	scheme := "WEBHDFS"
	if q.overTLS() {
		scheme = "SWEBHDFS"
	}
	response.Token.Kind, response.Token.Service = new(cmp.Or(kind, scheme+" delegation")), new(cmp.Or(service, q.r.Host))
	return httpauth.FormatToken(response.Token), nil
}

func issueToken(q *request) (any, error) {
	token, err := q.newToken(cmp.Or(q.text("renewer"), q.caller.User), q.text("kind"), q.text("service"))
	if token == "" {
		return object{"Token": nil}, err
	}
	return object{"Token": object{"urlString": token}}, nil
}

// vouch lets the second of two steps do without Kerberos, as a DataNode would.
func (q *request) vouch(query url.Values) (err error) {
	if q.caller.Proof != hadooprpc.ByTicket {
		return nil
	}
	token := q.handler.passes.get(q.caller.Identity)
	if _, refusal := httpauth.ByToken(q.router, token, q.caller.Remote); refusal != nil {
		if token, err = q.newToken(q.caller.User, "", ""); err != nil {
			return err
		}
		q.handler.passes.put(q.caller.Identity, token)
	}
	query.Del("user.name")
	query.Del("doas")
	query.Set("delegation", token)
	return nil
}

// passes keeps the tokens of recent redirects. With a new one for each, a busy user would soon reach the limit on tokens.
type passes struct {
	mu     sync.Mutex
	since  time.Time
	tokens map[hadooprpc.Identity]string
}

func (p *passes) get(holder hadooprpc.Identity) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.since) > passPeriod {
		p.since, p.tokens = time.Now(), map[hadooprpc.Identity]string{}
	}
	return p.tokens[holder]
}

// put follows a get.
func (p *passes) put(holder hadooprpc.Identity, token string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tokens[holder] = token
}

// tokenCall makes a call whose request has only the token, as has the answer to getDelegationToken.
func (q *request) tokenCall(method string) (expiry uint64, _ error) {
	token, err := httpauth.ParseToken(q.required("token"))
	if err != nil {
		q.reject("token", "%v", err)
	}
	var response hdfspb.NumberResponse
	err = q.call(method, &hdfspb.GetDelegationTokenResponse{Token: token}, &response)
	return response.GetValue(), err
}

func renewToken(q *request) (any, error) {
	expiry, err := q.tokenCall("renewDelegationToken")
	return object{"long": expiry}, err
}

func cancelToken(q *request) (any, error) {
	_, err := q.tokenCall("cancelDelegationToken")
	return nil, err
}
