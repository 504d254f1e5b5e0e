package volume

import (
	"io/fs"

	"github.com/flashfs/flashfs/ftl"
)

// These let tests forge the objects that damage could leave.

func FileMeta(mode fs.FileMode, directory ftl.ID, name string) []byte {
	return meta{properties: properties{mode: mode}, directory: directory, name: name}.encode()
}

func LinkMeta(file, directory ftl.ID, name string) []byte {
	return meta{role: roleLink, file: file, directory: directory, name: name}.encode()
}

func XattrMeta(file ftl.ID, name string) []byte {
	return meta{role: roleXattr, file: file, name: name}.encode()
}
