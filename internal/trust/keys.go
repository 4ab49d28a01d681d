// Package trust secures the control plane, which is etcd and every gRPC port.
// Keys are a process's certificates. A Guard says who may call what on a
// server, and audits it. The nil value of each means plain, open connections.
package trust

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/textfile"
)

const maxFileSize = 4 << 20

// Files name PEM files. Cert and Key go together. A server with a CA demands a
// certificate of its clients; a client without one believes the system's authorities.
type Files struct {
	Cert, Key, CA string
	// Flag begins the names of the flags that gave them, as in "--tls".
	Flag string
}

// Keys are what Files hold. They are read again for each new connection, so
// certificates can be renewed under a running process.
type Keys struct {
	files Files
	log   *zap.Logger

	mu      sync.Mutex
	current *material
	problem string // the last one that was logged
}

// material is one consistent reading of the files.
type material struct {
	text [3]string
	cert *tls.Certificate // nil without Files.Cert
	pool *x509.CertPool   // nil without Files.CA
}

// Load reads the files. If none is named, the Keys are nil. log may be nil.
func Load(files Files, log *zap.Logger) (*Keys, error) {
	if files.Cert+files.Key+files.CA == "" {
		return nil, nil
	}
	if (files.Cert == "") != (files.Key == "") {
		return nil, fmt.Errorf("%[1]s-cert and %[1]s-key go together; give both", files.Flag)
	}
	m, err := files.read(nil)
	if err != nil {
		return nil, err
	}
	return &Keys{files: files, log: cmp.Or(log, zap.NewNop()), current: m}, nil
}

// read returns known itself if the files still hold it.
func (f Files) read(known *material) (_ *material, err error) {
	m := new(material)
	for i, path := range []string{f.Cert, f.Key, f.CA} {
		flag := f.Flag + [...]string{"-cert", "-key", "-ca"}[i]
		if strings.Contains(path, "-----BEGIN") { // The error would repeat a key.
			return nil, fmt.Errorf("%s takes the name of a file, not its contents", flag)
		} else if path == "" {
			continue
		}
		if m.text[i], err = textfile.ReadFile(path, maxFileSize); err != nil {
			return nil, fmt.Errorf("%s needs a PEM file: %w", flag, err)
		}
	}
	if known != nil && known.text == m.text {
		return known, nil
	}
	if f.Cert != "" {
		if m.cert, err = f.pair(m.text[0], m.text[1]); err != nil {
			return nil, err
		}
	}
	if f.CA != "" {
		if m.pool = x509.NewCertPool(); !m.pool.AppendCertsFromPEM([]byte(m.text[2])) {
			return nil, fmt.Errorf("%s-ca: %s has no certificate in PEM form", f.Flag, f.CA)
		}
	}
	return m, nil
}

func (f Files) pair(cert, key string) (*tls.Certificate, error) {
	pair, err := tls.X509KeyPair([]byte(cert), []byte(key))
	switch {
	case err != nil && strings.Contains(key, "ENCRYPTED"):
		return nil, fmt.Errorf("%s-key: %s has a passphrase; remove it with `openssl pkey`", f.Flag, f.Key)
	case err != nil:
		return nil, fmt.Errorf("%s and %s are not a certificate and its key in PEM form: %w", f.Cert, f.Key, err)
	case time.Now().After(pair.Leaf.NotAfter):
		return nil, fmt.Errorf("the certificate in %s expired on %s; renew it", f.Cert, pair.Leaf.NotAfter.Format(time.DateOnly))
	}
	return &pair, nil
}

// latest keeps to the old material while the files are unusable, as they are
// between the writing of a certificate and of its key.
func (k *Keys) latest() *material {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch m, err := k.files.read(k.current); {
	case err == nil && m != k.current:
		k.current, k.problem = m, ""
		k.log.Info("reloaded the certificates", zap.String("cert", k.files.Cert), zap.String("ca", k.files.CA))
	case err != nil && err.Error() != k.problem:
		k.problem = err.Error()
		k.log.Warn("keeping the certificates that were loaded before", zap.Error(err))
	}
	return k.current
}

// Mutual reports whether a server with these keys knows who its callers are.
func (k *Keys) Mutual() bool { return k != nil && k.files.Cert != "" && k.files.CA != "" }

// Leaf returns this process's certificate, or nil.
func (k *Keys) Leaf() *x509.Certificate {
	if k == nil || k.files.Cert == "" {
		return nil
	}
	return k.latest().cert.Leaf
}

// CheckSelf says why a process could not call itself at host, if it could not.
func (k *Keys) CheckSelf(host string) error {
	m := k.latest()
	if m.cert == nil {
		return errors.New("there is no certificate")
	}
	options := x509.VerifyOptions{DNSName: host, Roots: m.pool, Intermediates: x509.NewCertPool()}
	for _, der := range m.cert.Certificate[1:] {
		if c, err := x509.ParseCertificate(der); err == nil {
			options.Intermediates.AddCert(c)
		}
	}
	_, err := m.cert.Leaf.Verify(options)
	if options.KeyUsages = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}; err == nil && k.Mutual() {
		_, err = m.cert.Leaf.Verify(options)
	}
	return err
}

// Names returns the names that a certificate vouches for: its common name, and
// then its DNS, URI and email names.
func Names(cert *x509.Certificate) []string {
	names := append([]string{cert.Subject.CommonName}, cert.DNSNames...)
	for _, uri := range cert.URIs {
		names = append(names, uri.String())
	}
	return slices.DeleteFunc(append(names, cert.EmailAddresses...), func(name string) bool { return name == "" })
}
