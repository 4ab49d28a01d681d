package main

import (
	"fmt"
	"io"
	"runtime"

	"github.com/spf13/cobra"
)

// version is set by the Makefile.
var version = "dev"

func newVersion() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Print the version", Args: arguments}
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		platform := runtime.GOOS + "/" + runtime.GOARCH
		return show(cmd, map[string]string{"version": version, "go": runtime.Version(), "platform": platform}, func(w io.Writer) {
			fmt.Fprintf(w, "watershed %s (%s, %s)\n", version, runtime.Version(), platform)
		})
	}
	return cmd
}
