package nor_test

import (
	"bytes"
	"testing"

	"github.com/flashfs/flashfs/media/model"
	"github.com/flashfs/flashfs/media/nor"
	"github.com/flashfs/flashfs/protect"
)

func TestOneTimeRegionsAreWrittenOnceAndLockedSingly(t *testing.T) {
	for _, name := range []string{"SST26VF016B", "VEN25QE32A"} {
		b := newBench(t, name, model.Options{Lanes: 4, MaxWrite: 64, MaxRead: 64})
		chip := b.open(nor.Options{})
		regions, err := chip.OTPRegions()
		check(t, err)
		for i, region := range regions {
			data := noise(uint64(i), int(region.Size()))
			check(t, chip.WriteOTP(i, 300, data[300:310]))
			wantError(t, chip.WriteOTP(i, 0, append(data[:305:305], ^data[305])), nor.ErrOTPUsed, "byte 305")
			if got, err := chip.ReadOTP(i); err != nil || got[0] != 0xFF {
				t.Fatalf("%s: a refused write began with %02x, %v", name, got[0], err)
			}
			if chip.WriteOTP(i, 1, data) == nil {
				t.Fatalf("%s: wrote past the end of region %d", name, i)
			}
			check(t, chip.WriteOTP(i, 0, data))
			check(t, chip.LockOTP(i))
			check(t, chip.LockOTP(i))
			wantError(t, chip.WriteOTP(i, 0, data), nor.ErrOTPLocked)
			wantError(t, chip.EraseOTP(i), nor.ErrOTPLocked)
			if !bytes.Contains(b.NonVolatile().OTP, data) {
				t.Errorf("%s: region %d does not hold what was written", name, i)
			}
		}
		b.PowerCycle()
		regions, err = b.open(nor.Options{}).OTPRegions()
		check(t, err)
		for _, region := range regions {
			equal(t, name+": locked after a power cycle", region.Locked, true)
		}
	}
}

func TestOnlySomeOneTimeRegionsCanBeErased(t *testing.T) {
	chip := newBench(t, "VEN25QE32A", model.Options{}).open(nor.Options{})
	check(t, chip.WriteOTP(1, 0, []byte{1}))
	check(t, chip.EraseOTP(1))
	check(t, chip.WriteOTP(1, 0, []byte{2}))
	wantError(t, newBench(t, "SST26VF016B", model.Options{}).open(nor.Options{}).EraseOTP(0), protect.ErrUnsupported)
	_, err := newBench(t, "SST25WF040", model.Options{}).open(nor.Options{}).ReadOTP(0)
	wantError(t, err, protect.ErrUnsupported)
}

func TestLockingAOneTimeRegionMakesNoVolatileBitLast(t *testing.T) {
	b := newBench(t, "VEN25QE32A", model.Options{Lanes: 4})
	b.raw(0x50)
	b.raw(0x01, 0x04, 0x40) // BP0 and CMP
	check(t, b.open(nor.Options{}).LockOTP(2))
	equal(t, "registers", [2]byte{b.Registers().Status, b.Registers().Config}, [2]byte{0x04, 0x4A})
	b.PowerCycle()
	equal(t, "registers after a power cycle", [2]byte{b.Registers().Status, b.Registers().Config}, [2]byte{0, 0x08})
}
