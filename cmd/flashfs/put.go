package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/files"
)

func newPutCommand() *cobra.Command {
	var flags target.Flags
	var owner ownerFlag
	var keyType string
	cmd := &cobra.Command{
		Use:        "put TARGET LOCAL... PATH",
		SuggestFor: []string{"cp", "copy", "add"},
		Short:      "Copy files or trees into a volume",
		Long: `Copy files or trees into a volume.

PATH becomes a copy of LOCAL, with its holes, links, modes, times and extended
attributes, and for root its owners. LOCAL may be - for standard input.

  put chip.img a.txt /etc/    makes /etc/a.txt, and /etc if it is missing
  put chip.img site /www      puts what is in site into /www: no /www/site
  put chip.img a.txt site /   with several, each keeps its name: /a.txt, /site

The copy is tried in memory first: if it cannot be made, nothing is changed. A
file is replaced in one step if the old and the new one both fit. If not, the old
one is removed first, and a power cut can then leave neither.

On a device's volume (littlefs, FAT, SPIFFS, JFFS2, NVS or a U-Boot environment)
a file that is replaced keeps its attributes, and a key its type. put names each
kind of thing that the format cannot store, and goes on.`,
		Example: `  flashfs put chip.img config.json /etc/
  flashfs put chip.img ./site /www
  date | flashfs put chip.img - /built
  echo 5 | flashfs put esp32.bin --partition nvs - /app/retries --key-type u8`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			options, err := storeOptions(args[0], owner)
			if err != nil {
				return err
			}
			options.KeyType = keyType
			last := len(args) - 1
			return put(requestFor(cmd, args[0], flags), args[1:last], args[last], options)
		},
	}
	flags.RegisterChange(cmd.Flags())
	owner.register(cmd)
	cmd.Flags().StringVar(&keyType, "key-type", "", "the `TYPE` of a new NVS key: u8 to u64, i8 to i64, string or blob")
	completeWith(cmd, "key-type", "u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64", "string", "blob")
	return cmd
}

func put(request access.Request, locals []string, destination string, options transfer.StoreOptions) (err error) {
	sources := make([]transfer.Source, len(locals))
	for i, local := range locals {
		if sources[i], err = transfer.NewSource(local); err != nil {
			return err
		}
	}
	ctx, stop := console.UntilSignal()
	defer stop()
	store := func(system files.System, options transfer.StoreOptions) error {
		if len(sources) > 1 || strings.HasSuffix(destination, "/") && !sources[0].IsDir() {
			return transfer.StoreInto(ctx, system, sources, volumePath(destination), options)
		}
		return transfer.Store(ctx, system, sources[0], volumePath(destination), options)
	}
	besideOldFiles := func(system files.System) error { return store(system, options) }
	inPlace := func(system files.System) error {
		defer context.AfterFunc(ctx, func() { request.Console.Notef("a file whose old version has made room for it is finished first") })()
		options := options
		options.InPlace = true
		return store(system, options)
	}
	return tellOmissions(request.Console, options.Omissions, explainSize(request.Change(besideOldFiles, inPlace), sources...))
}
