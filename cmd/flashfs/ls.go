package main

import (
	"bufio"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/filestat"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
)

func newLsCommand() *cobra.Command {
	var flags target.Flags
	var long, recursive, asJSON bool
	cmd := &cobra.Command{
		Use:   "ls TARGET [PATH]",
		Short: "List the files of a target",
		Long: `List the files of a target.

Names that begin with a dot are listed too, and control characters are spelt out.
If damage may have hidden anything, ls says so and exits with 1.`,
		Example: `  flashfs ls chip.img
  flashfs ls -lR chip.img /etc`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			name := volumePath(append(args, "/")[1])
			return onFiles(cmd, args[0], flags, func(fsys fs.FS) error {
				l := listing{fsys: fsys, recursive: recursive, files: []listedFile{}, losses: damageAround(fsys, name)}
				err := l.list(name)
				switch {
				case err != nil:
				case asJSON:
					err = report.JSON(cmd.OutOrStdout(), l.files)
				default:
					err = l.print(cmd.OutOrStdout(), long)
				}
				if tellRemarks(cmd, l.losses) > 0 && err == nil {
					return exitError{code: exitFailure}
				}
				return err
			})
		},
	}
	flags.RegisterVolume(cmd.Flags())
	cmd.Flags().BoolVarP(&long, "long", "l", false, "show modes, links, owners, sizes and times")
	cmd.Flags().BoolVarP(&recursive, "recursive", "R", false, "list all that lies below PATH, by its full path")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().BoolP("all", "a", false, "accepted for habit's sake: every name is listed anyway")
	return cmd
}

type listedFile struct {
	Name     string    `json:"name"`
	Path     string    `json:"path"`
	Type     string    `json:"type"`
	Mode     string    `json:"mode"` // octal
	Size     int64     `json:"size"`
	Inode    uint64    `json:"inode"`
	Links    uint32    `json:"links"`
	UID      uint32    `json:"uid"`
	GID      uint32    `json:"gid"`
	Modified time.Time `json:"modified,omitzero"`
	Target   string    `json:"target,omitempty"`
	Device   string    `json:"device,omitempty"` // "major,minor"

	unixMode uint32
}

var fileTypes = map[uint32]struct {
	name   string
	letter byte
}{
	syscall.S_IFREG: {"file", '-'}, syscall.S_IFDIR: {"directory", 'd'}, syscall.S_IFLNK: {"symlink", 'l'},
	syscall.S_IFIFO: {"fifo", 'p'}, syscall.S_IFSOCK: {"socket", 's'},
	syscall.S_IFCHR: {"character device", 'c'}, syscall.S_IFBLK: {"block device", 'b'},
}

type listing struct {
	fsys      fs.FS
	recursive bool
	files     []listedFile
	losses    []transfer.Remark
}

func (l *listing) list(name string) error {
	if info, err := fs.Stat(l.fsys, name); err == nil && info.IsDir() {
		l.addEntries(name)
		return nil
	}
	info, err := fs.Lstat(l.fsys, name)
	if err == nil {
		l.add(name, info)
	}
	return transfer.Named(name, err)
}

func (l *listing) addEntries(dir string) {
	entries, err := fs.ReadDir(l.fsys, dir)
	l.note(dir, err)
	for _, entry := range entries {
		name := path.Join(dir, entry.Name())
		info, err := entry.Info()
		if l.note(name, err); err != nil {
			continue
		}
		l.add(name, info)
		if l.recursive && info.IsDir() {
			l.addEntries(name)
		}
	}
}

func (l *listing) add(name string, info fs.FileInfo) {
	stat, mode := filestat.Of(info), filestat.UnixMode(info.Mode())
	file := listedFile{
		Name: path.Base(name), Path: transfer.Absolute(name), Type: fileTypes[mode&syscall.S_IFMT].name,
		Mode: fmt.Sprintf("%04o", mode&^syscall.S_IFMT), unixMode: mode, Size: info.Size(),
		Inode: stat.Inode, Links: stat.Links, UID: stat.UID, GID: stat.GID, Modified: info.ModTime(),
	}
	if year := file.Modified.Year(); year < 0 || year > 9999 { // JSON has no way to write it
		file.Modified = time.Time{}
	}
	if info.Mode()&fs.ModeDevice != 0 {
		file.Device = fmt.Sprintf("%d,%d", stat.Major, stat.Minor)
	}
	if info.Mode()&fs.ModeSymlink != 0 {
		var err error
		file.Target, err = fs.ReadLink(l.fsys, name)
		l.note(name, err)
	}
	l.files = append(l.files, file)
}

func (l *listing) note(name string, err error) {
	if err != nil {
		l.losses = append(l.losses, transfer.Remark{Path: name, Err: err, Lost: true})
	}
}

func (l *listing) print(w io.Writer, long bool) error {
	var widths [4]int
	for _, file := range l.files {
		for i, number := range file.numbers() {
			widths[i] = max(widths[i], len(number))
		}
	}
	out := bufio.NewWriter(w)
	for _, file := range l.files {
		name := file.Name
		if l.recursive {
			name = file.Path
		}
		if long {
			fmt.Fprint(out, modeLetters(file.unixMode))
			for i, number := range file.numbers() {
				fmt.Fprintf(out, " %*s", widths[i], number)
			}
			fmt.Fprintf(out, " %s ", file.when())
			if file.Target != "" {
				name += " -> " + file.Target
			}
		}
		fmt.Fprintln(out, report.Printable(name))
	}
	return out.Flush()
}

func (f listedFile) numbers() [4]string {
	size := f.Device
	if size == "" {
		size = strconv.FormatInt(f.Size, 10)
	}
	return [4]string{fmt.Sprint(f.Links), fmt.Sprint(f.UID), fmt.Sprint(f.GID), size}
}

func (f listedFile) when() string {
	const format = "2006-01-02 15:04"
	if f.Modified.IsZero() {
		return "-" + strings.Repeat(" ", len(format)-1)
	}
	return f.Modified.Format(format)
}

// modeLetters writes a mode as ls does, which [fs.FileMode.String] does not.
func modeLetters(mode uint32) string {
	letters := []byte(fs.FileMode(mode).Perm().String())
	letters[0] = fileTypes[mode&syscall.S_IFMT].letter
	for _, special := range []struct {
		bit             uint32
		column          int
		withX, withoutX byte
	}{{syscall.S_ISUID, 3, 's', 'S'}, {syscall.S_ISGID, 6, 's', 'S'}, {syscall.S_ISVTX, 9, 't', 'T'}} {
		switch {
		case mode&special.bit == 0:
		case letters[special.column] == 'x':
			letters[special.column] = special.withX
		default:
			letters[special.column] = special.withoutX
		}
	}
	return string(letters)
}
