package copier

import (
	"errors"
	"fmt"
	"io"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// minExtended is the size from which a copy of a file that has grown is added to, not replaced.
const minExtended = 1 << 20

// special reports whether only a Hadoop client can read a file.
func special(s *hdfsclient.Status) bool { return s.Encrypted || s.ErasureCoding != "" }

func (p *pass) syncFile(rel string, src, dst *hdfsclient.Status) (err error) {
	alike := dst != nil && !dst.IsOpen() && !src.IsOpen() && !special(src) && !special(dst) && src.BlockSize == dst.BlockSize
	switch {
	case dst != nil && p.ledger.vouches(src, dst):
	case special(src):
		if dst, err = p.delegate(rel, src, dst); err != nil {
			return err
		}
	case alike && src.Length == dst.Length && src.ModTime == dst.ModTime && p.startsWith(rel, src, dst):
		p.ledger.record(identityOf(src), identityOf(dst))
	case alike && src.Length > dst.Length && dst.Length >= minExtended && p.startsWith(rel, src, dst):
		return p.extend(rel, src, dst)
	default:
		return p.replace(rel, src, dst)
	}
	if err := p.syncInherited(rel, src, dst); err != nil {
		return err
	}
	if err := p.syncAttributes(rel, src, dst, inodeOnly); err != nil {
		return err
	}
	p.count(Totals{Files: 1, Bytes: src.Length})
	return nil
}

// startsWith reports whether the DataNodes confirm that src begins with all of dst.
func (p *pass) startsWith(rel string, src, dst *hdfsclient.Status) bool {
	want, err := p.from.Client.FileCRC(p.ctx, p.from.at(rel), src.Blocks.GetBlocks(), dst.Length)
	if err != nil {
		return false
	}
	got, err := p.to.Client.FileCRC(p.ctx, p.to.at(rel), dst.Blocks.GetBlocks(), dst.Length)
	return err == nil && got == want
}

// A stream carries the bytes of one file. The reader checks them against the
// source's checksums, and their CRC is then compared with the destination's.
type stream struct {
	*pass
	reader  *hdfsclient.Reader
	data    []byte // read, and not yet written
	crc     hdfsclient.CRC
	counted int64 // the bytes reported as progress
}

// open starts to read, so that it is known how the source is checksummed.
func (p *pass) open(rel string, src *hdfsclient.Status, offset int64) (s *stream, checksum datatransfer.Checksum, err error) {
	s = &stream{pass: p}
	if s.reader, err = p.from.Client.OpenLocated(p.ctx, p.from.at(rel), src); err != nil {
		return nil, checksum, err
	}
	if _, err = s.reader.Seek(offset, io.SeekStart); err == nil && offset < s.reader.Length() {
		s.data, err = s.reader.Next()
	}
	if err != nil {
		s.reader.Close()
		return nil, checksum, err
	}
	checksum = s.reader.Checksum()
	if checksum.CRC == datatransfer.NoCRC {
		checksum.CRC = datatransfer.CRC32C
	}
	if src.BlockSize%int64(checksum.ChunkSize) != 0 {
		checksum.ChunkSize = int(min(src.BlockSize&-src.BlockSize, 512)) // The largest power of two that divides it.
	}
	s.crc.Kind = checksum.CRC
	return s, checksum, nil
}

// pour writes the rest of the file and closes it.
func (s *stream) pour(w *hdfsclient.Writer, left int64) (err error) {
	for left > 0 {
		if err := s.byteLimit.wait(s.ctx, len(s.data)); err != nil {
			return err
		}
		s.crc.Sum = s.crc.Kind.Update(s.crc.Sum, s.data)
		if _, err := w.Write(s.data); err != nil {
			return err
		}
		n := int64(len(s.data))
		s.count(Totals{Bytes: n, CopiedBytes: n})
		if s.counted, left = s.counted+n, left-n; left > 0 {
			if s.data, err = s.reader.Next(); err != nil {
				return err
			}
		}
	}
	s.reader.Close()
	return w.Close()
}

// end counts the file as copied, or takes its bytes back from the progress.
func (s *stream) end(err error) {
	s.reader.Close()
	if err != nil {
		s.count(Totals{Bytes: -s.counted})
	} else {
		s.count(Totals{Files: 1, CopiedFiles: 1, Bytes: s.reader.Length() - s.counted})
	}
}

var errMismatch = errors.New("the copy's checksum differs from the source's")

// replace copies a whole file. It is given its owner and ACL before any data, and
// its times only once it is verified.
func (p *pass) replace(rel string, status, old *hdfsclient.Status) (err error) {
	if err := p.fileLimit.wait(p.ctx, 1); err != nil {
		return err
	}
	to, at := p.to.Client, p.to.at(rel)
	src, err := p.from.inspect(p.ctx, rel, status, inodeOnly)
	if err != nil {
		return err
	}
	s, checksum, err := p.open(rel, status, 0)
	if err != nil {
		return err
	}
	defer func() { s.end(err) }()
	if old != nil {
		p.ledger.forget(old)
	}
	w, err := to.Create(p.ctx, at, hdfsclient.CreateOptions{
		Mode: src.Mode, ExactMode: true, Overwrite: true, Replication: src.Replication, BlockSize: src.BlockSize,
		Checksum: checksum, Durable: true, Length: s.reader.Length(),
	})
	if err != nil {
		return err
	}
	defer w.Abort()
	dst := inode{Status: w.Status}
	if err := errors.Join(p.syncInherited(rel, status, w.Status), p.syncAccess(rel, src, dst), p.syncXAttrs(rel, src, dst)); err != nil {
		return err
	}
	if err := s.pour(w, s.reader.Length()); err != nil {
		return err
	}
	if got, err := w.CRC(s.reader.Length()); err != nil {
		return err
	} else if got != s.crc && s.reader.Length() > 0 {
		return errMismatch
	}
	if status.IsOpen() {
		p.unsettled(rel)
	} else {
		p.ledger.record(identityOf(status), identity(w.Status.ID, w.Blocks()))
	}
	return to.SetTimes(p.ctx, at, src.ModTime, src.AccessTime)
}

// extend appends what a copy lacks. If that fails the copy is removed, so that the next try starts afresh.
func (p *pass) extend(rel string, src, old *hdfsclient.Status) (err error) {
	if err := p.fileLimit.wait(p.ctx, 1); err != nil {
		return err
	}
	s, checksum, err := p.open(rel, src, old.Length)
	if err != nil {
		return err
	}
	defer func() {
		if s.end(err); err != nil && p.ctx.Err() == nil {
			err = errors.Join(err, p.remove(rel, old))
		}
	}()
	p.ledger.forget(old)
	w, err := p.to.Client.Append(p.ctx, p.to.at(rel), hdfsclient.CreateOptions{Checksum: checksum, Durable: true, Length: src.Length - old.Length})
	if err != nil {
		return err
	}
	defer w.Abort()
	if err := s.pour(w, src.Length-old.Length); err != nil {
		return err
	}
	dst, err := p.to.Client.Locate(p.ctx, p.to.at(rel))
	if err != nil {
		return err
	}
	if dst.Length != src.Length || !p.startsWith(rel, src, dst) {
		return fmt.Errorf("after appending: %w", errMismatch)
	}
	p.ledger.record(identityOf(src), identityOf(dst))
	if err := p.syncInherited(rel, src, dst); err != nil {
		return err
	}
	return p.syncAttributes(rel, src, dst, inodeOnly)
}
