// Package transfer copies trees of files without a mount: out of any [io/fs.FS] onto the host, and
// from the host into a volume. Both ways keep holes, hard links, modes, times and attributes.
package transfer
