package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
)

// The exit codes of fsck(8).
const (
	checkCorrected   = 1
	checkUncorrected = 4
	checkFailed      = 8
	checkUsage       = 16
)

func newCheckCommand() *cobra.Command {
	var flags target.Flags
	var repair, asJSON bool
	cmd := &cobra.Command{
		Use:   "check TARGET",
		Short: "Read all of a volume, and name what is damaged",
		Long: `Read all of a volume, and name what is damaged.

Without --repair nothing is changed. With it, all that can be kept is kept, and
files that have lost their place go to /lost+found. A power cut needs no check:
the next mount recovers from it.

The exit codes are those of fsck:
  0   no damage
  1   damage was repaired, or is only single bits that reading corrects
  4   damage remains
  8   the volume could not be checked
  16  a wrong command line`,
		Example: `  flashfs check chip.img
  flashfs check /dev/mtd3 --repair`,
		Args: func(cmd *cobra.Command, args []string) error { return withCode(checkUsage, argsFromUse(cmd, args)) },
		RunE: func(cmd *cobra.Command, args []string) error {
			result, err := checkVolume(cmd, args[0], flags, repair)
			switch {
			case err != nil:
			case asJSON:
				err = report.JSON(cmd.OutOrStdout(), result)
			default:
				result.print(cmd.OutOrStdout(), args[0])
			}
			if code := result.exitCode(); err == nil && code != 0 {
				return exitError{code: code}
			}
			return withCode(checkFailed, err)
		},
	}
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return withCode(checkUsage, err) })
	flags.RegisterVolume(cmd.Flags())
	cmd.Flags().BoolVar(&repair, "repair", false, "mend what is found")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func withCode(code int, err error) error {
	if err == nil {
		return nil
	}
	return exitError{code, err}
}

type checkResult struct {
	Files     int64          `json:"files"`
	Repaired  []checkProblem `json:"repaired"`
	Remaining []checkProblem `json:"remaining"`
}

type checkProblem struct {
	Path        string `json:"path,omitempty"`
	Inode       uint64 `json:"inode,omitempty"`
	Where       string `json:"where,omitempty"` // on the chip
	Description string `json:"description"`
	Harmless    bool   `json:"harmless"` // a single bit, which reading corrects
}

// checkVolume opens a volume for writing only if there is something to repair, and believes a repair
// only once a fresh look agrees.
func checkVolume(cmd *cobra.Command, name string, flags target.Flags, repair bool) (checkResult, error) {
	result := checkResult{Repaired: []checkProblem{}}
	look := func() error {
		return onVolume(cmd, name, flags, volume.Options{ReadOnly: true}, func(_ *target.Target, v *volume.Volume) error {
			problems, err := v.Check()
			result.Files, result.Remaining = v.Usage().Files, describeProblems(problems)
			return err
		})
	}
	if err := look(); err != nil || !repair || len(result.Remaining) == 0 {
		return result, err
	}
	err := onVolume(cmd, name, flags, volume.Options{Owner: currentOwner()}, func(_ *target.Target, v *volume.Volume) error {
		problems, err := v.Repair()
		if result.Repaired = describeProblems(problems); len(problems) == 0 {
			result.Repaired = result.Remaining // opening it for writing was enough
		}
		return err
	})
	if err != nil {
		result.print(cmd.ErrOrStderr(), name)
		return result, fmt.Errorf("the repair was not finished: %w; 'flashfs get' can still copy the rest", err)
	}
	return result, look()
}

func describeProblems(problems []volume.Problem) []checkProblem {
	described := make([]checkProblem, len(problems))
	for i, problem := range problems {
		described[i] = checkProblem{Inode: problem.Inode, Description: problem.Description, Harmless: problem.Corrected}
		if problem.Path != "" {
			described[i].Path = transfer.Absolute(problem.Path)
		}
		if !problem.Where.Empty() {
			described[i].Where = problem.Where.String()
		}
	}
	return described
}

func (r checkResult) exitCode() int {
	switch {
	case slices.ContainsFunc(r.Remaining, func(problem checkProblem) bool { return !problem.Harmless }):
		return checkUncorrected
	case len(r.Remaining)+len(r.Repaired) > 0:
		return checkCorrected
	default:
		return 0
	}
}

func (r checkResult) print(w io.Writer, name string) {
	for _, problem := range r.Repaired {
		fmt.Fprintln(w, "repaired:", problem)
	}
	for _, problem := range r.Remaining {
		fmt.Fprintln(w, problem)
	}
	verdict := "no damage"
	switch {
	case len(r.Repaired) > 0:
		verdict = fmt.Sprintf("%s repaired, %d left", counted(len(r.Repaired), "problem"), len(r.Remaining))
	case r.exitCode() == checkCorrected:
		verdict = "nothing lost; --repair rewrites what has begun to rot"
	case len(r.Remaining) > 0:
		verdict = counted(len(r.Remaining), "problem") + "; 'flashfs get' copies the rest, and --repair mends the volume"
	}
	fmt.Fprintf(w, "%s: %s, %s\n", report.Printable(name), counted(int(r.Files), "file"), verdict)
}

func (p checkProblem) String() string {
	text := p.Description
	for _, prefix := range []string{p.Where, p.Path} {
		if prefix != "" {
			text = prefix + ": " + text
		}
	}
	return report.Printable(text)
}

// counted writes a number with a noun whose plural is regular.
func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
