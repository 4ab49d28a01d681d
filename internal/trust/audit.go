package trust

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"go.uber.org/zap"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// A record has no longer text or list than these, and no field of bytes: those
// carry files, which may hold secrets.
const (
	maxText  = 1024
	maxItems = 32
)

type auditor struct {
	log *zap.Logger
	// strangers keeps those who have no certificate from filling the disk.
	strangers *rate.Limiter
}

func newAuditor(log *zap.Logger) auditor {
	return auditor{cmp.Or(log, zap.NewNop()), rate.NewLimiter(1, 60)}
}

func outcome(err error) string {
	if err != nil {
		return "failed"
	}
	return "done"
}

func (c caller) name() string {
	if len(c.names) == 0 {
		return "anonymous"
	}
	return c.names[0]
}

func (a auditor) call(who caller, method string, request any, result string, err error) {
	fields := []zap.Field{zap.String("user", who.name()), zap.String("from", who.from), zap.String("method", method[1:]), zap.String("result", result)}
	if m, ok := request.(proto.Message); ok {
		fields = append(fields, zap.Reflect("request", summarize(m.ProtoReflect())))
	}
	if err != nil {
		fields = append(fields, zap.String("error", status.Convert(err).Message()))
	}
	a.log.Info("admin", fields...)
	_ = a.log.Sync() // A terminal cannot be synced, and the logger reports a failed write itself.
}

func (a auditor) handshake(from net.Addr, err error) {
	if !errors.Is(err, io.EOF) && a.strangers.Allow() { // EOF is a health check.
		a.log.Info("handshake", zap.Stringer("from", from), zap.String("result", "refused"), zap.Error(err))
	}
}

func summarize(m protoreflect.Message) map[string]any {
	object := map[string]any{}
	for field, value := range m.Range {
		switch name := field.JSONName(); {
		case field.IsList() && value.List().Len() > maxItems:
			object[name] = fmt.Sprintf("(%d items)", value.List().Len())
		case field.IsMap() && value.Map().Len() > maxItems:
			object[name] = fmt.Sprintf("(%d items)", value.Map().Len())
		case field.IsList():
			items := make([]any, value.List().Len())
			for i := range items {
				items[i] = summarizeValue(value.List().Get(i))
			}
			object[name] = items
		case field.IsMap():
			items := map[string]any{}
			for key, item := range value.Map().Range {
				items[key.String()] = summarizeValue(item)
			}
			object[name] = items
		default:
			object[name] = summarizeValue(value)
		}
	}
	return object
}

func summarizeValue(value protoreflect.Value) any {
	switch v := value.Interface().(type) {
	case protoreflect.Message:
		return summarize(v)
	case []byte:
		return fmt.Sprintf("(%d bytes)", len(v))
	case string:
		if len(v) > maxText {
			return strings.ToValidUTF8(v[:maxText], "") + fmt.Sprintf("... (%d bytes)", len(v))
		}
	case float32, float64: // JSON has no NaN.
		return fmt.Sprint(v)
	}
	return value.Interface()
}
