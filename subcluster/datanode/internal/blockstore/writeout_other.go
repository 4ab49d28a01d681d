//go:build !linux

package blockstore

func startWriteOut(File) {}
