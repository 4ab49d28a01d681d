package datatransfer

import "golang.org/x/sys/cpu"

var hasSumFour = cpu.X86.HasSSE42

// sumFour returns the CRC32C of each quarter of data, as on the wire. The length
// must be a multiple of 32.
//
// The processor can start a CRC instruction in every cycle, but each takes three.
// Separate chunks keep it busy at no cost, whereas hash/crc32 has to split one
// chunk and join the results, which is dear for one of 512 bytes.
//
//go:noescape
func sumFour(data []byte) [4 * SumSize]byte
