package fusefs

import (
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// The kernel copies a write into its cache before it sends it, so after a refusal it may hold bytes
// that the file has not. Write cannot have them dropped: the kernel may keep a page locked until the
// answer. So Write expires the file's attributes, and the GetAttr that follows drops the pages.

// cacheTimeout is long because every change comes through the kernel.
const cacheTimeout = time.Minute

// refusals counts a file's failed writes, and how many of them the kernel's cache is rid of. A flag
// would lose a write that fails while the pages are being dropped.
type refusals struct{ made, dropped uint64 }

func (r refusals) cached() bool { return r.dropped < r.made }

func (h *handlers) noteRefusal(id uint64) {
	h.mutex.Lock()
	count := h.refusals[id]
	h.refusals[id] = refusals{count.made + 1, count.dropped}
	h.mutex.Unlock()
	h.forgetAttr(id)
}

func (h *handlers) refusalsOf(id uint64) refusals {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.refusals[id]
}

func (h *handlers) dropRefusedPages(id uint64) {
	before := h.refusalsOf(id)
	if !before.cached() {
		return
	}
	h.forgetPages(id)

	h.mutex.Lock()
	defer h.mutex.Unlock()
	now := h.refusals[id]
	h.refusals[id] = refusals{now.made, max(now.dropped, before.made)}
}

// attrTimeout keeps other answers with attributes from taking the place of a GetAttr that is due.
func (h *handlers) attrTimeout(id uint64) time.Duration {
	if h.refusalsOf(id).cached() {
		return 0
	}
	return cacheTimeout
}

// forgetAttr and forgetPages empty the kernel's caches. They fail only if it has nothing cached.
func (h *handlers) forgetAttr(id uint64)  { h.kernel.InodeNotify(id, -1, 0) }
func (h *handlers) forgetPages(id uint64) { h.kernel.InodeNotify(id, 0, 0) }

// kernelDropsRefusedWrites is true up to Linux 6. A later one must be made to check the attributes
// before each read, and not only at open. It then also drops a file's pages after a good write, which
// costs reads of the chip, so the others are spared that.
func kernelDropsRefusedWrites() bool {
	var host unix.Utsname
	_ = unix.Uname(&host) // A release that is not known counts as a late one.
	text, _, _ := strings.Cut(unix.ByteSliceToString(host.Release[:]), ".")
	major, err := strconv.Atoi(text)
	return err == nil && major <= 6
}
