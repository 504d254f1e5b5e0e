package fusefs

import "sync"

// A handleTable numbers what is open. Its zero value is ready for use.
type handleTable[T any] struct {
	mutex sync.Mutex
	last  uint64
	open  map[uint64]T
}

func (t *handleTable[T]) add(value T) uint64 {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.open == nil {
		t.open = map[uint64]T{}
	}
	t.last++
	t.open[t.last] = value
	return t.last
}

func (t *handleTable[T]) get(handle uint64) T {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.open[handle]
}

func (t *handleTable[T]) set(handle uint64, value T) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.open[handle] = value
}

func (t *handleTable[T]) remove(handle uint64) T {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	value := t.open[handle]
	delete(t.open, handle)
	return value
}
