package main

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const (
	defaultListen = "127.0.0.1:8020"
	defaultAdmin  = "127.0.0.1:8111"
	defaultHTTP   = "127.0.0.1:9870"
)

// client makes cmd a client of the admin API, with --admin and --json. The
// flags that it has by now describe one action, and so are not settings.
func client(cmd *cobra.Command, run func(c *remote.Client, args []string) error) *cobra.Command {
	settings.OneOff(cmd.Flags(), settings.Names(cmd.Flags())...)
	dial := adminFlags(cmd)
	jsonFlag(cmd)
	cmd.Args = arguments
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := dial(cmd.Context())
		if err != nil {
			return err
		}
		defer c.Close()
		return c.Explain(run(c, args))
	}
	return cmd
}

// adminFlags adds --admin and the TLS flags, and returns what connects by them.
func adminFlags(cmd *cobra.Command) (dial func(context.Context) (*remote.Client, error)) {
	if cmd.Flags().Lookup("admin") == nil {
		cmd.Flags().String("admin", defaultAdmin, "`address` of any router's admin API")
	}
	tlsFlags(cmd)
	return func(ctx context.Context) (*remote.Client, error) {
		keys, err := loadKeys(cmd, "tls", nil)
		if err != nil {
			return nil, err
		}
		return remote.Dial(ctx, cmd.Flags().Lookup("admin").Value.String(), keys)
	}
}

// edit is client for a command that makes one edit and reports its outcome.
func edit(cmd *cobra.Command, run func(c *remote.Client, args []string) (*adminpb.Outcome, error)) *cobra.Command {
	return client(cmd, func(c *remote.Client, args []string) error {
		outcome, err := run(c, args)
		if err != nil {
			return err
		}
		defer warn(cmd, outcome.GetWarnings()...)
		return showMessage(cmd, outcome, func(w io.Writer) {
			for _, line := range outcome.GetDone() {
				fmt.Fprintln(w, printable(line))
			}
		})
	})
}

// showMessage is show for an answer of the admin API.
func showMessage(cmd *cobra.Command, m proto.Message, text func(w io.Writer)) error {
	return show(cmd, remote.Fields(m), text)
}

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", printable(warning))
	}
}

// given returns a flag's value if it was set, for a request's optional field.
func given[T any](flags *pflag.FlagSet, name string, value *T) *T {
	if flags.Changed(name) {
		return value
	}
	return nil
}

// anyOneOff reports whether any flag was given that describes the action.
func anyOneOff(cmd *cobra.Command) (found bool) {
	general := settings.Names(cmd.Flags())
	cmd.Flags().Visit(func(f *pflag.Flag) { found = found || !slices.Contains(general, f.Name) })
	return found
}
