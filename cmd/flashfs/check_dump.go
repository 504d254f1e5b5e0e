package main

import (
	"errors"
	"fmt"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/access"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/report"
	"github.com/flashfs/flashfs/cmd/flashfs/internal/transfer"
	"github.com/flashfs/flashfs/ftl/volume"
	"github.com/flashfs/flashfs/layout/dump"
	"github.com/flashfs/flashfs/layout/dump/fsinfo"
)

// checkDump checks a file system that can only be read.
func checkDump(request access.Request) (report.Check, error) {
	result := report.NewCheck(request.Name)
	result.ReadOnly = true
	request.Thorough = true
	opened, err := request.OpenToRead(nil)
	if err != nil {
		return result, err
	}
	if v, own := opened.Region().FS.(*volume.Volume); own {
		err = lookAt(v, &result)
	} else {
		err = lookAtForeign(opened.Region(), &result)
	}
	for _, loss := range opened.Losses() {
		result.AddProblem("", loss)
	}
	return result, opened.Finish(err)
}

func lookAtForeign(r dump.Region, result *report.Check) (notUnderstood error) {
	failures, entries := transfer.Verify(r.FS)
	failures, result.Files = append(fsinfo.DamageOf(r.FS), failures...), entries
	if r.Err != nil {
		failures = append(failures, fsinfo.Damage{Err: r.Err})
	}
	if r.Verify != nil {
		for _, check := range r.Verify() {
			if check.Err != nil {
				failures = append(failures, fsinfo.Damage{Err: fmt.Errorf("%s: %w", check.Name, check.Err)})
			}
		}
	}
	for _, failure := range failures {
		if errors.Is(failure.Err, dump.ErrNotUnderstood) {
			notUnderstood = fmt.Errorf("the %s volume cannot be checked in full: %w", r.Kind, failure.Err)
		} else {
			result.AddProblem(failure.Path, failure.Err)
		}
	}
	if result.Damaged() {
		return nil
	}
	return notUnderstood
}
