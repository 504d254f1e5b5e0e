package volume

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/flashfs/flashfs/ftl"
	"github.com/flashfs/flashfs/layout"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// A Problem is something amiss on a volume.
type Problem struct {
	// Path is the file that it concerns, if any. An orphan's path starts with the name that Repair
	// gives it in lost+found: "#", a number, and its old name if that is known.
	Path        string
	Inode       uint64       // of that file, or 0
	Where       layout.Range // on the chip, if known
	Description string       // in words, which may change
	Corrected   bool         // a checksum or a second copy makes up for it, so nothing is lost
}

func (p Problem) String() string {
	switch {
	case p.Path != "":
		return fmt.Sprintf("%q: %s", p.Path, p.Description)
	case !p.Where.Empty():
		return fmt.Sprintf("%v: %s", p.Where, p.Description)
	}
	return p.Description
}

// A fault is a problem, and the way to mend it.
type fault struct {
	Problem
	mend func(*repair) (outcome string, err error)
}

// Check reads everything but read-locked files from the chip, and returns what is amiss. Its error
// means that it could not finish.
func (v *Volume) Check() ([]Problem, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	faults, err := v.findFaults()
	var problems []Problem
	for _, f := range faults {
		problems = append(problems, f.Problem)
	}
	return problems, err
}

// Damage lists what no path leads to any more, for [fsinfo.DamageOf]. It reads nothing: a file whose
// data is damaged says so when it is read.
func (v *Volume) Damage() []fsinfo.Damage {
	v.mu.Lock()
	defer v.mu.Unlock()
	var list []fsinfo.Damage
	for _, f := range v.treeFaults() {
		list = append(list, fsinfo.Damage{Path: f.Path, Err: fmt.Errorf("%w: %s", ErrDamaged, f.Description)})
	}
	return list
}

// findFaults lists faults in the order in which they are to be mended.
func (v *Volume) findFaults() ([]fault, error) {
	if err := v.checkOpen(); err != nil {
		return nil, err
	}
	var faults []fault
	for _, id := range slices.Sorted(maps.Keys(v.nodes)) {
		found, err := v.nodes[id].verify()
		if faults = append(faults, found...); err != nil {
			return faults, err
		}
	}
	faults = append(faults, v.treeFaults()...)
	findings, err := v.log.Audit()
	for _, finding := range findings {
		problem := Problem{Where: finding.Where, Description: finding.Problem, Corrected: finding.Corrected}
		faults = append(faults, fault{problem, (*repair).refresh})
	}
	return faults, err
}

// treeFaults lists what is known without reading the chip.
func (v *Volume) treeFaults() []fault {
	var faults []fault
	if v.rootLost {
		faults = append(faults, v.root.fault("its owner and permissions are lost", (*repair).resetRoot))
	}
	for _, at := range v.limbo.places() {
		e := v.limbo.entries[at.name]
		problem := Problem{Path: at.name, Inode: e.node.Inode(), Description: "an orphan: its place in the tree is lost"}
		if e.node.propertiesLost {
			problem.Description = "an orphan: its name, owner and permissions are lost"
		}
		faults = append(faults, fault{problem, func(r *repair) (string, error) { return r.adopt(e) }})
	}
	for _, link := range slices.Sorted(maps.Keys(v.deadEnds)) {
		end := v.deadEnds[link]
		problem := Problem{Path: end.path(), Description: "a hard link to a file that is lost"}
		faults = append(faults, fault{problem, func(r *repair) (string, error) { return r.removeDeadEnd(end) }})
	}
	if v.log.Lost() {
		problem := Problem{Path: ".", Description: "some changes were destroyed, so files may be missing or out of date"}
		faults = append(faults, fault{problem, (*repair).forgetLoss})
	}
	return faults
}

func (e deadEnd) path() string {
	if e.at.directory == nil {
		return entry{link: e.link}.foundName(e.at.name)
	}
	return e.at.path()
}

func (n *Node) fault(description string, mend func(*repair) (string, error)) fault {
	return fault{Problem{Path: n.path(), Inode: n.Inode(), Description: description}, mend}
}

// verify reads n's attributes and bytes. The attributes come first, for mending the bytes may remove n.
func (n *Node) verify() ([]fault, error) {
	if n.names == 0 {
		return nil, nil
	}
	faults, err := n.verifyXattrs()
	if err != nil {
		return nil, err
	}
	ofContents, err := n.verifyContents()
	return append(faults, ofContents...), err
}

func (n *Node) verifyXattrs() ([]fault, error) {
	var faults []fault
	for _, name := range slices.Sorted(maps.Keys(n.xattrs())) {
		_, err := n.volume.readObject(n.xattrs()[name], MaxXattrValue)
		if errors.Is(err, ErrDamaged) {
			mend := func(*repair) (string, error) { return "removed the attribute", n.removeXattr(name) }
			faults = append(faults, n.fault(fmt.Sprintf("the attribute %q is damaged", name), mend))
		} else if err != nil {
			return nil, err
		}
	}
	return faults, nil
}

func (n *Node) verifyContents() ([]fault, error) {
	if object, stored := n.volume.log.Object(n.id); !stored || object.Lock&ftl.ReadLock != 0 {
		return nil, nil
	}
	if n.mode.Type() == fs.ModeSymlink {
		_, err := n.target()
		if !errors.Is(err, ErrDamaged) {
			return nil, err
		}
		mend := func(r *repair) (string, error) { return r.discard(n) }
		return []fault{n.fault("the link's target is damaged", mend)}, nil
	}
	bad, err := n.volume.log.Verify(n.id)
	if err != nil || len(bad) == 0 {
		return nil, err
	}
	mend := func(r *repair) (string, error) { return r.salvage(n) }
	return []fault{n.fault(describeDamage(bad), mend)}, nil
}

func describeDamage(bad []layout.Range) string {
	const mostShown = 4
	var total int64
	var shown []string
	for i, r := range bad {
		total += r.Size()
		if i < mostShown {
			shown = append(shown, fmt.Sprintf("%d-%d", r.Start, r.End-1))
		} else if i == mostShown {
			shown = append(shown, "...")
		}
	}
	if total == 0 {
		return "its last changes may be lost"
	}
	return fmt.Sprintf("%d bytes are damaged or may be out of date (%s)", total, strings.Join(shown, ", "))
}
