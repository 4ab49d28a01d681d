package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/router/admin"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newDoctor() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check the federation, and say how to mend what is wrong",
		Long: `Check etcd, the routers, the NameNodes, proxy-user settings, mount destinations, moved folders, the solver
and stuck moves, and say how to mend what is wrong. It changes nothing, and fails if any check does.
A router makes the checks. If none answers and --etcd is given, they are made from this host.`,
		Args: arguments,
	}
	dial, open, logIn := adminFlags(cmd), etcdFlags(cmd), identityFlags(cmd)
	jsonFlag(cmd)
	throughRouter := func() (*adminpb.Examination, error) {
		c, err := dial(cmd.Context())
		if err != nil {
			return nil, err
		}
		defer c.Close()
		examination, err := adminpb.NewOperationsClient(c.Conn()).Examine(cmd.Context(), new(adminpb.ExamineRequest))
		return examination, c.Explain(err)
	}
	fromHere := func() []*adminpb.Finding {
		if endpoints, _ := cmd.Flags().GetStringSlice("etcd"); len(endpoints) == 0 {
			return []*adminpb.Finding{{Subject: "etcd", Verdict: "warning", Message: "nothing more was checked", Cure: "give --etcd to check the rest without a router"}}
		}
		id, err := logIn()
		if err != nil {
			return []*adminpb.Finding{failure("this host", err)}
		}
		defer id.logOut()
		store, err := open(zap.NewNop())
		if err != nil {
			return []*adminpb.Finding{failure("etcd", err)}
		}
		defer store.Close()
		return admin.Examine(cmd.Context(), admin.Config{Store: store, Superuser: id.Superuser, Login: id.Login}).GetFindings()
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		examination, err := throughRouter()
		if err != nil {
			examination = &adminpb.Examination{Findings: append([]*adminpb.Finding{failure("admin API", err)}, fromHere()...)}
		}
		verdicts := map[string]int{}
		for _, f := range examination.GetFindings() {
			verdicts[f.GetVerdict()]++
		}
		err = showMessage(cmd, examination, func(w io.Writer) { printFindings(w, examination.GetFindings()) })
		if err == nil && verdicts["failure"] > 0 {
			err = fmt.Errorf("%s and %s", counted(verdicts["failure"], "failure"), counted(verdicts["warning"], "warning"))
		}
		return err
	}
	return cmd
}

// failure lays out an error, which gives its cure after a semicolon.
func failure(subject string, err error) *adminpb.Finding {
	cause, cure, _ := strings.Cut(err.Error(), "; ")
	return &adminpb.Finding{Subject: subject, Verdict: "failure", Message: cause, Cure: cure}
}

func printFindings(w io.Writer, findings []*adminpb.Finding) {
	var rows [][]string
	for _, f := range findings {
		verdict := f.GetVerdict()
		if verdict != "ok" {
			verdict = strings.ToUpper(verdict)
		}
		if rows = append(rows, []string{verdict, f.GetSubject(), f.GetMessage()}); f.GetCure() != "" {
			rows = append(rows, []string{"", "", "Cure: " + f.GetCure()})
		}
	}
	printTable(w, rows)
}
