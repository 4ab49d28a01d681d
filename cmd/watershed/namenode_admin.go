package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nnadmin"
	"github.com/watershed-fs/watershed/subcluster/namenode"
)

// superuserFlag adds --user. Without it the user is the known superuser, if
// there is one, or else is found as Hadoop's clients find it.
func superuserFlag(cmd *cobra.Command) (name func(known string) string) {
	given := cmd.Flags().String("user", "", "the subcluster's `superuser` (default: $HADOOP_USER_NAME, or whoever runs this)")
	return func(known string) string { return cmp.Or(*given, known, os.Getenv("HADOOP_USER_NAME"), ownName()) }
}

// onNameNode makes cmd a command that talks straight to one NameNode.
func onNameNode(cmd *cobra.Command, run func(target nnadmin.Target, args []string) error) *cobra.Command {
	addr := cmd.Flags().String("namenode", defaultNameNode, "`address` of the NameNode; \"watershed subcluster ls\" shows it")
	superuser := superuserFlag(cmd)
	tlsFlags(cmd)
	jsonFlag(cmd)
	cmd.Args = arguments
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		keys, err := loadKeys(cmd, "tls", nil)
		if err != nil {
			return err
		}
		return run(nnadmin.Target{Addrs: []string{*addr}, User: superuser(""), Keys: keys}, args)
	}
	return cmd
}

func newNameNodeBackup() *cobra.Command {
	cmd := &cobra.Command{Use: "backup FILE", Short: "Save a running NameNode's metadata to a new file"}
	return onNameNode(cmd, func(target nnadmin.Target, args []string) error {
		size, err := target.SaveBackup(cmd.Context(), args[0], namenode.VerifyBackup)
		if err != nil {
			return err
		}
		return show(cmd, map[string]any{"file": args[0], "bytes": size}, func(w io.Writer) {
			fmt.Fprintf(w, "Saved and verified %s (%s).\n", printable(args[0]), formatSize(size))
		})
	})
}

func newNameNodeRestore() *cobra.Command {
	cmd := &cobra.Command{Use: "restore FILE", Short: "Fill a new metadata folder from a backup", Args: arguments}
	dir := cmd.Flags().String("dir", "", "new or empty `folder` for the metadata (required)")
	jsonFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if *dir == "" {
			return errors.New("a restore needs --dir, a new folder for the metadata")
		}
		backup, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer backup.Close()
		if err := namenode.Restore(*dir, backup); err != nil {
			return fmt.Errorf("cannot restore %s: %w", args[0], err)
		}
		return show(cmd, map[string]any{"dir": *dir}, func(w io.Writer) {
			fmt.Fprintf(w, "Restored into %s. Start the NameNode on it, and then run fsck.\n", printable(*dir))
		})
	}
	return cmd
}

func newNameNodeSafeMode() *cobra.Command {
	action := func(name, short string, action hdfspb.SafeModeAction) *cobra.Command {
		cmd := &cobra.Command{Use: name, Short: short}
		return onNameNode(cmd, func(target nnadmin.Target, _ []string) error {
			on, err := target.SafeMode(cmd.Context(), action)
			if err != nil {
				return err
			}
			return show(cmd, map[string]bool{"safeMode": on}, func(w io.Writer) {
				fmt.Fprintf(w, "Safe mode is %s.\n", map[bool]string{true: "on", false: "off"}[on])
			})
		})
	}
	return group("safemode", "Show or switch the mode in which a NameNode refuses changes",
		action("get", "Show whether safe mode is on", hdfspb.SafeModeAction_SAFEMODE_GET),
		action("enter", "Refuse changes, and neither copy nor delete replicas", hdfspb.SafeModeAction_SAFEMODE_ENTER),
		action("leave", "Accept changes again", hdfspb.SafeModeAction_SAFEMODE_LEAVE),
		action("force-exit", "Leave, and delete the blocks written after the restored backup", hdfspb.SafeModeAction_SAFEMODE_FORCE_EXIT),
	)
}

func newNameNodeFsck() *cobra.Command {
	cmd := &cobra.Command{Use: "fsck [PATH]", Short: "Check the files of a NameNode that need be in no federation"}
	return onNameNode(cmd, fsck(cmd))
}
