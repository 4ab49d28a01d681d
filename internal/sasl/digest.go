package sasl

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Digest is one end of a DIGEST-MD5 handshake, which proves that both know a password:
//
//	server  a nonce, and the levels and ciphers that it accepts
//	client  its name and nonce, its choices, and a hash of these and the password
//	server  another such hash
//
// Of the ciphers it has only 128-bit RC4, which every Hadoop peer offers.
type Digest struct {
	next   step
	client bool
	level  Protection
	secret [md5.Size]byte
}

var qops = map[Protection]string{Authentication: "auth", Integrity: "auth-int", Privacy: "auth-conf"}

// ErrPassword means that the two ends of a Digest have different passwords.
var ErrPassword = errors.New("the password does not match")

// Step implements Mechanism.
func (d *Digest) Step(in []byte) ([]byte, bool, error) {
	next := d.next
	d.next = over
	return next(in)
}

// DigestClient answers the challenge that its first Step takes. uri is PROTOCOL/SERVER.
func DigestClient(user, password, uri string, levels Levels) *Digest {
	d := &Digest{client: true}
	d.next = func(in []byte) ([]byte, bool, error) {
		challenge, err := parseDirectives(in)
		if err != nil {
			return nil, false, err
		}
		offered := challenge.list("qop", "auth")
		d.level, err = levels.choose(func(p Protection) bool {
			return slices.Contains(offered, qops[p]) && (p != Privacy || slices.Contains(challenge.list("cipher", ""), "rc4"))
		})
		if err != nil {
			return nil, false, err
		}
		r := directives{"username": user, "realm": challenge["realm"], "nonce": challenge["nonce"], "cnonce": rand.Text(), "qop": qops[d.level], "digest-uri": uri}
		response, proof := d.hash(r, password)
		out := fmt.Appendf(nil, "charset=utf-8,%s,nc=00000001,qop=%s,maxbuf=%d,response=%s", r.quoted("username", "realm", "nonce", "cnonce", "digest-uri"), r["qop"], MaxMessage, response)
		if d.level == Privacy {
			out = append(out, ",cipher=rc4"...)
		}
		d.next = func(in []byte) ([]byte, bool, error) {
			last, err := parseDirectives(in)
			if err == nil && !same(last["rspauth"], proof) {
				err = fmt.Errorf("the server is not who it should be: %w", ErrPassword)
			}
			return nil, err == nil, err
		}
		return out, false, nil
	}
	return d
}

// DigestServer returns the challenge for a client, and the Mechanism that takes its response.
// The errors of lookup, which gives a user's password, are passed on.
func DigestServer(realm string, levels Levels, lookup func(user string) (string, error)) (d *Digest, challenge []byte) {
	sent := directives{"realm": realm, "nonce": rand.Text(), "qop": levels.join(func(p Protection) string { return qops[p] }), "cipher": "rc4"}
	d = new(Digest)
	d.next = func(in []byte) ([]byte, bool, error) {
		r, err := parseDirectives(in)
		if err != nil {
			return nil, false, err
		}
		r["qop"] = r.list("qop", "auth")[0]
		if d.level, err = levels.choose(func(p Protection) bool { return r["qop"] == qops[p] }); err != nil {
			return nil, false, err
		}
		if r["nonce"] != sent["nonce"] || r["cnonce"] == "" || r["nc"] != "00000001" || d.level == Privacy && r["cipher"] != "rc4" {
			return nil, false, errors.New("the DIGEST-MD5 response does not fit the challenge")
		}
		password, err := lookup(r["username"])
		if err != nil {
			return nil, false, err
		}
		response, proof := d.hash(r, password)
		if !same(r["response"], response) {
			return nil, false, ErrPassword
		}
		return []byte("rspauth=" + proof), true, nil
	}
	challenge = fmt.Appendf(nil, "%s,charset=utf-8,algorithm=md5-sess", sent.quoted("realm", "nonce", "qop"))
	if slices.Contains(levels.orAny(), Privacy) {
		challenge = append(challenge, ","+sent.quoted("cipher")...)
	}
	return d, challenge
}

// hash sets the shared secret, and returns the client's proof and the server's.
func (d *Digest) hash(r directives, password string) (client, server string) {
	sum := func(parts ...string) [md5.Size]byte { return md5.Sum([]byte(strings.Join(parts, ":"))) }
	inHex := func(sum [md5.Size]byte) string { return hex.EncodeToString(sum[:]) }
	login := sum(r["username"], r["realm"], password)
	session := []string{string(login[:]), r["nonce"], r["cnonce"]}
	if actingAs, ok := r["authzid"]; ok {
		session = append(session, actingAs)
	}
	d.secret = sum(session...)
	proof := func(verb string) string {
		request := []string{verb, r["digest-uri"]}
		if d.level != Authentication {
			request = append(request, strings.Repeat("0", 32))
		}
		return inHex(sum(inHex(d.secret), r["nonce"], "00000001", r["cnonce"], r["qop"], inHex(sum(request...))))
	}
	return proof("AUTHENTICATE"), proof("")
}

func same(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// Protection implements Mechanism.
func (d *Digest) Protection() Protection { return d.level }

// Layer implements Mechanism. Call it once.
func (d *Digest) Layer() Layer {
	if d.level == Authentication {
		return nil
	}
	l := &digestLayer{d.direction("client-to-server"), d.direction("server-to-client")}
	if !d.client {
		l.out, l.in = l.in, l.out
	}
	return l
}
