package hadooprpc

import "net"

// pump passes on what arrives on a connection, until that or feed fails.
func pump(conn net.Conn, feed func([]byte) error) error {
	buf := make([]byte, smallBuffer)
	for {
		n, err := conn.Read(buf)
		if n > 0 {
			if err := feed(buf[:n]); err != nil {
				return err
			}
		}
		if err != nil {
			return err
		}
	}
}
