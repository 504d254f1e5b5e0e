package effort

import "testing"

func TestSpentSearchResumesFurtherOn(t *testing.T) {
	var m Meter
	m.Spend(headStart)
	if !m.Allows(0) {
		t.Error("the head start is not allowed")
	}
	m.Spend(1000 * perByte)
	if m.Allows(999) || !m.Allows(1000) || m.Resume() != 1000 {
		t.Error("work is not allowed in proportion to the offset")
	}
}
