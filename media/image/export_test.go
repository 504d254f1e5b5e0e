package image

import "os"

// OnSync puts hook in the place of fdatasync.
func (img *Image) OnSync(hook func() error) {
	img.array.flush = func(*os.File) error { return hook() }
}
