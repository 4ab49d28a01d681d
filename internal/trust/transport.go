package trust

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

// StartsTLS reports whether a connection's first byte is that of a TLS handshake.
func StartsTLS(first byte) bool { return first == 0x16 }

// DialOption makes a gRPC client use the keys.
func (k *Keys) DialOption() grpc.DialOption {
	if k == nil {
		return grpc.WithTransportCredentials(insecure.NewCredentials())
	}
	return grpc.WithTransportCredentials(fresh{TransportCredentials: credentials.NewTLS(nil), keys: k})
}

// HTTPS returns the configuration of a server that asks nothing of its clients.
func (k *Keys) HTTPS() *tls.Config {
	return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return k.latest().cert, nil }}
}

func (k *Keys) clientConfig() *tls.Config {
	m := k.latest()
	config := &tls.Config{RootCAs: m.pool}
	if m.cert != nil {
		// Offering it even to a server that lists other authorities gets the true reason for a refusal.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return m.cert, nil }
	}
	return config
}

func (k *Keys) serverConfig() *tls.Config {
	m := k.latest()
	config := &tls.Config{Certificates: []tls.Certificate{*m.cert}, SessionTicketsDisabled: true}
	if m.pool != nil {
		config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, m.pool
	}
	return config
}

// fresh is TLS with the keys as they are at each handshake.
type fresh struct {
	credentials.TransportCredentials
	keys    *Keys
	refused func(from net.Addr, err error) // a server's
}

func (f fresh) Clone() credentials.TransportCredentials { return f }

func (f fresh) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return credentials.NewTLS(f.keys.clientConfig()).ClientHandshake(ctx, authority, conn)
}

func (f fresh) ServerHandshake(conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	secured, info, err := credentials.NewTLS(f.keys.serverConfig()).ServerHandshake(conn)
	if err != nil {
		f.refused(conn.RemoteAddr(), err)
	}
	return secured, info, err
}

// Diagnose tries a handshake with a gRPC server that could not be reached. It
// returns the cause and the cure if TLS is to blame, and otherwise nil. flag is as in Files.
func (k *Keys) Diagnose(ctx context.Context, addr, flag string) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	config := &tls.Config{RootCAs: x509.NewCertPool()} // It trusts nobody, and only finds out whether TLS is spoken.
	if k != nil {
		config = k.clientConfig()
	}
	config.NextProtos = []string{"h2"}
	config.ServerName, _, _ = net.SplitHostPort(addr)
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil // Nothing listens, which is no fault of TLS.
	}
	defer raw.Close()
	defer context.AfterFunc(ctx, func() { raw.Close() })()
	conn := tls.Client(raw, config)
	if err = conn.Handshake(); err == nil {
		_, err = conn.Read(make([]byte, 1)) // The server judges the client only now.
	}
	unverified, spoke := errors.AsType[*tls.CertificateVerificationError](err)
	alert, _ := errors.AsType[*net.OpError](err)
	switch {
	case err == nil || ctx.Err() != nil || k == nil && !spoke:
		return nil
	case k == nil:
		return fmt.Errorf("%s speaks TLS; give %[2]s-ca, %[2]s-cert and %[2]s-key", addr, flag)
	case errors.As(err, new(x509.HostnameError)):
		return fmt.Errorf("the certificate of %s is for another name (%w); use that name, or reissue it with this one", addr, unverified.Err)
	case spoke:
		return fmt.Errorf("the certificate of %s is not trusted (%w); check it, and that %s-ca has the authority that signed it", addr, unverified.Err, flag)
	case alert != nil && alert.Op == "remote error" && k.files.Cert == "":
		return fmt.Errorf("%s wants a client certificate; give %[2]s-cert and %[2]s-key", addr, flag)
	case alert != nil && alert.Op == "remote error":
		return fmt.Errorf("%s refuses the certificate in %s (%w); use one for clients, signed by an authority that it trusts", addr, k.files.Cert, alert.Err)
	}
	return fmt.Errorf("%s does not speak TLS; check the port, or leave out %[2]s-ca, %[2]s-cert and %[2]s-key", addr, flag)
}
