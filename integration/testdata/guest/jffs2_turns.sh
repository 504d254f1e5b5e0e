# flashfs and Linux take turns on mtd0, and each step is also made in /tmp/want. Then Linux lists the
# other partitions, on which flashfs has lost power, and writes to them.
set -e
insmod /lib/jffs2.ko
dmesg -c >/dev/null
cp -a tree /tmp/want
linux_mounts() { mount -t jffs2 mtd$1 /mnt; }
both() { for top in /mnt /tmp/want; do (cd $top && eval "$1"); done; }
listing() { (cd $1 && find . -mindepth 1 | sort | xargs stat -c '%N %a %u %g %F'); }

for turn in 1 2 3; do
	head -c $((turn * 15001)) /dev/urandom >/tmp/ours
	seq $turn 9000 >/tmp/text
	flashfs mount /dev/mtd0 /mnt
	both "cp /tmp/ours ours$turn; cp /tmp/text etc/text; mkdir dir$turn; mv ours$turn dir$turn/; chown 7:8 dir$turn
		ln -s etc link$turn; ln etc/text hard$turn; echo $turn >>noise.bin; rm -rf dir$((turn - 1)) theirs$((turn - 1))"
	flashfs unmount /mnt

	linux_mounts 0
	diff -r /mnt /tmp/want
	[ "$(listing /mnt)" = "$(listing /tmp/want)" ]
	for _ in 1 2 3 4; do cp /tmp/ours /mnt/passing; done
	both "cp /tmp/ours theirs$turn; echo more >>etc/text; mv link$turn moved$turn; rm -f passing"
	umount /mnt
done
flashfs get /dev/mtd0 / /tmp/got
diff -r /tmp/got /tmp/want

# What flashfs calls full leaves Linux room to go on.
flashfs mount /dev/mtd0 /mnt
if cat /dev/urandom >/mnt/full; then exit 1; fi
flashfs unmount /mnt
linux_mounts 0
for _ in $(seq 50); do head -c 2000 /dev/urandom >/mnt/state; done
umount /mnt
if dmesg | grep -i jffs2 | grep -v 'xattr subsystem'; then exit 1; fi

for cut in $(seq $CUTS); do
	linux_mounts $cut
	echo "after loss $cut: $(cd /mnt && md5sum * | tr '\n' ' ')"
	echo more >/mnt/more
	umount /mnt
done
