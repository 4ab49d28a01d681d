package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/suggest"
)

// applyConventions gives every command its settings and its way of failing.
func applyConventions(root *cobra.Command) {
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentFlags().String(settings.ConfigFlag, "", "YAML `file` of settings, whose keys are the flags' names")
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		// A server would silently lack a setting that it ignored. Other
		// commands may be handed a server's file for its admin address.
		var ignored []string
		if !isServer(cmd) {
			ignored = allSettings(root)
		}
		return settings.Apply(cmd.Flags(), ignored)
	}
	root.SetFlagErrorFunc(explainFlagError)

	root.SetHelpCommandGroupID("Tools:")
	root.SetCompletionCommandGroupID("Tools:")
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"})
	requireSubcommand(completion)
}

func allSettings(cmd *cobra.Command) []string {
	names := settings.Names(cmd.LocalFlags())
	for _, sub := range cmd.Commands() {
		names = append(names, allSettings(sub)...)
	}
	return names
}

func explainFlagError(cmd *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return fmt.Errorf("--%s: %w", invalid.GetFlag().Name, settings.Explain(invalid.GetFlag(), invalid.GetValue(), invalid.Unwrap()))
	}
	hint := ""
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		if words := cmd.Flags().Args(); len(words) > 0 && cmd.HasSubCommands() {
			return unknownCommand(cmd, words[0])
		}
		var names []string
		cmd.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, "--"+f.Name) })
		hint = suggest.Hint("--"+unknown.GetSpecifiedName(), names)
	}
	return fmt.Errorf("%w%s; see `%s --help`", err, hint, cmd.CommandPath())
}

// section lists commands under a title in the parent's help.
func section(parent *cobra.Command, title string, commands ...*cobra.Command) {
	parent.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		parent.AddCommand(cmd)
	}
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short}
	cmd.AddCommand(commands...)
	requireSubcommand(cmd)
	return cmd
}

// requireSubcommand makes an unknown word an error. Left alone, cobra would print help and succeed.
func requireSubcommand(cmd *cobra.Command) {
	cmd.Args = cobra.ArbitraryArgs
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		return unknownCommand(cmd, args[0])
	}
}

func unknownCommand(parent *cobra.Command, word string) error {
	var names []string
	for _, sub := range parent.Commands() {
		names = append(names, sub.Name())
	}
	return fmt.Errorf("unknown command %q%s; see `%s --help`", word, suggest.Hint(word, names), parent.CommandPath())
}

// arguments checks their number against the command's Use line, in which the
// optional ones are in square brackets.
func arguments(cmd *cobra.Command, args []string) error {
	words := strings.Fields(cmd.Use)[1:]
	usage := strings.Join(append([]string{cmd.CommandPath()}, words...), " ")
	switch {
	case len(args) > len(words):
		return fmt.Errorf("unexpected argument %q; usage: %s", args[len(words)], usage)
	case len(args) < len(words) && words[len(args)][0] != '[':
		return fmt.Errorf("missing %s; usage: %s", words[len(args)], usage)
	}
	return nil
}
