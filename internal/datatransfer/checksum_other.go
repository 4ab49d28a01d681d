//go:build !amd64

package datatransfer

const hasSumFour = false

func sumFour([]byte) [4 * SumSize]byte { panic("sumFour needs amd64") }
