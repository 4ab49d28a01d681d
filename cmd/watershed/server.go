package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/user"
	"strings"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/watershed-fs/watershed/statestore"
)

const serverMark = "server"

// server makes cmd a server role, with the flags of its log and its process. run calls ready once
// it serves, and stops cleanly when cmd.Context() ends.
func server(cmd *cobra.Command, run func(log *zap.Logger) error) *cobra.Command {
	level := cmd.Flags().String("log-level", "info", "the least `level` to log: debug, info, warn or error")
	format := cmd.Flags().String("log-format", "text", "`format` of the log on standard error: text or json")
	p := processFlags(cmd)
	cmd.Annotations = map[string]string{serverMark: "true"}
	cmd.Args = arguments
	cmd.RunE = func(*cobra.Command, []string) error {
		log, err := newLogger(*level, *format)
		if err != nil {
			return err
		}
		if err = p.start(cmd, log); err == nil {
			err = run(log)
		}
		err = errors.Join(err, p.stop())
		if cause := context.Cause(cmd.Context()); cause != nil && (errors.Is(err, cause) || errors.Is(err, context.Canceled)) {
			return nil // It was told to stop while it was starting.
		}
		return err
	}
	return cmd
}

// role is server for a process that joins a federation through --etcd.
func role(cmd *cobra.Command, run func(store *statestore.Store, superuser string, log *zap.Logger) error) *cobra.Command {
	open := etcdFlags(cmd, "127.0.0.1:2379")
	logIn := identityFlags(cmd)
	return server(cmd, func(log *zap.Logger) (err error) {
		p := running(cmd)
		if p.identity, err = logIn(); err != nil {
			return err
		}
		defer p.logOut()
		store, err := open(log)
		if err != nil {
			return err
		}
		defer store.Close()
		p.Monitor.Follow(store, cmd.Name())
		return run(store, p.Superuser, log)
	})
}

func isServer(cmd *cobra.Command) bool { return cmd.Annotations[serverMark] != "" }

func newLogger(level, format string) (*zap.Logger, error) {
	least, err := zapcore.ParseLevel(level)
	if err != nil {
		return nil, fmt.Errorf("--log-level is debug, info, warn or error, not %q", level)
	}
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime, config.EncodeDuration = zapcore.ISO8601TimeEncoder, zapcore.StringDurationEncoder
	encoder := zapcore.NewConsoleEncoder(config)
	if format == "json" {
		encoder = zapcore.NewJSONEncoder(config)
	} else if format != "text" {
		return nil, fmt.Errorf("--log-format is text or json, not %q", format)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(os.Stderr), least)), nil
}

// ready prints the line that scripts wait for, "ready listen=127.0.0.1:8020 ...",
// from names and values in turn. It leaves out those with no value.
func ready(cmd *cobra.Command, pairs ...string) {
	p := running(cmd)
	p.Monitor.Started()
	line, pairs := []string{"ready"}, append(pairs, "http", p.http, "pprof", p.pprof)
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			line = append(line, pairs[i]+"="+pairs[i+1])
		}
	}
	fmt.Fprintln(cmd.OutOrStdout(), strings.Join(line, " "))
	_, _ = daemon.SdNotify(true, daemon.SdNotifyReady) // If systemd cannot be told, it says so itself.
}

// ownName is the user who runs this process, or "" if the system has no name for them.
func ownName() string {
	if me, err := user.Current(); err == nil {
		return me.Username
	}
	return os.Getenv("USER")
}
