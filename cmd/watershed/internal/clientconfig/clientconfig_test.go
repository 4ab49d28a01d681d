package clientconfig

import (
	"slices"
	"strings"
	"testing"
)

func TestThePrincipalFitsEveryRouter(t *testing.T) {
	for principal, want := range map[string]string{
		"router/r1.example.com@R":   "router/_HOST@R",
		"router/hdfs.example.com@R": "router/hdfs.example.com@R",
		"router@R":                  "router@R",
	} {
		properties, err := Federation{Nameservice: "ns", Addresses: []string{"R1.example.com:8020", "r2.example.com:8020"}, Principal: principal}.Properties()
		if err != nil || !slices.Contains(properties, Property{"dfs.namenode.kerberos.principal", want}) {
			t.Errorf("%s gave %v, %v", principal, properties, err)
		}
	}
}

func TestWhatHadoopWouldMisreadIsRefused(t *testing.T) {
	for want, f := range map[string]Federation{
		"nameservice":            {Nameservice: "my_ns", Addresses: []string{"a:1"}},
		"HOST:PORT":              {Nameservice: "ns", Addresses: []string{"${env.HOME}:1"}},
		"no router":              {Nameservice: "ns"},
		"no level of protection": {Nameservice: "ns", Addresses: []string{"a:1"}, Principal: "p@R", DataProtection: "strong"},
	} {
		if _, err := f.Properties(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if text := string(XML([]Property{{"a", "</value>&"}})); !strings.Contains(text, "&lt;/value&gt;&amp;") {
		t.Errorf("text did not stay text:\n%s", text)
	}
}
