package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	var check func(cmd *cobra.Command)
	check = func(cmd *cobra.Command) {
		if cmd.Hidden || cmd.HasParent() && cmd.Parent().Name() == "completion" {
			return
		}
		if cmd.Short == "" || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%q lacks a summary, or an example of itself", cmd.CommandPath())
		}
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(newRootCommand())
}

func TestArgumentsAreCheckedAgainstTheUseLine(t *testing.T) {
	for _, test := range []struct{ use, args, want string }{
		{"put TARGET LOCAL PATH", "a", "missing LOCAL and PATH"},
		{"put TARGET LOCAL PATH", "a b c", ""},
		{"put TARGET LOCAL PATH", "a b c d", `unexpected argument "d"`},
		{"put TARGET LOCAL... PATH", "a b", "missing PATH"},
		{"ls TARGET [PATH]", "a", ""},
		{"rm TARGET PATH...", "a", "missing PATH"},
		{"rm TARGET PATH...", "a b c d", ""},
	} {
		got := ""
		if err := argsFromUse(&cobra.Command{Use: test.use}, strings.Fields(test.args)); err != nil {
			got = err.Error()
		}
		if got != test.want {
			t.Errorf("%q given %q: got %q, want %q", test.use, test.args, got, test.want)
		}
	}
}
