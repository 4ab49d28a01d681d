//go:build !linux

package reactor

import (
	"errors"
	"net"
)

// Loop and Socket are never made on this system.
type (
	Loop   struct{}
	Socket struct{}
)

func newLoop() (*Loop, error) { return nil, nil }

func (*Loop) Close()                          {}
func (*Loop) Attach(net.Conn, func()) *Socket { return nil }

func (*Socket) Pump(func([]byte) error) error { return errors.ErrUnsupported }
func (*Socket) Write([]byte) (int, error)     { return 0, errors.ErrUnsupported }
func (*Socket) Close() error                  { return errors.ErrUnsupported }
func (*Socket) FlushLater() bool              { return false }
func (*Socket) AwaitRoom()                    {}
func (*Socket) Pause(bool)                    {}
