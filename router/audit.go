package router

import (
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// audit records a call that changes something, with the paths as its client named them.
// The calls that keep an open file going are left out: its create or append stands for them.
func (r *Router) audit(rpc *hadooprpc.Call, m *calls.Method, reply []byte, err error) {
	if !m.Write || m.Route == calls.ByFile || m.Route == calls.ByPool || m.Kind == calls.RenewLease {
		return
	}
	client := rpc.Conn
	fields := []zap.Field{zap.String("method", m.Name), zap.String("user", client.User), zap.Stringer("auth", client.Proof), zap.Stringer("from", client.Remote)}
	if client.RealUser != "" {
		fields = append(fields, zap.String("via", client.RealUser))
	}
	if m.Path != 0 {
		fields = append(fields, zap.String("path", string(splice.Bytes(rpc.Body, m.Path))))
	}
	if m.Other != 0 {
		var others []string
		for _, path := range splice.All(rpc.Body, m.Other) {
			others = append(others, string(path))
		}
		fields = append(fields, zap.Strings("other", others))
	}
	saidNo := (m.Kind == calls.Rename || m.Kind == calls.Delete) && len(reply) > 0 && splice.Varint(reply, 1) == 0
	if fields = append(fields, zap.Bool("ok", err == nil && !saidNo)); err != nil {
		fields = append(fields, zap.String("exception", hadooprpc.Class(err)))
	}
	r.config.Audit.Info("call", fields...)
}
