package volume

import (
	"io/fs"
	"math"
	"strings"
	"testing"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/protect"
)

var storedMetas = map[string]meta{
	"\xa4\x11\x02\x00\x00\x00\x00\x00\x00\xe8\x07\x00\x01f": {
		properties: properties{accessed: 2000, mode: 0o644, owner: Owner{1000, 1000}}, directory: 1, name: "f",
	},
	"\x80\xe9\xff\xff\xff\xff\xff\xff\xff\xff\x00\x05\x83\x02\x00": {
		properties: properties{-1, fs.ModeDevice | fs.ModeCharDevice | fs.ModeSetuid | 0o600, Owner{0, 5}, 0x103},
	},
	"\x01\x00\x07\x01other": {role: roleLink, file: 7, directory: 1, name: "other"},
	"\x02\x00\x07user.note": {role: roleXattr, file: 7, name: "user.note"},
	"\x03":                  {role: roleUnlinked},
}

func TestMetaIsStoredAsDocumented(t *testing.T) {
	for stored, m := range storedMetas {
		if got := string(m.encode()); got != stored {
			t.Errorf("%+v is stored as %q, want %q", m, got, stored)
		}
		if got := decodeMeta([]byte(stored)); got != m {
			t.Errorf("%q is read as %+v, want %+v", stored, got, m)
		}
	}
}

func TestTheLargestMetaFitsTheLog(t *testing.T) {
	largest := meta{
		properties: properties{1, fs.ModeDevice, Owner{math.MaxUint32, 0}, math.MaxUint32},
		directory:  math.MaxUint64, name: strings.Repeat("n", MaxName),
	}
	if size := len(largest.encode()); size > ftl.MaxMeta {
		t.Errorf("it takes %d bytes", size)
	}
}

func TestLocksHaveTheSameBitsInTheLog(t *testing.T) {
	if logLock(protect.WriteLock) != ftl.WriteLock || fileLock(ftl.ReadLock) != protect.ReadLock {
		t.Error("they differ")
	}
}

func FuzzMeta(f *testing.F) {
	for stored := range storedMetas {
		f.Add([]byte(stored))
	}
	f.Fuzz(func(t *testing.T, stored []byte) {
		if m := decodeMeta(stored); m.role != roleUnknown && decodeMeta(m.encode()) != m {
			t.Errorf("%+v does not survive being stored again", m)
		}
	})
}
