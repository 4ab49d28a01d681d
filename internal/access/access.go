// Package access turns a process's security settings into its Kerberos login
// and the rules for who its clients are and whom they may act for. It reads
// them from the core-site.xml that a cluster already has.
package access

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/watershed-fs/watershed/internal/importer"
	"github.com/watershed-fs/watershed/internal/kerberos"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// The settings of core-site.xml that count.
const (
	authenticationKey = "hadoop.security.authentication"
	namesKey          = "hadoop.security.auth_to_local"
	protectionKey     = "hadoop.rpc.protection"
	staticGroupsKey   = "hadoop.user.group.static.mapping.overrides"
	proxyPrefix       = "hadoop.proxyuser."
)

// Options are a process's security settings. All are optional.
type Options struct {
	kerberos.Options
	// CoreSite is the path of Hadoop's core-site.xml.
	CoreSite string
	// Protection overrides its hadoop.rpc.protection.
	Protection string
	// DataProtection is like dfs.data.transfer.protection.
	DataProtection string
	// Servers and AllowSimple are as in sasl.Login.
	Servers     []string
	AllowSimple bool
}

// Open logs in if there is a keytab, and returns rules if there is that or a core-site.xml. Either may be nil.
func Open(o Options) (*sasl.Login, *Rules, error) {
	site, err := readSite(o.CoreSite)
	if err != nil {
		return nil, nil, fmt.Errorf("--core-site: %w", err)
	}
	var login *sasl.Login
	realm := ""
	switch {
	case o.Keytab != "":
		login = &sasl.Login{Servers: o.Servers, AllowSimple: o.AllowSimple}
		if login.Levels, err = sasl.ParseLevels(cmp.Or(o.Protection, site[protectionKey])); err != nil {
			return nil, nil, err
		}
		if login.DataLevels, err = sasl.ParseLevels(o.DataProtection); err != nil {
			return nil, nil, err
		}
		if login.Login, err = kerberos.Open(o.Options); err != nil {
			return nil, nil, err
		}
		realm = login.DefaultRealm()
	case strings.EqualFold(site[authenticationKey], "kerberos"):
		return nil, nil, fmt.Errorf("%s asks for Kerberos; give this process a --keytab", o.CoreSite)
	case o.Principal != "" || o.Protection != "" || o.DataProtection != "" || len(o.Servers) > 0:
		return nil, nil, errors.New("--principal, --rpc-protection, --data-protection and --namenode-principals are for Kerberos, which needs a --keytab")
	case o.CoreSite == "":
		return nil, nil, nil
	}
	rules, err := NewRules(site, realm)
	if err != nil {
		err = fmt.Errorf("%s: %w", o.CoreSite, err)
	} else if login != nil {
		login.User, err = rules.User(login.Principal().String())
	}
	if err != nil && login != nil {
		login.Close()
	}
	if err != nil {
		return nil, nil, err
	}
	return login, rules, nil
}

func readSite(path string) (map[string]string, error) {
	if path == "" {
		return nil, nil
	}
	text, err := textfile.ReadFile(path, importer.MaxSize)
	if err != nil {
		return nil, err
	}
	if !strings.HasPrefix(strings.TrimSpace(text), "<") {
		return nil, fmt.Errorf("%s is not XML", path)
	}
	site, err := importer.Properties(text, authenticationKey, namesKey, protectionKey, staticGroupsKey, proxyPrefix)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return site, nil
}
