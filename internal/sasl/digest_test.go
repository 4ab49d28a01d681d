package sasl

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// The figures are RFC 2831's example.
func TestDigestMatchesTheRFC(t *testing.T) {
	r := directives{"username": "chris", "realm": "elwood.innosoft.com", "nonce": "OA6MG9tEQGm2hh", "cnonce": "OA6MHXh6VqTrRk", "qop": "auth", "digest-uri": "imap/elwood.innosoft.com"}
	client, server := (&Digest{level: Authentication}).hash(r, "secret")
	if client != "d388dad90d4bbd760a152321f2143af7" || server != "ea40f60335c427b5527b84dbabcdfffd" {
		t.Errorf("the proofs are %s and %s", client, server)
	}
}

func shake(user, password string, clientLevels, serverLevels Levels) (client, server *Digest, err error) {
	server, message := DigestServer("default", serverLevels, func(name string) (string, error) { return "for " + name, nil })
	client = DigestClient(user, password, "/default", clientLevels)
	for _, end := range []*Digest{client, server, client} {
		if message, _, err = end.Step(message); err != nil {
			break
		}
	}
	return client, server, err
}

func TestDigestProtectsAnyMessages(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		user, level := rapid.StringN(0, 40, -1).Draw(t, "user"), rapid.SampledFrom(everyLevel[1:]).Draw(t, "level")
		client, server, err := shake(user, "for "+user, Levels{level}, nil)
		if err != nil || server.Protection() != level {
			t.Fatal(server.Protection(), err)
		}
		from, to := client.Layer(), server.Layer()
		if rapid.Bool().Draw(t, "back") {
			from, to = to, from
		}
		var last []byte
		for _, message := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 8, 64), 1, 5).Draw(t, "messages") {
			last, _ = from.Wrap(nil, message)
			if bytes.Contains(last, message) == (level == Privacy) {
				t.Fatalf("at %v, %x is wrapped as %x", level, message, last)
			}
			if got, err := to.Unwrap(bytes.Clone(last)); err != nil || !bytes.Equal(got, message) {
				t.Fatalf("%x came back as %x, %v", message, got, err)
			}
		}
		if rapid.Bool().Draw(t, "alter, not repeat") {
			last, _ = from.Wrap(nil, []byte("more"))
			last[rapid.IntRange(0, len(last)-1).Draw(t, "at")] ^= 1
		}
		if _, err := to.Unwrap(last); err == nil {
			t.Fatal("it was accepted")
		}
	})
}

func TestDigestRefusals(t *testing.T) {
	if _, _, err := shake("ann", "guess", nil, nil); !errors.Is(err, ErrPassword) {
		t.Errorf("with a wrong password: %v", err)
	}
	if _, _, err := shake("ann", "for ann", Levels{Authentication}, Levels{Privacy}); err == nil || !strings.Contains(err.Error(), "one has authentication, and the other privacy") {
		t.Errorf("with no level in common: %v", err)
	}

	// A response is good for one challenge, at a level that it offered.
	lookup := func(string) (string, error) { return "secret", nil }
	strict, challenge := DigestServer("default", Levels{Privacy}, lookup)
	response, _, _ := DigestClient("ann", "secret", "/default", nil).Step(challenge)
	other, _ := DigestServer("default", nil, lookup)
	if _, _, err := other.Step(response); err == nil {
		t.Error("a replayed response was accepted")
	}
	response, _, _ = DigestClient("ann", "secret", "/default", nil).Step(bytes.Replace(challenge, []byte("auth-conf"), []byte("auth"), 1))
	if _, _, err := strict.Step(response); err == nil {
		t.Error("the level was lowered")
	}
}

// FuzzDigest gives each end arbitrary messages. Neither may be convinced.
func FuzzDigest(f *testing.F) {
	lookup := func(string) (string, error) { return "secret", nil }
	_, challenge := DigestServer("default", nil, lookup)
	response, _, _ := DigestClient(`a"b`, "guess", "/default", Levels{Privacy}).Step(challenge)
	f.Add(challenge, []byte("rspauth=00"))
	f.Add(response, []byte("0123456789\x00\x01\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		server, challenge := DigestServer("default", nil, lookup)
		sent, _ := parseDirectives(challenge)
		if _, done, _ := server.Step(append([]byte(sent.quoted("nonce")+","), first...)); done {
			t.Error("the server accepted it")
		}
		client := DigestClient("ann", "secret", "/default", nil)
		if out, _, err := client.Step(first); err == nil {
			if r, err := parseDirectives(out); len(out) <= maxDirectives && (err != nil || r["username"] != "ann") {
				t.Errorf("the response %q reads as %v, %v", out, r, err)
			}
		}
		if _, done, _ := client.Step(second); done {
			t.Error("the client accepted it")
		}
		if _, err := (&Digest{level: Privacy}).Layer().Unwrap(second); err == nil {
			t.Error("it was unwrapped")
		}
	})
}
