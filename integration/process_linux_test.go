package integration

import "syscall"

// dieWithParent keeps a child from outliving a test binary that panics or times out.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
