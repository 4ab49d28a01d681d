package webhdfs

import (
	"context"
	"net/http"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/router"
)

// A request is one HTTP request, with a connection to a router as its caller.
type request struct {
	params
	handler *handler
	w       http.ResponseWriter
	r       *http.Request
	ctx     context.Context
	path    string // federated
	router  *router.Router
	caller  hadooprpc.Peer
	client  *hdfsclient.Client
}

// call makes a call, unless a parameter was wrong.
func (q *request) call(method string, request, response proto.Message) error {
	if q.err != nil {
		return q.err
	}
	return q.client.Call(q.ctx, method, request, response)
}

// ask makes a call whose answer is yes or no.
func (q *request) ask(method string, request proto.Message) (any, error) {
	var response hdfspb.BoolResponse
	err := q.call(method, request, &response)
	return object{"boolean": response.GetResult()}, err
}

// message returns a request whose fields, from 1 on, are the path and the given texts.
func (q *request) message(texts ...string) proto.Message {
	var fields []byte
	for i, text := range texts {
		fields = protowire.AppendTag(fields, protowire.Number(i+2), protowire.BytesType)
		fields = protowire.AppendString(fields, text)
	}
	m := &hdfspb.PathRequest{Src: &q.path}
	m.ProtoReflect().SetUnknown(fields)
	return m
}

// withNames is the operation for a call that takes the path and the named parameters, and returns nothing.
func withNames(method string, names ...string) operation {
	return func(q *request) (any, error) {
		texts := make([]string, len(names))
		for i, name := range names {
			texts[i] = q.required(name)
		}
		return nil, q.call(method, q.message(texts...), nil)
	}
}
