//go:build unix

package hadooprpc

import "syscall"

// maxFiles returns how many files the process may have open.
func maxFiles() int {
	limit := syscall.Rlimit{Cur: 1 << 20}
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) // On a failure the guess stands.
	return int(min(limit.Cur, 1<<20))
}
