package fusefs

import (
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const (
	subtype   = "flashfs"
	blockSize = 4096
)

// Options say how to mount. The zero value is private to its owner, writable, nosuid and nodev.
type Options struct {
	Source string       // what df and mount show
	Logger *slog.Logger // for errors that an errno cannot explain; nil is silent
	Locks  *Locks       // nil if there are no user.flash attributes
	// Foreign is true if the owners of files are users of a device, and not of this machine.
	Foreign    bool
	ReadOnly   bool
	AllowOther bool // let other users in, as far as modes allow
	NonEmpty   bool // mount even over files, or over another mount
	Setuid     bool
	Devices    bool
	NoExec     bool
	Sync       bool // commit each write before it returns

	// Watch, if set, is called before and after each request that may keep a volume's chip busy, with
	// the bytes that it wrote and whether it was refused for want of room. Requests then take turns.
	Watch func(written int, refused bool)
}

// These are for mount(8) itself, or ask for what holds anyway.
var ignoredOptions = []string{
	"", "defaults", "auto", "noauto", "nofail", "_netdev", "user", "users", "nouser", "owner", "group",
	"default_permissions", "atime", "noatime", "relatime", "norelatime", "diratime", "nodiratime", "lazytime", "nolazytime",
}

// These begin remarks in fstab, for other programs.
var ignoredPrefixes = []string{"x-", "X-", "comment=", "user="}

// Set applies one option as mount(8) spells it, such as "allow_other".
func (o *Options) Set(option string) error {
	switch option {
	case "allow_other":
		o.AllowOther = true
	case "nonempty":
		o.NonEmpty = true
	case "ro", "rw":
		o.ReadOnly = option == "ro"
	case "suid", "nosuid":
		o.Setuid = option == "suid"
	case "dev", "nodev":
		o.Devices = option == "dev"
	case "noexec", "exec":
		o.NoExec = option == "noexec"
	case "sync", "async":
		o.Sync = option == "sync"
	default:
		remark := slices.ContainsFunc(ignoredPrefixes, func(prefix string) bool { return strings.HasPrefix(option, prefix) })
		if !remark && !slices.Contains(ignoredOptions, option) {
			return fmt.Errorf("unknown mount option %q", option)
		}
	}
	return nil
}

func (o Options) logger() *slog.Logger {
	if o.Logger == nil {
		return slog.New(slog.DiscardHandler)
	}
	return o.Logger
}

func (o Options) forFUSE() fuse.MountOptions {
	options := fuse.MountOptions{
		Name:       subtype,
		FsName:     o.Source,
		AllowOther: o.AllowOther,
		// Strict, or go-fuse would hide the error and try fusermount, which root need not have.
		DirectMountStrict:        os.Geteuid() == 0,
		DirectMountFlags:         syscall.MS_NOSUID | syscall.MS_NODEV | syscall.MS_NOATIME,
		MaxBackground:            12,
		DisableSplice:            true,       // no data comes from a descriptor
		DisableReadDirPlus:       true,       // it would have the kernel hold every file that is listed
		ExplicitDataCacheControl: o.ReadOnly, // or else the kernel checks the attributes before each read
		// The first lets a rewrite be atomic. The second saves a request before every write.
		ExtraCapabilities: fuse.CAP_ATOMIC_O_TRUNC | fuse.CAP_HANDLE_KILLPRIV_V2,
		Logger:            slog.NewLogLogger(o.logger().Handler(), slog.LevelDebug),
		// A crash is a power cut, which a volume survives. Going on in a broken state is not.
		PanicHandler: func(cause any) fuse.Status { panic(cause) },
	}
	if o.ReadOnly {
		options.DirectMountFlags |= syscall.MS_RDONLY
	}
	for _, option := range []struct {
		name   string
		wanted bool
	}{
		{"ro", o.ReadOnly}, {"suid", o.Setuid}, {"dev", o.Devices}, {"noexec", o.NoExec}, {"sync", o.Sync},
		// Whoever can read a target can read all that is in it, so modes would only be in the way
		// of someone who looks into a device's dump, or edits it.
		{"default_permissions", o.AllowOther || !o.ReadOnly && !o.Foreign},
	} {
		if option.wanted {
			options.Options = append(options.Options, option.name)
		}
	}
	return options
}
