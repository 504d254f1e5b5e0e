package fault

import (
	"errors"
	"fmt"
	"testing"
)

func TestOnlyAProgramThatDidNotTakeIsRetried(t *testing.T) {
	results := []error{ErrUnverified, fmt.Errorf("in the head: %w", ErrUnverified), ErrNoSpace, nil}
	tries := 0
	err := Retry(func() error {
		tries++
		return results[tries-1]
	})
	if !errors.Is(err, ErrNoSpace) || tries != 3 {
		t.Errorf("got %v after %d tries", err, tries)
	}
}
