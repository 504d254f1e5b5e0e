package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// testCommand cannot run inside itself, so the test holds only that CI runs it.
const testCommand = "go test ./..."

// readmeBlocks returns the README's code blocks in a language.
func readmeBlocks(t *testing.T, language string) []string {
	t.Helper()
	readme, err := os.ReadFile("../README.md")
	must(t, err)
	var blocks []string
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(readme), -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("the README has no %s blocks", language)
	}
	return blocks
}

// goSettings keeps Go's caches where they are, though a site has a home of its own.
func goSettings(t *testing.T) string {
	var settings []string
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOENV"} {
		settings = append(settings, name+"='"+strings.TrimSpace(run(t, "go", "env", name))+"'")
	}
	return "export " + strings.Join(settings, " ") + "\n"
}

// Under the quick start's go run, the daemon's binary is deleted as soon as the command returns.
func TestReadmeCommandsWorkAsWritten(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, name := range []string{"go.mod", "go.sum", "cmd", "ftl", "layout", "media", "protect"} {
		run(t, "cp", "-r", filepath.Join("..", name), s.folder)
	}
	t.Cleanup(func() { run(t, "chmod", "-R", "u+w", filepath.Join(s.folder, "out")) })
	settings := goSettings(t) + `export GOBIN="$PWD/bin" PATH="$PWD/bin:$PATH"` + "\n"

	for _, block := range readmeBlocks(t, "sh") {
		if block != testCommand+"\n" {
			s.sh(settings + block)
		} else if ci, err := os.ReadFile("../.ci/run"); err != nil || !strings.Contains(string(ci), "\n"+block) {
			t.Errorf(".ci/run does not run %q: %v", testCommand, err)
		}
	}
	s.sh("test -x bin/flashfs; flashfs check chip.img")

	t.Run("transcripts", func(t *testing.T) {
		s := s
		s.t = t
		needProgram(t, "setfattr")
		run(t, "cp", needShared(t, "images/esp32-fluiddial-lfs.bin"), filepath.Join(s.folder, "esp32.bin"))
		for _, block := range readmeBlocks(t, "console") {
			for _, step := range strings.Split("\n"+block, "\n$ ")[1:] {
				line, shown, _ := strings.Cut(step, "\n")
				checkShown(t, line, s.sh(settings+"exec 2>&1; "+line), shown)
			}
		}
	})
}

// checkShown holds that each line which the README shows is in the output, in order.
func checkShown(t *testing.T, command, output, shown string) {
	t.Helper()
	rest := output
	for line := range strings.Lines(shown) {
		if line = strings.TrimSuffix(line, "\n"); line == "..." {
			continue
		}
		var found bool
		if _, rest, found = strings.Cut(rest, line+"\n"); !found {
			t.Errorf("%s: the README shows %q, but it prints:\n%s", command, line, output)
			return
		}
	}
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob("../docs/*.md")
	must(t, err)
	for _, page := range append(pages, "../README.md") {
		text, err := os.ReadFile(page)
		must(t, err)
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(string(text), -1) {
			path := page
			if link[1] != "" {
				path = filepath.Join(filepath.Dir(page), link[1])
			}
			_, err := os.Stat(path)
			target, _ := os.ReadFile(path) // A folder has no headings.
			heading := regexp.MustCompile("(?im)^#+ " + strings.ReplaceAll(link[2], "-", `\W+`) + "$")
			if err != nil || link[2] != "" && !heading.Match(target) {
				t.Errorf("%s: %s leads nowhere", page, link[0])
			}
		}
	}
}
