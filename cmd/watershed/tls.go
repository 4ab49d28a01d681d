package main

import (
	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/allinone"
	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/statestore"
)

// tlsFlags adds the certificates for gRPC, unless cmd has them.
func tlsFlags(cmd *cobra.Command) {
	if flags := cmd.Flags(); flags.Lookup("tls-cert") == nil {
		flags.String("tls-cert", "", "PEM `file` with this process's certificate, for the admin API and built-in NameNodes")
		flags.String("tls-key", "", "PEM `file` with the key of --tls-cert")
		flags.String("tls-ca", "", "PEM `file` with the authorities that sign the other side's certificates")
	}
}

// etcdTLSFlags adds the certificates for etcd, which often has an authority of its own.
func etcdTLSFlags(cmd *cobra.Command) {
	cmd.Flags().String("etcd-cert", "", "PEM `file` with the certificate to show etcd")
	cmd.Flags().String("etcd-key", "", "PEM `file` with the key of --etcd-cert")
	cmd.Flags().String("etcd-ca", "", "PEM `file` with the authorities that sign etcd's certificates")
}

// etcdFlags adds --etcd and its certificates, and returns what connects by them.
func etcdFlags(cmd *cobra.Command, defaults ...string) (open func(*zap.Logger) (*statestore.Store, error)) {
	endpoints := cmd.Flags().StringSlice("etcd", defaults, "`addresses` of etcd's members")
	etcdTLSFlags(cmd)
	return func(log *zap.Logger) (*statestore.Store, error) {
		keys, err := etcdKeys(cmd, log)
		if err != nil {
			return nil, err
		}
		return allinone.OpenStore(cmd.Context(), *endpoints, keys, log)
	}
}

func etcdKeys(cmd *cobra.Command, log *zap.Logger) (*trust.Keys, error) {
	keys, err := loadKeys(cmd, "etcd", log.Named("tls"))
	if isServer(cmd) {
		running(cmd).Monitor.WatchExpiry("etcd", keys)
	}
	return keys, err
}

// loadKeys reads the files in the flags that begin with prefix, "tls" or "etcd". log may be nil.
func loadKeys(cmd *cobra.Command, prefix string, log *zap.Logger) (*trust.Keys, error) {
	file := func(name string) string { return cmd.Flags().Lookup(prefix + name).Value.String() }
	return trust.Load(trust.Files{Cert: file("-cert"), Key: file("-key"), CA: file("-ca"), Flag: "--" + prefix}, log)
}
