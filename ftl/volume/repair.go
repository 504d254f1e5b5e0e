package volume

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/flashfs/flashfs/ftl"
)

const lostAndFound = "lost+found"

// Repair mends what Check finds, and returns those problems, each with what was done about it.
//
// Orphans move to lost+found. So does a file with damaged bytes, which then read as zeros: under
// its own name it would pass for whole. Each gets "#" and a number before its name. On a volume too
// full to make lost+found, they move to the root.
//
// A power cut during Repair loses nothing, and leaves the rest of the work for the next one. If a
// problem cannot be mended, Repair mends the others and returns an error.
func (v *Volume) Repair() ([]Problem, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if err := v.checkWritable(); err != nil {
		return nil, err
	}
	faults, err := v.findFaults()
	if err != nil {
		return nil, err
	}
	r := repair{Volume: v}
	var problems []Problem
	for _, f := range faults {
		outcome, err := f.mend(&r)
		if err != nil {
			outcome = fmt.Sprintf("not mended: %v", err)
			r.fail(err)
		}
		f.Description += "; " + outcome
		problems = append(problems, f.Problem)
	}
	return problems, errors.Join(r.failure, v.sync())
}

// A repair is one run of Repair.
type repair struct {
	*Volume
	refreshed bool
	failure   error // the first
}

func (r *repair) fail(err error) {
	switch {
	case r.failure != nil:
	case errors.Is(err, ErrNoSpace):
		r.failure = fmt.Errorf("%w for the repair: remove a file, and repair again", err)
	case errors.Is(err, ErrLocked):
		r.failure = fmt.Errorf("%w: unlock it, and repair again", err)
	default:
		r.failure = err
	}
}

// salvage makes a damaged file readable. It loses its names first, so that no cut can leave it
// under one of them with zeros in it.
func (r *repair) salvage(n *Node) (string, error) {
	if !n.mode.IsRegular() {
		return "kept as it is", r.log.Salvage(n.id)
	}
	if err := n.checkUnlocked(); err != nil {
		return "", err
	}
	for _, at := range n.allNames() {
		if err := r.moveToFound(at); err != nil {
			return "", err
		}
	}
	n.damageLogged = false
	return fmt.Sprintf("moved to %q, with zeros for what cannot be read", n.path()), r.log.Salvage(n.id)
}

func (r *repair) discard(n *Node) (string, error) {
	for _, at := range n.allNames() {
		if err := r.remove(at); err != nil {
			return "", err
		}
	}
	return "removed the link", nil
}

func (n *Node) allNames() []place {
	var places []place
	if n.home.directory != nil {
		places = append(places, n.home)
	}
	if n.extras != nil {
		for _, link := range slices.Sorted(maps.Keys(n.extras.links)) {
			places = append(places, n.extras.links[link])
		}
	}
	return places
}

// adopt moves an orphan to lost+found, unless mending its contents has done so.
func (r *repair) adopt(e entry) (string, error) {
	if e.node.removed() {
		return "removed", nil
	}
	if at := e.place(); at.directory == r.limbo {
		if err := r.moveToFound(at); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("moved to %q", e.place().path()), nil
}

func (e entry) place() place {
	if e.link == 0 {
		return e.node.home
	}
	return e.node.extras.links[e.link]
}

func (r *repair) moveToFound(from place) error {
	found, err := r.foundDirectory()
	if errors.Is(err, ErrNoSpace) {
		found = r.root // renaming still works on a full volume
	} else if err != nil {
		return err
	}
	e := from.directory.entries[from.name]
	to := place{found, e.foundName(from.name)}
	if to == from {
		return nil
	}
	for i := 2; found.entries[to.name].node != nil; i++ {
		to.name = fmt.Sprintf("#%d.%d", e.storedIn(), i)
	}
	if err := r.move(from, to); err != nil {
		return err
	}
	if e.link == 0 {
		e.node.propertiesLost = false // the made-up ones are stored with the name
	}
	return nil
}

// foundDirectory returns lost+found, which gets a number if a file is in its way.
func (r *repair) foundDirectory() (*Node, error) {
	at := place{r.root, lostAndFound}
	for i := 2; ; i++ {
		switch n := r.root.entries[at.name].node; {
		case n == nil:
			return r.make(at, Spec{Mode: fs.ModeDir | 0o700, Owner: r.root.owner})
		case n.mode.IsDir():
			return n, nil
		}
		at.name = fmt.Sprintf("%s.%d", lostAndFound, i)
	}
}

func (r *repair) removeDeadEnd(end deadEnd) (string, error) {
	if err := r.apply(ftl.Change{ID: end.link, Remove: true}); err != nil {
		return "", err
	}
	delete(r.deadEnds, end.link)
	return "removed", nil
}

func (r *repair) resetRoot() (string, error) {
	r.rootLost = false // opening the volume has stored the new ones
	return fmt.Sprintf("it now has mode %#o and owner %d", r.root.mode.Perm(), r.root.owner.UID), nil
}

func (r *repair) forgetLoss() (string, error) {
	if err := r.commit(); err != nil {
		return "", err
	}
	return "compare the files with a backup", r.log.ForgetLoss()
}

func (r *repair) refresh() (string, error) {
	if !r.refreshed {
		if err := errors.Join(r.commit(), r.log.Refresh()); err != nil {
			return "", err
		}
		r.refreshed = true
	}
	return "rewritten", nil
}
