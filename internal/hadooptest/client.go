package hadooptest

import (
	"errors"
	"io"
	"testing"
)

// A Client is one Java DistributedFileSystem, with its own client id, lease
// and connections. It may be used from many goroutines. Errors that Java threw
// are of type *Exception.
type Client struct{ handle handle }

// Status is a FileStatus. Times are in milliseconds.
type Status struct {
	Path                            string
	Dir                             bool
	Length, BlockSize               int64
	Replication                     int
	Mtime, Atime                    int64
	Owner, Group                    string
	Mode                            uint16
	FileID                          int64
	HasACL, Encrypted, ErasureCoded bool
}

// Summary is a ContentSummary or a QuotaUsage. The latter has no Length, Files or Dirs.
type Summary struct {
	Length, Files, Dirs    int64
	Entries, SpaceConsumed int64
	Quota, SpaceQuota      int64
}

// Block is a BlockLocation: a block's range, and its replicas in reading order.
type Block struct {
	Offset, Length int64
	Addrs, Racks   []string
}

// Client returns a client that is closed when the test ends.
func (j *JVM) Client(t testing.TB, target Target) *Client {
	t.Helper()
	c := &Client{handle{jvm: j}}
	must(t, "making a Java client", j.call("client", target, &c.handle.id))
	t.Cleanup(func() { _ = c.Close() }) // its server may be gone by then
	return c
}

// Invoke calls any public method of DistributedFileSystem, and decodes its
// result into result, unless that is nil:
//
//	var path string
//	err := client.Invoke(&path, "createSnapshot", "/data", "monday")
//
// Pass a Path or an enum as a string, an FsPermission as a number, an ACL as
// its spec ("user:bob:r-x") and an array or set as a slice. A result is a
// Status, Summary, Block, number, bool, []byte or map, a slice of those (also
// for an iterator), or else the object's string.
func (c *Client) Invoke(result any, method string, args ...any) error {
	return c.handle.invoke(result, method, args...)
}

func get[T any](h handle, method string, args ...any) (result T, err error) {
	err = h.invoke(&result, method, args...)
	return result, err
}

// Close closes the client and the files that it has open.
func (c *Client) Close() error { return c.Invoke(nil, "close") }

// Mkdirs makes a folder and its parents.
func (c *Client) Mkdirs(path string) error { return c.Invoke(nil, "mkdirs", path) }

// Rename is the old rename, which reports most failures as false.
func (c *Client) Rename(src, dst string) (bool, error) {
	return get[bool](c.handle, "rename", src, dst)
}

// Rename2 is the rename that reports failures as exceptions.
func (c *Client) Rename2(src, dst string, overwrite bool) error {
	option := "NONE"
	if overwrite {
		option = "OVERWRITE"
	}
	return c.Invoke(nil, "rename", src, dst, []string{option})
}

// Delete reports whether there was something to delete.
func (c *Client) Delete(path string, recursive bool) (bool, error) {
	return get[bool](c.handle, "delete", path, recursive)
}

// Stat returns a path's status.
func (c *Client) Stat(path string) (Status, error) {
	return get[Status](c.handle, "getFileStatus", path)
}

// List returns a folder's entries in the server's order.
func (c *Client) List(path string) ([]Status, error) {
	return get[[]Status](c.handle, "listStatusIterator", path)
}

// Summary returns a path's content summary.
func (c *Client) Summary(path string) (Summary, error) {
	return get[Summary](c.handle, "getContentSummary", path)
}

// Blocks returns where a file's blocks are.
func (c *Client) Blocks(path string) ([]Block, error) {
	return get[[]Block](c.handle, "getFileBlockLocations", path, 0, int64(1)<<62)
}

// Checksum returns a file's checksum, with the name of its algorithm.
func (c *Client) Checksum(path string) (string, error) {
	return get[string](c.handle, "getFileChecksum", path)
}

// Create creates or overwrites a file, and makes its parents. The settings
// dfs.blocksize and dfs.replication of the client's target apply.
func (c *Client) Create(path string) (*Writer, error) { return c.writer("create", path) }

// Append opens a file for appending.
func (c *Client) Append(path string) (*Writer, error) { return c.writer("append", path) }

func (c *Client) writer(method string, args ...any) (*Writer, error) {
	id, err := get[int](c.handle, method, args...)
	if err != nil {
		return nil, err
	}
	return &Writer{handle{c.handle.jvm, id}}, nil
}

// Open opens a file for reading.
func (c *Client) Open(path string) (*Reader, error) {
	id, err := get[int](c.handle, "open", path)
	if err != nil {
		return nil, err
	}
	return &Reader{handle{c.handle.jvm, id}}, nil
}

// WriteFile creates or overwrites a file with the data.
func (c *Client) WriteFile(path string, data []byte) error {
	w, err := c.Create(path)
	if err != nil {
		return err
	}
	_, err = w.Write(data)
	return errors.Join(err, w.Close())
}

// ReadFile returns a file's contents.
func (c *Client) ReadFile(path string) ([]byte, error) {
	r, err := c.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := get[[]byte](r.handle, "readAllBytes")
	return data, errors.Join(err, r.Close())
}

// A Writer is a Java output stream. Its data passes through JSON, so it is not for benchmarks.
type Writer struct{ handle handle }

func (w *Writer) Write(p []byte) (int, error) {
	if err := w.handle.invoke(nil, "write", append([]byte{}, p...), 0, len(p)); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Hflush makes what was written visible to new readers.
func (w *Writer) Hflush() error { return w.handle.invoke(nil, "hflush") }

// HsyncLength makes what was written durable on the DataNodes, and tells the NameNode the new length.
func (w *Writer) HsyncLength() error {
	return w.handle.invoke(nil, "hsync", []string{"UPDATE_LENGTH"})
}

// Pipeline returns the addresses of the DataNodes that are being written to.
func (w *Writer) Pipeline() ([]string, error) { return get[[]string](w.handle, "pipeline") }

// Close completes the file.
func (w *Writer) Close() error { return w.handle.invoke(nil, "close") }

// A Reader is a Java input stream.
type Reader struct{ handle handle }

func (r *Reader) Read(p []byte) (int, error) {
	data, err := get[[]byte](r.handle, "readNBytes", len(p))
	if err == nil && len(data) == 0 && len(p) > 0 {
		err = io.EOF
	}
	return copy(p, data), err
}

// SeekTo moves to an offset from the start of the file.
func (r *Reader) SeekTo(offset int64) error { return r.handle.invoke(nil, "seek", offset) }

// Close closes the stream.
func (r *Reader) Close() error { return r.handle.invoke(nil, "close") }
