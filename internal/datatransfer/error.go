package datatransfer

import (
	"fmt"

	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
)

// Error is a DataNode's refusal.
type Error struct {
	Status  transferpb.Status
	Message string
}

// Errorf returns a refusal with the given status.
func Errorf(status transferpb.Status, format string, args ...any) *Error {
	return &Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	if e.Message == "" {
		return "the DataNode answered " + e.Status.String()
	}
	return e.Message
}

// PipelineError says which node of a pipeline failed.
type PipelineError struct {
	Index int
	Addr  string
	Err   error
}

func (e *PipelineError) Error() string { return fmt.Sprintf("DataNode %s: %v", e.Addr, e.Err) }

func (e *PipelineError) Unwrap() error { return e.Err }
