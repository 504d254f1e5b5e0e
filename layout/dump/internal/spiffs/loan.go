package spiffs

import (
	"cmp"
	"regexp"
)

// To change a file, most programs have two copies of it for a moment. So on a mount, a file that is
// named like such a copy borrows its pages from the reserve. They count once it gets a lasting name.

// copyName matches what rsync, sed -i and editors call a copy or a swap file. A group is the name of
// the original, where that shows.
var copyName = regexp.MustCompile(`^(?:\.(.+)\.(?:\w{6}|sw[a-p])|(.+)(?:~|\.tmp|\.vsctmp|___jb_(?:tmp|old)___)|(?:sed|\.goutputstream-)\w{6})$`)

// mayBorrow reports whether a file of that name is a passing copy of another.
func (s *store) mayBorrow(dir *node, name string) bool {
	match := copyName.FindStringSubmatch(name)
	if !s.allowsTemporaries || match == nil {
		return false
	}
	original := cmp.Or(match[1], match[2])
	return original == "" || s.hasHad[s.names.path(dir, original)]
}

// count adds pages of o to the sums, or takes them out.
func (s *store) count(o *object, pages int) {
	if s.used += pages; o.borrows {
		s.lent += pages
	}
	s.hasLent = s.hasLent || s.lent > 0 && s.used > s.most.pages
}

// lasting is how many pages the files have, other than those that borrow.
func (s *store) lasting() int { return s.used - s.lent }

// settleLoan comes before o is given a name in dir, in place of replaced unless that is nil.
func (s *store) settleLoan(o *object, dir *node, name string, replaced *node) error {
	borrows, pages := s.mayBorrow(dir, name), s.pagesFor(o.size)
	if o.borrows && !borrows {
		growth := pages
		if replaced != nil && !replaced.file.borrows {
			growth -= s.pagesFor(replaced.file.size)
		}
		if growth > 0 && s.lasting()+growth > s.most.pagesWith(s.hasHad[s.names.path(dir, name)]) {
			return s.errReserve(s.lasting() + growth)
		}
		s.leeway += max(growth, 0)
	}
	s.count(o, -pages)
	o.borrows = borrows
	s.count(o, pages)
	return nil
}
