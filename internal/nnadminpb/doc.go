// Package nnadminpb is the protocol for looking after a built-in NameNode. It is
// served on the NameNode's one port, beside Hadoop RPC.
package nnadminpb
