package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// withSubcommands makes parent a command that only chooses among children.
func withSubcommands(parent *cobra.Command, children ...*cobra.Command) *cobra.Command {
	parent.AddCommand(children...)
	parent.Flags().SetInterspersed(false) // so that a mistyped command is blamed, and not its flags
	parent.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		return unknownCommand(cmd, args[0])
	}
	parent.RunE = func(cmd *cobra.Command, _ []string) error {
		cmd.SetOut(cmd.ErrOrStderr())
		return exitError{exitUsage, cmd.Help()}
	}
	return parent
}

func unknownCommand(parent *cobra.Command, word string) error {
	// Any two short words are near each other.
	parent.SuggestionsMinimumDistance = min(2, len(word)-2)
	nearest := parent.SuggestionsFor(word)
	for _, child := range parent.Commands() {
		if below, _, err := child.Find([]string{word}); err == nil && below != child {
			nearest = []string{child.Name() + " " + word}
		}
	}
	if parent.Flags().Lookup(word) != nil {
		nearest = []string{"--" + word}
	}
	if len(nearest) > 0 {
		return fmt.Errorf("unknown command %q; did you mean %s?", word, strings.Join(slices.Compact(nearest), " or "))
	}
	return fmt.Errorf("unknown command %q", word)
}

// argsFromUse accepts the arguments that the command's Use line names, and names those that are
// missing. In "ls TARGET [PATH]" PATH is optional, and in "rm TARGET PATH..." it may repeat.
func argsFromUse(cmd *cobra.Command, args []string) error {
	names := strings.Fields(cmd.Use)[1:]
	var missing []string
	for _, name := range names[min(len(args), len(names)):] {
		if !strings.HasPrefix(name, "[") {
			missing = append(missing, strings.TrimSuffix(name, "..."))
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("missing %s", strings.Join(missing, " and "))
	}
	if len(args) > len(names) && !strings.Contains(cmd.Use, "...") {
		return fmt.Errorf("unexpected argument %q", args[len(names)])
	}
	return nil
}

// targetArgument returns the argument that the command's Use line calls TARGET or IMAGE.
func targetArgument(cmd *cobra.Command, args []string) (name string, ok bool) {
	names := strings.Fields(cmd.Use)[1:]
	if len(args) == 0 || len(names) == 0 || names[0] != "TARGET" && names[0] != "IMAGE" {
		return "", false
	}
	return args[0], true
}

// targetArguments returns all the targets that a command line names.
func targetArguments(cmd *cobra.Command, args []string) (names []string) {
	for i, name := range strings.Fields(cmd.Use)[1:] {
		if i < len(args) && slices.Contains([]string{"TARGET", "IMAGE", "A", "B", "IN"}, name) {
			names = append(names, args[i])
		}
	}
	return names
}

// checkFlags finds what parsing lets pass, such as the "--json" that "--html --json" takes for a file.
func checkFlags(cmd *cobra.Command) error {
	err := cmp.Or(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if name, ok := strings.CutPrefix(flag.Value.String(), "--"); ok && cmd.Flags().Lookup(name) != nil {
			err = fmt.Errorf("--%s needs a value before --%s", flag.Name, name)
		}
	})
	return err
}
