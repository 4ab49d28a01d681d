// Package trusttest issues certificates for tests.
package trusttest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/trust"
)

// An Authority signs certificates, which it keeps in the test's folder.
type Authority struct {
	File string // its own certificate

	t    testing.TB
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

// NewAuthority makes one.
func NewAuthority(t testing.TB) *Authority {
	a := &Authority{t: t}
	var files trust.Files
	files, a.cert, a.key = a.sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: "authority " + rand.Text()}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	})
	a.File = files.Cert
	return a
}

// Issue makes a certificate for clients and for servers at 127.0.0.1, after any edits.
func (a *Authority) Issue(name string, edits ...func(*x509.Certificate)) trust.Files {
	files, _, _ := a.sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, KeyUsage: x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}, edits...)
	return files
}

// Flags returns a new certificate as a command's flags, which begin with prefix.
func (a *Authority) Flags(prefix, name string) []string {
	files := a.Issue(name)
	return []string{prefix + "-cert=" + files.Cert, prefix + "-key=" + files.Key, prefix + "-ca=" + files.CA}
}

func (a *Authority) sign(cert *x509.Certificate, edits ...func(*x509.Certificate)) (trust.Files, *x509.Certificate, *ecdsa.PrivateKey) {
	cert.NotBefore, cert.NotAfter = time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)
	for _, edit := range edits {
		edit(cert)
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	a.check(err)
	parent, signer := a.cert, a.key
	if parent == nil {
		parent, signer = cert, key
	}
	der, err := x509.CreateCertificate(rand.Reader, cert, parent, key.Public(), signer)
	a.check(err)
	cert, err = x509.ParseCertificate(der)
	a.check(err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	a.check(err)
	dir := a.t.TempDir()
	files := trust.Files{Cert: filepath.Join(dir, "cert.pem"), Key: filepath.Join(dir, "key.pem"), CA: a.File, Flag: "--tls"}
	a.check(os.WriteFile(files.Cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	a.check(os.WriteFile(files.Key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), 0o600))
	return files, cert, key
}

func (a *Authority) check(err error) {
	if err != nil {
		a.t.Fatal(err)
	}
}
