package hadooptest

import (
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

// A Method is one call of ClientNamenodeProtocol, as Hadoop's jar defines it.
type Method struct {
	Name string
	// Request and Response are Hadoop's own messages; dynamicpb can make them.
	Request, Response protoreflect.MessageDescriptor

	// The method's annotations. ActiveOnly and Coordinated qualify ReadOnly.
	ReadOnly, ActiveOnly, Coordinated bool
	Idempotent, AtMostOnce            bool
}

// Methods returns every method of ClientNamenodeProtocol.
func (j *JVM) Methods(t testing.TB) []Method {
	t.Helper()
	var description struct {
		Files   [][]byte // each after the files that it imports
		Methods map[string]Method
	}
	must(t, "reading the protocol", j.call("protocol", nil, &description))
	var registry protoregistry.Files
	var file protoreflect.FileDescriptor
	for _, data := range description.Files {
		var source descriptorpb.FileDescriptorProto
		must(t, "decoding a descriptor", proto.Unmarshal(data, &source))
		var err error
		file, err = protodesc.NewFile(&source, &registry)
		must(t, "linking "+source.GetName(), err)
		must(t, "registering "+source.GetName(), registry.RegisterFile(file))
	}
	rpcs := file.Services().ByName("ClientNamenodeProtocol").Methods()
	methods := make([]Method, rpcs.Len())
	for i := range methods {
		rpc := rpcs.Get(i)
		m := description.Methods[string(rpc.Name())]
		m.Name, m.Request, m.Response = string(rpc.Name()), rpc.Input(), rpc.Output()
		methods[i] = m
	}
	return methods
}
