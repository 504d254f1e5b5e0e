package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/flashfs/flashfs/cmd/flashfs/internal/target"
	"github.com/flashfs/flashfs/layout"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"flashfs": main})
}

// TestScripts runs testdata/script/*.txtar. Besides testscript's own commands, a script has:
//
//	exits CODE PROGRAM ARG...      run PROGRAM, which must exit with CODE
//	random FILE SIZE               make FILE of incompressible bytes, which depend on its name
//	fill FILE SIZE BYTE            make FILE of one repeated byte, such as 0xff
//	slice FILE OFFSET SIZE OUT     copy part of FILE to OUT
//	patch FILE OFFSET IN           overwrite part of FILE with IN
//	spoil FILE IN OFFSET COUNT     flip a bit in COUNT bytes of FILE, where it holds IN's from OFFSET on
//	size FILE SIZE                 check the size of FILE
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		RequireUniqueNames:  true,
		Setup: func(env *testscript.Env) error {
			env.Setenv(target.StrictVariable, "1")
			return nil
		},
		Condition: func(name string) (bool, error) {
			if name != "root" {
				return false, errors.New("unknown condition " + name)
			}
			return os.Geteuid() == 0, nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":  scriptCommand(2, scriptExits),
			"random": scriptCommand(2, scriptRandom),
			"fill":   scriptCommand(3, scriptFill),
			"slice":  scriptCommand(4, scriptSlice),
			"patch":  scriptCommand(3, scriptPatch),
			"spoil":  scriptCommand(4, scriptSpoil),
			"size":   scriptCommand(2, scriptSize),
		},
	})
}

func scriptCommand(minArgs int, run func(*testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) < minArgs {
			ts.Fatalf("needs %d arguments, and cannot be negated", minArgs)
		}
		run(ts, args)
	}
}

func scriptNumber(ts *testscript.TestScript, text string) int {
	number, err := layout.ParseSize(text)
	ts.Check(err)
	return int(number)
}

func scriptWrite(ts *testscript.TestScript, name string, data []byte) {
	ts.Check(os.WriteFile(ts.MkAbs(name), data, 0o666))
}

func scriptExits(ts *testscript.TestScript, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

func scriptRandom(ts *testscript.TestScript, args []string) {
	data := make([]byte, scriptNumber(ts, args[1]))
	_, err := rand.NewChaCha8(sha256.Sum256([]byte(args[0]))).Read(data)
	ts.Check(err)
	scriptWrite(ts, args[0], data)
}

func scriptFill(ts *testscript.TestScript, args []string) {
	scriptWrite(ts, args[0], bytes.Repeat([]byte{byte(scriptNumber(ts, args[2]))}, scriptNumber(ts, args[1])))
}

func scriptSlice(ts *testscript.TestScript, args []string) {
	data := []byte(ts.ReadFile(args[0]))
	scriptWrite(ts, args[3], data[scriptNumber(ts, args[1]):][:scriptNumber(ts, args[2])])
}

func scriptPatch(ts *testscript.TestScript, args []string) {
	data, piece := []byte(ts.ReadFile(args[0])), ts.ReadFile(args[2])
	if copy(data[scriptNumber(ts, args[1]):], piece) < len(piece) {
		ts.Fatalf("%s reaches past the end of %s", args[2], args[0])
	}
	scriptWrite(ts, args[0], data)
}

func scriptSpoil(ts *testscript.TestScript, args []string) {
	data := []byte(ts.ReadFile(args[0]))
	at := bytes.Index(data, []byte(ts.ReadFile(args[1]))[scriptNumber(ts, args[2]):][:16])
	if at < 0 {
		ts.Fatalf("%s does not hold that part of %s", args[0], args[1])
	}
	for i := range scriptNumber(ts, args[3]) {
		data[at+i] ^= 1
	}
	scriptWrite(ts, args[0], data)
}

func scriptSize(ts *testscript.TestScript, args []string) {
	if got, want := len(ts.ReadFile(args[0])), scriptNumber(ts, args[1]); got != want {
		ts.Fatalf("%s has %d bytes, want %d", args[0], got, want)
	}
}
