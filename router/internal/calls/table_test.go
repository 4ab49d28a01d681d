package calls

import (
	"os"
	"slices"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

func TestMain(m *testing.M) { os.Exit(hadooptest.Run(m)) }

// descend returns the field that a path of field numbers leads to, or nil.
func descend(message protoreflect.MessageDescriptor, path ...field) (f protoreflect.FieldDescriptor) {
	for _, number := range path {
		if message == nil {
			return nil
		}
		if f = message.Fields().ByNumber(number); f == nil {
			return nil
		}
		message = f.Message()
	}
	return f
}

var pathNames = []string{
	"src", "dst", "path", "paths", "trg", "srcs", "link", "filename", "snapshotRoot", "zone",
	"snapshotPath", "enclosingRootPath", "parent_fullpath",
}

func TestTableMatchesTheHadoopJar(t *testing.T) {
	jar := hadooptest.Shared(t).Methods(t)
	if len(jar) != len(Methods()) {
		t.Errorf("the jar has %d methods, and the table %d", len(jar), len(Methods()))
	}
	for _, want := range jar {
		m := Lookup(want.Name)
		if m == nil {
			t.Errorf("%s is not in the table", want.Name)
			continue
		}
		if m.Write == want.ReadOnly || m.AtMostOnce != want.AtMostOnce || m.ActiveOnly != want.ActiveOnly {
			t.Errorf("%s is %+v, but annotated %+v", m.Name, m, want)
		}
		named := func(message protoreflect.MessageDescriptor, path []field, names ...string) {
			if len(path) == 0 || path[0] == 0 {
				return
			}
			if f := descend(message, path...); f == nil || !slices.Contains(names, string(f.Name())) {
				t.Errorf("%s: field %v of %s is %v, not one of %v", m.Name, path, message.Name(), f, names)
			}
		}
		named(want.Request, fields(m.Path), pathNames...)
		named(want.Request, fields(m.Other), pathNames...)
		named(want.Request, fields(m.FileID), "fileId")
		named(want.Request, m.Pool, "poolId")
		named(want.Response, m.ReplyPool, "poolId")
		named(want.Response, m.ReplyPath, pathNames...)
		if m.Status != nil {
			named(want.Response, append(slices.Clone(m.Status), statusFileID), "fileId")
			named(want.Response, append(slices.Clone(m.Status), statusNamespace), "namespace")
		}
		for i := range want.Request.Fields().Len() {
			f := want.Request.Fields().Get(i)
			isPath := slices.Contains(pathNames, string(f.Name())) && m.Name != "metaSave" // which names a local file
			if (isPath || f.Name() == "fileId") && !slices.Contains(fields(m.Path, m.Other, m.FileID), f.Number()) {
				t.Errorf("%s: the table misses the field %s", m.Name, f.Name())
			}
		}
	}
}
