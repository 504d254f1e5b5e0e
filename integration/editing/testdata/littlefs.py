# A judge for littlefs: MicroPython's VfsLfs2 on an image. See doc.go for what it answers.
import binascii
import io
import random
import sys
import vfs

ENOSPC = 28
DIRECTORY = 0x4000


class Flash:
    def __init__(self, path, block_size, blocks):
        self.path, self.block_size, self.blocks = path, block_size, blocks
        with open(path, "rb") as image:
            self.cells = bytearray(image.read())
        self.writes_left = -1

    def save(self):
        with open(self.path, "wb") as image:
            image.write(self.cells)

    def write(self, start, data, unfinished):
        self.writes_left -= 1
        if self.writes_left != 0:
            self.cells[start : start + len(data)] = data
            return
        done = random.randrange(len(data))
        self.cells[start : start + done + 1] = data[:done] + bytes([unfinished(done)])
        self.save()
        print("cut")
        sys.exit()

    def readblocks(self, block, buffer, offset):
        start = block * self.block_size + offset
        buffer[:] = self.cells[start : start + len(buffer)]

    def writeblocks(self, block, data, offset):
        start = block * self.block_size + offset
        old = self.cells[start : start + len(data)]
        new = bytes(data) if old == b"\xff" * len(old) else bytes(a & b for a, b in zip(old, data))
        self.write(start, new, lambda i: old[i] & (new[i] | random.getrandbits(8)))

    def ioctl(self, request, block):
        if request == 6:
            self.write(block * self.block_size, b"\xff" * self.block_size, lambda _: random.getrandbits(8))
        return {4: self.blocks, 5: self.block_size}.get(request, 0)


def to_path(word):
    return "/" + binascii.unhexlify(word).decode()


def to_hex(data):
    return binascii.hexlify(data).decode() or "-"


def contents(fs, path):
    with fs.open(path, "rb") as file:
        return file.read()


def exists(fs, path):
    try:
        return bool(fs.stat(path))
    except OSError:
        return False


def write(fs, path, offset, data):
    with fs.open(path, "r+b" if exists(fs, path) else "wb") as file:
        file.seek(offset)
        file.write(data)


def truncate(fs, path, size):
    kept = contents(fs, path)[:size]  # MicroPython's files have no truncate.
    with fs.open(path, "wb") as file:
        file.write(kept)


# Until its first write after a power loss in a rename, its own too, littlefs 2.11 lists one entry too few.
def finish_rename(fs):
    try:
        fs.remove("/no such file")
    except OSError:
        pass


def walk(fs, directory):
    for entry in list(fs.ilistdir(directory)):
        path = directory + entry[0]
        if entry[1] == DIRECTORY:
            print("d", to_hex(path[1:]))
            walk(fs, path + "/")
        else:
            print("f", to_hex(path[1:]), to_hex(contents(fs, path)))


def obey(fs, flash, verb, words):
    if verb == "write":
        write(fs, to_path(words[0]), int(words[1]), binascii.unhexlify(words[2].strip("-")))
    elif verb == "truncate":
        truncate(fs, to_path(words[0]), int(words[1]))
    elif verb in ("mkdir", "remove", "rename"):
        getattr(fs, verb)(*map(to_path, words))
    elif verb == "cut":
        flash.writes_left = int(words[0])
    elif verb == "check":
        fs.statvfs("/")  # It follows every link.
    elif verb == "list":
        finish_rename(fs)
        walk(fs, "/")
        return "end"
    elif verb != "format":
        return "error unknown " + verb
    return "ok"


def main():
    settings = dict(word.split("=") for word in sys.argv[2:])
    flash = Flash(sys.argv[1], int(settings["block_size"]), int(settings["blocks"]))
    script = [line.split() for line in io.open(0).read().split("\n") if line]
    # The program size is not stored, so each run may have another. The cache, of four reads, must stay:
    # littlefs ruins a file in a log that is larger than its cache when it overwrites a part of it.
    random.seed(binascii.crc32(flash.cells))
    sizes = [size for size in (1, 16, 32, 64, 128, 256) if flash.block_size % (4 * size) == 0]
    # Times would make each run differ, for littlefs picks its blocks by the checksums of its logs.
    tuning = {"readsize": sizes[-1], "progsize": random.choice(sizes), "mtime": False}
    if script and script[0] == ["format"]:
        vfs.VfsLfs2.mkfs(flash, **tuning)
    try:
        fs = vfs.VfsLfs2(flash, **tuning)
    except OSError as error:
        print("nomount", error)
        return
    for words in script:
        try:
            print(obey(fs, flash, words[0], words[1:]))
        except OSError as error:
            print("full" if error.errno == ENOSPC else "error " + str(error))
    flash.save()


main()
