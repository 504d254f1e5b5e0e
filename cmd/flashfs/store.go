package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/media/image"
)

// storeOptions say how files of the host go into the named target. Only root gives files away
// unasked, as with cp -a: others could not change them on a mount.
func storeOptions(name string, owner ownerFlag) (options transfer.StoreOptions, err error) {
	options.OwnerIsChosen, options.Omissions = owner.Owner != nil, new(transfer.Omissions)
	if options.Owner = owner.Owner; options.Owner == nil && os.Getuid() != 0 {
		options.Owner = new(access.CurrentOwner())
	}
	if resolved, err := filepath.EvalSymlinks(name); err == nil { // It fails for one that is yet to be made.
		name = resolved
	}
	if target.IsFile(name) {
		options.Omit = []string{name, image.SidePath(name)}
	}
	options.NoLaterThan, err = access.SourceDateEpoch()
	return options, err
}

// tellOmissions names what a volume could not store, once the work has succeeded.
func tellOmissions(user console.Console, omissions *transfer.Omissions, err error) error {
	if err == nil {
		user.Warn(omissions.Lines())
	}
	return err
}

// explainSize adds how much was to be stored to the error that there is no room for it.
func explainSize(err error, sources ...transfer.Source) error {
	if !errors.Is(err, volume.ErrNoSpace) {
		return err
	}
	var size int64
	for _, source := range sources {
		size += source.Size()
	}
	return fmt.Errorf("%w; all that was to be copied has %s", err, layout.FormatSize(size))
}

// ownerFlag takes UID:GID.
type ownerFlag struct{ *volume.Owner }

func (f *ownerFlag) register(cmd *cobra.Command) {
	cmd.Flags().Var(f, "owner", "give every file to this user and group, as in 0:0")
}

func (f *ownerFlag) Set(text string) error {
	user, group, _ := strings.Cut(text, ":")
	uid, userErr := strconv.ParseUint(user, 10, 32)
	gid, groupErr := strconv.ParseUint(group, 10, 32)
	if userErr != nil || groupErr != nil {
		return errors.New("write it as two numbers, as in 0:0")
	}
	f.Owner = &volume.Owner{UID: uint32(uid), GID: uint32(gid)}
	return nil
}

func (f *ownerFlag) String() string {
	if f.Owner == nil {
		return ""
	}
	return fmt.Sprintf("%d:%d", f.UID, f.GID)
}

func (*ownerFlag) Type() string { return "UID:GID" }
