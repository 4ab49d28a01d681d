// Package kerberos proves who a process is, and checks who its peers are, from
// a keytab. It adds to gokrb5 what GSS-API (RFC 4121) needs: mutual
// authentication and protected messages. It also maps principals to user names.
package kerberos

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jcmturner/gokrb5/v8/client"
	"github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"
)

// reloginPause keeps a failure that lasts from flooding the KDC.
const reloginPause = time.Second

// Options say where a Login's keys and realms are.
type Options struct {
	Keytab string
	// Principal defaults to the keytab's only one besides HTTP/. In it, _HOST
	// stands for this machine's name, and the realm may be left out.
	Principal string
	// Config is the path of krb5.conf. The default is $KRB5_CONFIG, or /etc/krb5.conf.
	Config string
}

// A Login is a principal with its keys. It logs in again when its ticket runs
// out, and rereads the keytab when that changes. It is safe for concurrent use.
type Login struct {
	path      string
	config    *config.Config
	principal Principal
	replays   replayCache

	// keysMu is never held while the KDC is asked, so that accepting goes on without it.
	keysMu  sync.Mutex
	keys    *keytab.Keytab
	changed time.Time

	mu         sync.Mutex
	client     *client.Client
	clientKeys *keytab.Keytab
	loggedIn   time.Time
}

// Open reads the keytab and logs in.
func Open(o Options) (*Login, error) {
	l := &Login{path: o.Keytab}
	var err error
	if l.config, err = readConfig(o.Config); err != nil {
		return nil, err
	}
	keys, err := l.currentKeys()
	if err != nil {
		return nil, err
	}
	if l.principal, err = choose(keys, o.Principal); err != nil {
		return nil, fmt.Errorf("keytab %s %w", o.Keytab, err)
	}
	if _, err := l.session(nil); err != nil {
		return nil, err
	}
	return l, nil
}

func readConfig(path string) (*config.Config, error) {
	for _, fallback := range []string{os.Getenv("KRB5_CONFIG"), "/etc/krb5.conf"} {
		if path == "" {
			path = fallback
		}
	}
	c, err := config.Load(path)
	if _, passedOver := errors.AsType[config.UnsupportedDirective](err); err != nil && !passedOver {
		return nil, fmt.Errorf("cannot read Kerberos's configuration: %w", err)
	}
	return c, nil
}

// choose's error completes a sentence about the keytab.
func choose(keys *keytab.Keytab, wanted string) (Principal, error) {
	if strings.Contains(wanted, "_HOST") {
		host, err := os.Hostname()
		if err != nil {
			return Principal{}, fmt.Errorf("cannot be searched for _HOST: %w", err)
		}
		wanted = strings.ReplaceAll(wanted, "_HOST", strings.ToLower(host))
	}
	var all, fitting []string
	for _, e := range keys.Entries {
		p := Principal{Name: strings.Join(e.Principal.Components, "/"), Realm: e.Principal.Realm}
		if slices.Contains(all, p.String()) {
			continue
		}
		all = append(all, p.String())
		if wanted == p.Name || wanted == p.String() || wanted == "" && p.Service() != "HTTP" {
			fitting = append(fitting, p.String())
		}
	}
	switch {
	case len(fitting) == 1:
		return ParsePrincipal(fitting[0]), nil
	case wanted == "":
		return Principal{}, fmt.Errorf("has keys for %s; choose one with --principal", strings.Join(all, ", "))
	}
	return Principal{}, fmt.Errorf("has keys for %s, and --principal says %s", strings.Join(all, ", "), wanted)
}

// Principal returns who the Login is.
func (l *Login) Principal() Principal { return l.principal }

// Keytab returns the path of the keys.
func (l *Login) Keytab() string { return l.path }

// DefaultRealm returns the realm whose users keep their names.
func (l *Login) DefaultRealm() string {
	if realm := l.config.LibDefaults.DefaultRealm; realm != "" {
		return realm
	}
	return l.principal.Realm
}

// Close stops renewing the ticket.
func (l *Login) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.client != nil {
		l.client.Destroy()
		l.client = nil
	}
}

// currentKeys returns the keytab. While its file is being replaced, that is the last good one.
func (l *Login) currentKeys() (*keytab.Keytab, error) {
	l.keysMu.Lock()
	defer l.keysMu.Unlock()
	info, err := os.Stat(l.path)
	if err == nil && (l.keys == nil || !info.ModTime().Equal(l.changed)) {
		var data []byte
		if data, err = os.ReadFile(l.path); err == nil {
			// gokrb5's own error quotes the file, keys and all.
			if keys := keytab.New(); keys.Unmarshal(data) != nil || len(keys.Entries) == 0 {
				err = fmt.Errorf("%s is not a keytab, or has no keys", l.path)
			} else {
				l.keys, l.changed = keys, info.ModTime()
			}
		}
	}
	if l.keys == nil {
		return nil, fmt.Errorf("cannot read the keytab: %w", err)
	}
	return l.keys, nil
}

// session returns a client that has logged in: a new one if the current one is failed.
func (l *Login) session(failed *client.Client) (*client.Client, error) {
	keys, err := l.currentKeys()
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.client != nil && (l.client != failed && l.clientKeys == keys || time.Since(l.loggedIn) < reloginPause) {
		return l.client, nil
	}
	l.loggedIn = time.Now()
	c := client.NewWithKeytab(l.principal.Name, l.principal.Realm, keys, l.config, client.DisablePAFXFAST(true))
	if err := c.Login(); err != nil {
		return nil, fmt.Errorf("cannot log in as %s (check the KDC's address in krb5.conf, the clocks, and that %s has the current key): %w", l.principal, l.path, err)
	}
	if old := l.client; old != nil {
		time.AfterFunc(time.Minute, old.Destroy) // Others may be asking the KDC through it.
	}
	l.client, l.clientKeys = c, keys
	return c, nil
}

// Refresh forgets the tickets. Call it when a service has refused one.
func (l *Login) Refresh() {
	if c, err := l.session(nil); err == nil {
		_, _ = l.session(c) // On a failure the old tickets stay, and the next use reports it.
	}
}

func (l *Login) ticket(service string) (messages.Ticket, types.EncryptionKey, error) {
	var failed *client.Client
	for {
		c, err := l.session(failed)
		if err != nil {
			return messages.Ticket{}, types.EncryptionKey{}, err
		}
		ticket, key, err := c.GetServiceTicket(service)
		if err == nil {
			return ticket, key, nil
		} else if failed != nil {
			return ticket, key, fmt.Errorf("%s cannot get a ticket for %s: %w", l.principal, service, err)
		}
		failed = c
	}
}
