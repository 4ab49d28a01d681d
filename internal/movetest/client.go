package movetest

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// A Client is an HDFS client. Create makes missing parents, and Rename overwrites.
type Client interface {
	Create(path string) (Writer, error)
	Append(path string) (Writer, error)
	ReadFile(path string) ([]byte, error)
	Rename(from, to string) error
	Delete(path string) (existed bool, err error)
	// Length is -1 for a path that does not exist.
	Length(path string) (int64, error)
}

// A Writer is a file that is open for writing.
type Writer interface {
	io.WriteCloser
	Flush() error
}

// Go returns the Client for Watershed's own HDFS client.
func Go(ctx context.Context, c *hdfsclient.Client) Client { return goClient{ctx, c} }

type goClient struct {
	ctx context.Context
	c   *hdfsclient.Client
}

func (g goClient) Create(path string) (Writer, error) {
	return g.c.Create(g.ctx, path, hdfsclient.CreateOptions{Parents: true})
}

func (g goClient) Append(path string) (Writer, error) {
	return g.c.Append(g.ctx, path, hdfsclient.CreateOptions{})
}

func (g goClient) ReadFile(path string) ([]byte, error) { return g.c.ReadFile(g.ctx, path) }
func (g goClient) Rename(from, to string) error         { return g.c.Rename(g.ctx, from, to, true) }
func (g goClient) Delete(path string) (bool, error)     { return g.c.Delete(g.ctx, path, true) }

func (g goClient) Length(path string) (int64, error) {
	status, err := g.c.Stat(g.ctx, path)
	if errors.Is(err, fs.ErrNotExist) {
		return -1, nil
	} else if err != nil {
		return 0, err
	}
	return status.Length, nil
}

// Java returns the Client for Hadoop's own.
func Java(c *hadooptest.Client) Client { return javaClient{c} }

type javaClient struct{ *hadooptest.Client }

type javaWriter struct{ *hadooptest.Writer }

func (w javaWriter) Flush() error { return w.Hflush() }

func (j javaClient) Create(path string) (Writer, error) {
	w, err := j.Client.Create(path)
	return javaWriter{w}, err
}

func (j javaClient) Append(path string) (Writer, error) {
	w, err := j.Client.Append(path)
	return javaWriter{w}, err
}

func (j javaClient) Rename(from, to string) error     { return j.Rename2(from, to, true) }
func (j javaClient) Delete(path string) (bool, error) { return j.Client.Delete(path, true) }

func (j javaClient) Length(path string) (int64, error) {
	status, err := j.Stat(path)
	if hadooptest.ClassOf(err) == "FileNotFoundException" {
		return -1, nil
	}
	return status.Length, err
}
