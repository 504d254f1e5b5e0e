package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// confirm stands before whatever cannot be undone. Unless --yes was given, the user must type phrase
// at a terminal: what happens to come down a pipe is no decision.
func confirm(cmd *cobra.Command, yes bool, what, phrase string) error {
	if yes {
		return nil
	}
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return fmt.Errorf("%s cannot be undone: confirm it at a terminal, or give --yes", what)
	}
	notef(cmd, "%s cannot be undone.", what)
	fmt.Fprintf(cmd.ErrOrStderr(), "Type %q to go on: ", phrase)
	answer, err := bufio.NewReader(os.Stdin).ReadString('\n')
	if err != nil || strings.TrimSpace(answer) != phrase {
		return errors.New("not confirmed, so nothing was changed")
	}
	return nil
}
