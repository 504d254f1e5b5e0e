package target

import "testing"

func TestClocksAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]Frequency{
		"10MHz": 10_000_000, "10m": 10_000_000, "2.5 MHz": 2_500_000, "500kHz": 500_000, "1000000": 1_000_000, "33e6": 33_000_000,
		"10": 0, "0": 0, "-1M": 0, "1GHz": 0, "NaN": 0, "fast": 0, "": 0,
	} {
		var got, again Frequency
		if err := got.Set(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q gives %d, %v", text, got, err)
		}
		if want != 0 && (again.Set(got.String()) != nil || again != want) {
			t.Errorf("%q prints as %v, which reads as %d", text, &got, again)
		}
	}
}
