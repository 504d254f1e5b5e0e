package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/ftl"
)

func newRootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "flashfs",
		Short: "Mount, inspect and program SPI NOR flash chips and their images",
		Long: `Mount, inspect and program SPI NOR flash chips and their images.

A TARGET is one of:
  FILE                          an image: the chip's array, byte for byte
  /dev/spidevX.Y                a chip on one of this machine's SPI buses
  /dev/mtdN                     a chip that the kernel already drives
  serprog:HOST:PORT             a serprog programmer on the network
  serprog:/dev/ttyACM0[:BAUD]   a serprog programmer on a serial port

The exit code is 0 for success, 1 for failure and 2 for a wrong command line,
unless a command's help says otherwise.`,
		Example: `  flashfs mount --create SST26VF016B chip.img mnt
  flashfs unmount mnt
  flashfs chip probe /dev/spidev0.0`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	withSubcommands(root,
		// Volumes.
		newFormatCommand(),
		newMountCommand(),
		newUnmountCommand(),

		// Files.
		newLsCommand(),
		newCatCommand(),
		newGetCommand(),
		newPutCommand(),
		newRmCommand(),
		newMkdirCommand(),

		// Examining.
		newCheckCommand(),
		newInspectCommand(),

		// Chips.
		newPartsCommand(),
		newChipCommand(),
		newProtectCommand(),
		newServeCommand(),

		// Measuring.
		newWearCommand(),
		newBenchmarkCommand(),
		newRelayCommand(),

		newManCommand(),
	)
	completePartNames(root)
	return root
}

// completePartNames lets a shell complete every flag, of cmd and below, that takes a part's name.
func completePartNames(cmd *cobra.Command) {
	for _, flag := range []string{"part", "create"} {
		// It fails only where the command lacks the flag.
		_ = cmd.RegisterFlagCompletionFunc(flag, func(_ *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
			return target.PartNames(prefix), cobra.ShellCompDirectiveNoFileComp
		})
	}
	for _, child := range cmd.Commands() {
		completePartNames(child)
	}
}

// withSubcommands makes parent a command that only chooses among children.
func withSubcommands(parent *cobra.Command, children ...*cobra.Command) *cobra.Command {
	parent.AddCommand(children...)
	parent.SuggestionsMinimumDistance = 2
	parent.Flags().SetInterspersed(false) // so that a mistyped command is blamed, and not its flags
	parent.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		if nearest := cmd.SuggestionsFor(args[0]); len(nearest) > 0 {
			return fmt.Errorf("unknown command %q; did you mean %s?", args[0], strings.Join(nearest, " or "))
		}
		return fmt.Errorf("unknown command %q", args[0])
	}
	parent.RunE = func(cmd *cobra.Command, _ []string) error {
		cmd.SetOut(cmd.ErrOrStderr())
		return exitError{exitUsage, cmd.Help()}
	}
	return parent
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

// build is set by the linker, for a package.
var build string

func version() string {
	name := build
	if info, ok := debug.ReadBuildInfo(); ok && name == "" {
		name = info.Main.Version
	}
	return fmt.Sprintf("%s, format %d, %s %s/%s", cmp.Or(name, "(devel)"), ftl.FormatVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
