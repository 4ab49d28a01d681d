package kdctest

import (
	"os"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/client"
	"github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/credentials"
	"github.com/jcmturner/gokrb5/v8/keytab"
)

func TestKeytabsStayGood(t *testing.T) {
	k := Shared(t)
	first := k.Keytab(t, "alice")
	k.Keytab(t, "alice", "hdfs/localhost")
	keys, err := keytab.Load(first)
	must(t, "reading the keytab", err)
	conf, err := config.Load(k.Conf())
	must(t, "reading krb5.conf", err)
	alice := client.NewWithKeytab("alice", Realm, keys, conf)
	defer alice.Destroy()
	must(t, "logging in", alice.Login())
	_, _, err = alice.GetServiceTicket("hdfs/localhost")
	must(t, "getting a ticket", err)
}

func TestShortTickets(t *testing.T) {
	k := Start(t, Options{TicketLifetime: 20 * time.Second})
	cache, err := credentials.LoadCCache(k.Cache(t, "bob"))
	must(t, "reading the cache", err)
	ticket := cache.GetEntries()[0]
	if life := ticket.EndTime.Sub(ticket.AuthTime); life != 20*time.Second {
		t.Errorf("the ticket lasts %v", life)
	}
	k.Stop()
	if _, err := os.Stat(k.dir); !os.IsNotExist(err) {
		t.Errorf("the KDC's folder after it stopped: %v", err)
	}
}
