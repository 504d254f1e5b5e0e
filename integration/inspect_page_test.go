package integration

import (
	"image/color"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// browse opens a file in headless Chromium.
func browse(t *testing.T, page string, args ...string) string {
	t.Helper()
	args = append(args, "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--no-first-run",
		"--user-data-dir="+t.TempDir(), "file://"+page)
	return run(t, needProgram(t, "chromium"), args...)
}

func TestPageDrawsTheMapToScale(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	page, screenshot := filepath.Join(dir, "page.html"), filepath.Join(dir, "page.png")
	flashfs(t, "inspect", needShared(t, "images/esp32-fluiddial-lfs.bin"), "--html", page)
	browse(t, page, "--screenshot="+screenshot, "--window-size=1000,800")
	file, err := os.Open(screenshot)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	picture, err := png.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	widest := 0
	for y := range picture.Bounds().Dy() {
		width := 0
		for x := range picture.Bounds().Dx() {
			if color.RGBAModel.Convert(picture.At(x, y)) == (color.RGBA{0x6C, 0xC7, 0x95, 0xFF}) {
				width++
			}
		}
		widest = max(widest, width)
	}
	// The file system takes 35% of the dump, and the map all of the window but its margins.
	if widest < 315 || widest > 350 {
		t.Errorf("the file system is %d pixels wide", widest)
	}
}

func TestMarkupInNamesStaysText(t *testing.T) {
	t.Parallel()
	files, dir := t.TempDir(), t.TempDir()
	if err := os.WriteFile(filepath.Join(files, "<img src=x>\x1b[31m"), nil, 0o644); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink("</span><script>document.write(6*7)</script>", filepath.Join(files, "link")); err != nil {
		t.Fatal(err)
	}
	image, page := filepath.Join(dir, "<b>.bin"), filepath.Join(dir, "page.html")
	run(t, needProgram(t, "mksquashfs"), files, image)
	flashfs(t, "inspect", image, "--html", page)
	document := browse(t, page, "--dump-dom")
	for _, want := range []string{`&lt;img src=x&gt;\x1b[31m`, "&lt;script&gt;", "&lt;b&gt;.bin"} {
		if !strings.Contains(document, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	for _, unwanted := range []string{"<img", "<script", "<b>", "<link", "url(", "\x1b"} {
		if strings.Contains(document, unwanted) {
			t.Errorf("the page has %q", unwanted)
		}
	}
}
