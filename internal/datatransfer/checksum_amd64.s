#include "textflag.h"

// FINISH stores a CRC, inverted and big-endian, at an offset from DI.
#define FINISH(crc, offset) NOTL crc; BSWAPL crc; MOVL crc, offset(DI)

// func sumFour(data []byte) [4 * SumSize]byte
TEXT ·sumFour(SB), NOSPLIT, $0-40
	MOVQ data_base+0(FP), SI // walks the first chunk
	MOVQ data_len+8(FP), CX
	SHRQ $2, CX              // the size of a chunk
	LEAQ (CX)(CX*2), DX      // the size of three
	LEAQ (SI)(CX*1), BX      // the end of the first

	MOVL $0xffffffff, R8
	MOVL R8, R9
	MOVL R8, R10
	MOVL R8, R11
	JMP  test

loop:
	CRC32Q (SI), R8
	CRC32Q (SI)(CX*1), R9
	CRC32Q (SI)(CX*2), R10
	CRC32Q (SI)(DX*1), R11
	ADDQ   $8, SI

test:
	CMPQ SI, BX
	JB   loop

	LEAQ ret+24(FP), DI
	FINISH(R8, 0)
	FINISH(R9, 4)
	FINISH(R10, 8)
	FINISH(R11, 12)
	RET
