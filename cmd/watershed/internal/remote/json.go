package remote

import (
	"encoding/json"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// Fields is a message as scripts want it in JSON. Unlike in protobuf's own JSON,
// every field is there, 64-bit numbers are numbers, and a duration is a number of seconds.
func Fields(message proto.Message) map[string]any {
	m, object := message.ProtoReflect(), map[string]any{}
	for fields, i := m.Descriptor().Fields(), 0; i < fields.Len(); i++ {
		object[fields.Get(i).JSONName()] = plainField(m, fields.Get(i))
	}
	return object
}

func plainField(m protoreflect.Message, field protoreflect.FieldDescriptor) any {
	switch value := m.Get(field); {
	case field.IsList():
		list := make([]any, value.List().Len())
		for i := range list {
			list[i] = plainValue(value.List().Get(i))
		}
		return list
	case field.IsMap():
		object := map[string]any{}
		for key, item := range value.Map().Range {
			object[key.String()] = plainValue(item)
		}
		return object
	case field.HasPresence() && !m.Has(field):
		return nil
	case field.Name() == "plan": // It is JSON already.
		if value.String() == "" {
			return nil
		}
		return json.RawMessage(value.String())
	default:
		return plainValue(value)
	}
}

func plainValue(value protoreflect.Value) any {
	m, ok := value.Interface().(protoreflect.Message)
	if !ok {
		return value.Interface()
	}
	switch known := m.Interface().(type) {
	case *timestamppb.Timestamp:
		return known.AsTime()
	case *durationpb.Duration:
		return known.AsDuration().Seconds()
	}
	return Fields(m.Interface())
}
