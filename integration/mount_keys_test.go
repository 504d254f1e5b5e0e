package integration

import (
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestKeysOfNVSAreSetThroughAMountAndKeepTheirTypes(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	dump, err := os.ReadFile(needShared(t, "cases/nvs-one-key.bin"))
	must(t, err, os.WriteFile(s.image, dump, 0o644))
	s.sh(`mkdir mnt; flashfs rm chip.img --partition nvs /app/boots
		for key in echo sed vim refused; do echo 5 | flashfs put chip.img --partition nvs - /app/$key --key-type u8; done
		echo home | flashfs put chip.img --partition nvs - /app/ssid`)
	flashfsFails(t, `keeps its type "u8"`, "put", s.image, "--partition", "nvs", os.DevNull, "/app/echo", "--key-type", "blob")

	s.mount("--partition", "nvs")
	s.sh(`cd mnt/app
		echo 0x10 >echo; test "$(cat echo) $(stat -c %s echo)" = "16 2"
		sed -i s/5/0x20/ sed; test "$(cat sed)" = 32
		{ /bin/echo -n 1; /bin/echo; /bin/echo 2; } >lines; test "$(cat lines)" = "$(seq 2)"
		` + vim(t, "s/5/48/", "vim"))
	for name, value := range map[string]string{"refused": "256", "ssid": strings.Repeat("x", 5000), "new": strings.Repeat("x", 50_000)} {
		if os.WriteFile(s.path("app/"+name), []byte(value), 0o644) == nil {
			t.Errorf("%s takes what it cannot hold", name)
		}
	}
	checkErrno(t, "the start of a number", os.WriteFile(s.path("app/refused"), []byte("0x"), 0o644), syscall.EINVAL)
	if got := s.sh(`cd mnt/app; cat refused ssid; echo; ls -A`); got != "5home\necho\nlines\nrefused\nsed\nssid\nvim\n" {
		t.Errorf("got %q", got)
	}
	s.unmount()

	listed := flashfs(t, "ls", "--json", s.image, "--partition", "nvs", "/app")
	if got := flashfs(t, "cat", s.image, "--partition", "nvs", "/app/echo", "/app/sed", "/app/vim"); got != "163248" || strings.Count(listed, `"u8"`) != 4 {
		t.Errorf("got %q, and %s", got, listed)
	}
}

func TestUBootReadsTheVariablesThatAreSetThroughAMount(t *testing.T) {
	t.Parallel()
	needProgram(t, "mkenvimage")
	needProgram(t, "fw_printenv")
	s := newSite(t)
	s.sh(`mkdir mnt; printf 'bootcmd=run old\nbootdelay=3\nstale=1\n' | mkenvimage -s 0x10000 -o chip.img -; cp chip.img before
		echo "$PWD/chip.img 0 0x10000" >fw_env.config`)
	s.mount()
	s.sh(`cat mnt/*`)
	s.remount()
	s.sh(`cmp chip.img before; cd mnt; echo 0 >bootdelay; sed -i s/old/new/ bootcmd; rm stale; echo 10.0.0.1 >ipaddr
		` + vim(t, "s/1$/2/", "ipaddr"))
	s.unmount()
	if got := s.sh(`fw_printenv -c fw_env.config | sort`); got != "bootcmd=run new\nbootdelay=0\nipaddr=10.0.0.2\n" {
		t.Errorf("got %q", got)
	}
}
