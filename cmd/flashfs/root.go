package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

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
  ch341a:[PORT]                 a CH341A on USB; among several, as in ch341a:1-4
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
		newProxyCommand(),

		// Files.
		newLsCommand(),
		newCatCommand(),
		newGetCommand(),
		newPutCommand(),
		newMvCommand(),
		newRmCommand(),
		newMkdirCommand(),

		// Examining.
		newCheckCommand(),
		newInspectCommand(),
		newDiffCommand(),

		// Chips.
		newPartsCommand(),
		newChipCommand(),
		newConvertCommand(),
		newProtectCommand(),
		newServeCommand(),

		// Measuring.
		newWearCommand(),
		newBenchmarkCommand(),
		newRelayCommand(),

		newManCommand(),
	)
	completePartNames(root)
	refuseOctal(root)
	addCobraCommands(root)
	return root
}

// addCobraCommands adds help and completion, and has them refuse a wrong word as the others do.
func addCobraCommands(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "completion":
			cmd.Example = "  source <(flashfs completion bash)"
			withSubcommands(cmd)
		case "help":
			cmd.Example = "  flashfs help chip read"
			cmd.Args = func(_ *cobra.Command, args []string) error {
				if found, rest, _ := root.Find(args); len(rest) > 0 {
					return unknownCommand(found, rest[0])
				}
				return nil
			}
		}
	}
}

// completeWith lets a shell complete a flag of cmd that takes one of a few words.
func completeWith(cmd *cobra.Command, flag string, words ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)) // The flag exists.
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

// build is set by the linker, for a package.
var build string

func version() string {
	name := build
	if info, ok := debug.ReadBuildInfo(); ok && name == "" {
		name = info.Main.Version
	}
	return fmt.Sprintf("%s, format %d, %s %s/%s", cmp.Or(name, "(devel)"), ftl.FormatVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
