//go:build soak

package integration

import (
	"io"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// Only heartbeats keep a pipeline open for longer than a DataNode's timeout.
func TestIdleWritersKeepTheirPipelines(t *testing.T) {
	data, builtin := noise(1, 2000), threeBuiltinNodes(t)
	java, err := hadooptest.Shared(t).Client(t, hadooptest.At(builtin)).Create("/idle-java")
	noError(t, err)
	_, err = java.Write(data[:777])
	noError(t, err, java.Hflush())
	addrs, writers := []string{stockCluster(t, "a").Addr(), builtin}, []io.WriteCloser{java}
	for _, addr := range addrs {
		w, err := rawClient(t, addr).Create(t.Context(), "/idle-go", hdfsclient.CreateOptions{})
		noError(t, err)
		_, err = w.Write(data[:777])
		noError(t, err, w.Flush())
		writers = append(writers, w)
	}
	time.Sleep(2*datatransfer.Timeout + 15*time.Second)
	for _, w := range writers {
		_, err := w.Write(data[777:])
		noError(t, err, w.Close())
	}
	wantJavaReads(t, builtin, "/idle-java", data)
	for i, addr := range addrs {
		if wantJavaReads(t, addr, "/idle-go", data); len(writers[1+i].(*hdfsclient.Writer).Blocks()[0].GetLocations()) != 3 {
			t.Errorf("the pipeline on %s lost a node", addr)
		}
	}
}
