//go:build !unix

package hadooprpc

func maxFiles() int { return 1 << 20 }
