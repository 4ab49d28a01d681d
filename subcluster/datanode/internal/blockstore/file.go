package blockstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/watershed-fs/watershed/internal/datatransfer"
)

// writeOutSize is how much an eager file gathers before it is written out.
const writeOutSize = 4 << 20

// blockFile is the open file of a replica, as far as end.
type blockFile struct {
	File
	header
	geometry
	end   mark
	eager bool   // data is written out as it arrives
	sums  []byte // scratch
}

func newBlockFile(f File, h header, end mark) *blockFile {
	return &blockFile{File: f, header: h, geometry: geometry{int64(h.checksum.ChunkSize)}, end: end}
}

// extend appends data. If sums is not empty, data starts a chunk and sums are its checksums.
func (f *blockFile) extend(data, sums []byte) error {
	if len(sums) == 0 {
		sums = f.sums[:0]
		rest := data
		if held := f.end.length % f.chunk; held > 0 {
			n := min(int64(len(data)), f.chunk-held)
			sums = binary.BigEndian.AppendUint32(sums, f.checksum.CRC.Update(f.end.tail, data[:n]))
			rest = data[n:]
		}
		sums = f.checksum.AppendSums(sums, rest)
		f.sums = sums
	}
	end := mark{length: f.end.length + int64(len(data))}
	if end.length%f.chunk > 0 {
		end.tail = binary.BigEndian.Uint32(sums[len(sums)-datatransfer.SumSize:])
	}
	if err := f.transfer(f.WriteAt, f.end.length, int64(len(data)), data, sums); err != nil {
		return err
	}
	if f.eager && end.length/writeOutSize > f.end.length/writeOutSize {
		startWriteOut(f.File)
	}
	f.end = end
	return nil
}

// transfer reads or writes n bytes of the block, if data is not nil, and their checksums.
func (f *blockFile) transfer(move func([]byte, int64) (int, error), offset, n int64, data, sums []byte) error {
	for end := offset + n; offset < end; {
		dataAt, sumAt, run := f.locate(offset)
		run = min(run, end-offset)
		if data != nil {
			if _, err := move(data[:run], dataAt); err != nil {
				return err
			}
			data = data[run:]
		}
		size := f.checksum.SumsSize(int(offset%f.chunk + run))
		if _, err := move(sums[:size], sumAt); err != nil {
			return err
		}
		sums, offset = sums[size:], offset+run
	}
	return nil
}

// read fills data, which may be nil, with the n bytes at offset, and returns
// their checksums. The range starts a chunk, and ends one or ends the replica.
func (f *blockFile) read(offset, n int64, data []byte) (sums []byte, err error) {
	size := f.checksum.SumsSize(int(n))
	if cap(f.sums) < size {
		f.sums = make([]byte, size)
	}
	sums = f.sums[:size]
	if err := f.transfer(f.ReadAt, offset, n, data, sums); errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%w: the file is shorter than its block", datatransfer.ErrChecksum)
	} else if err != nil {
		return nil, err
	}
	if n%f.chunk > 0 {
		binary.BigEndian.PutUint32(sums[size-datatransfer.SumSize:], f.end.tail)
	}
	if data != nil {
		err = f.checksum.Verify(sums, data[:n], offset)
	}
	return sums, err
}

// markAt returns the mark of a length no greater than the replica's.
func (f *blockFile) markAt(length int64) (mark, error) {
	held := length % f.chunk
	if length == f.end.length {
		return f.end, nil
	} else if held == 0 {
		return mark{length: length}, nil
	}
	data := make([]byte, min(f.chunk, f.end.length-(length-held)))
	if _, err := f.read(length-held, int64(len(data)), data); err != nil {
		return mark{}, err
	}
	return mark{length, f.checksum.CRC.Update(0, data[:held])}, nil
}

// setMark puts m in the header, and keeps the latest mark as the one before.
func (f *blockFile) setMark(m mark) error {
	f.marks = [2]mark{m, f.marks[0]}
	return f.write(f.File)
}

// settle makes the file durable, and valid under a name with either its present length or m's.
func (f *blockFile) settle(m mark) error {
	if err := f.Sync(); err != nil || f.marks[0] == m && m == f.end && f.marks[1].length <= m.length {
		return err
	}
	f.marks[0] = f.end
	if err := f.setMark(m); err != nil {
		return err
	}
	return f.Sync()
}

// trim removes what a truncation may have left past the end, before it can be
// mistaken for appended data.
func (f *blockFile) trim() error {
	if err := f.Truncate(f.fileSize(f.end.length)); err != nil {
		return err
	}
	_, sumAt, run := f.locate(f.end.length)
	if run == segmentChunks*f.chunk {
		return nil
	}
	_, err := f.WriteAt(make([]byte, f.checksum.SumsSize(int(run))), sumAt)
	return err
}

// salvage sets end to the longest prefix that a checksum vouches for.
func (f *blockFile) salvage() error {
	f.end = mark{}
	data := make([]byte, max(1, datatransfer.PacketSize/f.chunk)*f.chunk)
	sums := make([]byte, f.checksum.SumsSize(len(data)))
	for {
		dataAt, sumAt, run := f.locate(f.end.length)
		n, err := f.ReadAt(data[:min(run, int64(len(data)))], dataAt)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		} else if n == 0 {
			return nil
		}
		if _, err := f.ReadAt(sums[:f.checksum.SumsSize(n)], sumAt); err != nil {
			return err
		}
		for at, sum := 0, sums; at < n; at, sum = at+int(f.chunk), sum[datatransfer.SumSize:] {
			chunk, want := data[at:min(n, at+int(f.chunk))], binary.BigEndian.Uint32(sum)
			if int64(len(chunk)) < f.chunk || f.checksum.CRC.Update(0, chunk) != want {
				f.salvageTail(chunk, want)
				return nil
			}
			f.end.length += f.chunk
		}
	}
}

// salvageTail extends end over as much of a chunk as matches its stored checksum or a mark.
func (f *blockFile) salvageTail(chunk []byte, stored uint32) {
	m := f.end
	for i := range min(len(chunk), int(f.chunk)-1) {
		m = mark{m.length + 1, f.checksum.CRC.Update(m.tail, chunk[i:i+1])}
		if m.tail == stored && stored != 0 || m == f.marks[0] || m == f.marks[1] {
			f.end = m
		}
	}
}
