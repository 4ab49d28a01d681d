package frontend

import (
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
)

// boundTo is a listener that has only an address.
type boundTo struct {
	net.Listener
	ip string
}

func (b boundTo) Addr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(b.ip), Port: 9870} }

func TestWhichHostNamesAreServed(t *testing.T) {
	for name, c := range map[string]struct {
		ip              string
		asked           Addresses
		secured         bool
		served, refused []string
	}{
		"loopback": {
			ip:      "127.0.0.1",
			served:  []string{"127.0.0.1:9870", "[::1]:9870", "[::1]", "192.0.2.7", "localhost:1234", "LocalHost.", ""},
			refused: []string{"page.example:9870", "localhost.page.example", "127.0.0.1.page.example:9870"},
		},
		"loopback by name":     {ip: "127.0.1.1", asked: Addresses{HTTP: "desk:9870"}, served: []string{"desk:9870"}, refused: []string{"page.example"}},
		"behind a local proxy": {ip: "::1", asked: Addresses{HTTPHosts: []string{" FS.example:443"}}, served: []string{"fs.example"}, refused: []string{"page.example"}},
		"secured":              {ip: "127.0.0.1", secured: true, served: []string{"fs.example"}},
		"open to other hosts":  {ip: "::", served: []string{"fs.example:9870"}},
		"open, with names":     {ip: "::", asked: Addresses{HTTPHosts: []string{"fs.example"}}, served: []string{"fs.example", "localhost"}, refused: []string{"page.example"}},
	} {
		ports := &Ports{http: boundTo{ip: c.ip}, asked: c.asked}
		pages := ports.checkHost(c.secured)(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
		for want, hosts := range map[int][]string{http.StatusOK: c.served, http.StatusForbidden: c.refused} {
			for _, host := range hosts {
				w := httptest.NewRecorder()
				if pages.ServeHTTP(w, &http.Request{Host: host}); w.Code != want {
					t.Errorf("%s: %q gets %d, not %d", name, host, w.Code, want)
				}
			}
		}
	}
}
