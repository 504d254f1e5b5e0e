package target

import (
	"github.com/flashfs/flashfs/cmd/flashfs/internal/console"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/undo"
	"github.com/flashfs/flashfs/layout"
)

// UndoPlace returns where the old sectors of a target are saved while they are changed.
func UndoPlace(name string) undo.Place {
	if IsFile(name) {
		return undo.ForImage(name)
	}
	return undo.ForChip(name)
}

// PutBack undoes a change to the target that was interrupted, and says so. Where it cannot, it only
// warns: the command that follows may be the one that rescues the files. The flags are from [FlagsOf].
func PutBack(user console.Console, name string, flags Flags) {
	place := UndoPlace(name)
	for _, path := range place.Pending() {
		if !undo.Abandoned(path) {
			continue
		}
		switch outcome, err := settle(name, flags, place, path); {
		case err != nil && (outcome.Recognised || place.Owns(path)):
			user.Warnf("a change to %s was interrupted, and its old sectors in %s cannot be put back: %v; "+
				"until they are, its volume may be half written", name, path, err)
		case outcome.KeptIn != "":
			user.Warnf("a change to %s was interrupted, but the device has written there since, or this is another chip, "+
				"so nothing is put back; the volume may be half written. The old sectors are kept in %s", name, outcome.KeptIn)
		case outcome.MayBe != "":
			user.Warnf("a change to %s was interrupted, and nothing shows whether %s is that chip, so nothing is put back; "+
				"if it is, connect it as %[1]s again", outcome.MayBe, name)
		case outcome.Finished:
			user.Notef("a change to %s was interrupted, but all of it is there, so nothing is put back", name)
		case len(outcome.Restored) > 0:
			user.Notef("a change to %s was interrupted; its old sectors are put back (%s in %v)",
				name, layout.FormatSize(outcome.Restored.Size()), outcome.Restored.Span())
		}
	}
}

func settle(name string, flags Flags, place undo.Place, path string) (undo.Outcome, error) {
	t, err := ConnectAny(name, flags, ReadWrite)
	if err != nil {
		return undo.Outcome{}, err
	}
	locked, err := t.ReadLocked()
	if err != nil {
		return undo.Outcome{}, t.Finish(err)
	}
	outcome, err := place.Settle(path, t.Device, locked, t.Unlock)
	return outcome, t.Finish(err)
}
