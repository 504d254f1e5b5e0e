# A judge for FAT: MicroPython's FatFs, with fsck.fat as the check. See ../doc.go for what it speaks.
#
# The wear levelling here is ours, and only carries FatFs to its sectors. It moves the spare one as
# ESP-IDF does, but has none of its recovery, so the power never fails in a move.
import binascii
import errno
import os
import struct
import sys
import vfs

FLASH_SECTOR = 4096
DIRECTORY = 0x4000
ENOSPC = 28

image_path = sys.argv[1]
settings = dict(argument.split("=", 1) for argument in sys.argv[2:])
with open(image_path, "rb") as file:
    image = bytearray(file.read())


def save():
    with open(image_path, "wb") as file:
        file.write(image)


class Plain:
    size = len(image)

    def locate(self, address):
        return address

    def count_erase(self):
        pass


class Levelled:
    HEADER, RECORD, ERASES_PER_MOVE = 64, 16, 16

    def __init__(self):
        self.state_size = -(-(self.HEADER + len(image) // FLASH_SECTOR * self.RECORD) // FLASH_SECTOR) * FLASH_SECTOR
        first = len(image) - FLASH_SECTOR - 2 * self.state_size
        self.states = first, first + self.state_size
        self.sectors = first // FLASH_SECTOR
        self.size = first - FLASH_SECTOR
        self.rounds, self.device = struct.unpack_from("<I", image, first + 8)[0], struct.unpack_from("<I", image, first + 28)[0]
        self.spare = self.erases = 0
        if image[first : first + self.HEADER] != self.header():
            self.rounds = 0
            self.write_states()
        while memoryview(image)[first + self.HEADER + self.spare * self.RECORD :][: self.RECORD] == self.record():
            self.spare += 1

    def checksum(self, data):
        return struct.pack("<I", binascii.crc32(data, 0xFFFFFFFF))

    def header(self):
        fields = struct.pack("<8I", 0, self.sectors, self.rounds, 0, self.ERASES_PER_MOVE, FLASH_SECTOR, 2, self.device) + bytes(28)
        return fields + self.checksum(fields)

    def record(self):
        return b"".join(self.checksum(struct.pack("<I", (self.device + 4 * self.spare + i) & 0xFFFFFFFF)) for i in range(4))

    def write_states(self):
        for at in self.states:
            image[at : at + self.state_size] = self.header() + b"\xff" * (self.state_size - self.HEADER)

    def locate(self, address):
        offset = (address - self.rounds * FLASH_SECTOR) % self.size
        return offset + FLASH_SECTOR * (offset >= self.spare * FLASH_SECTOR)

    def count_erase(self):
        self.erases += 1
        if self.erases % self.ERASES_PER_MOVE:
            return
        to, source = self.spare * FLASH_SECTOR, (self.spare + 1) % self.sectors * FLASH_SECTOR
        image[to : to + FLASH_SECTOR] = image[source : source + FLASH_SECTOR]
        for state in self.states:
            at = state + self.HEADER + self.spare * self.RECORD
            image[at : at + self.RECORD] = self.record()
        self.spare = (self.spare + 1) % self.sectors
        if self.spare == 0:
            self.rounds = (self.rounds + 1) % (self.sectors - 1)
            self.write_states()


class Device:
    def __init__(self, layer, first=0):
        self.layer, self.first, self.countdown = layer, first, 0
        self.sector = int(settings["sector_size"])
        self.count = layer.size // self.sector - first - 16 * (settings.get("sector_mode") == "safe")

    def places(self, number, buffer):
        for at in range(0, len(buffer), self.sector):
            yield memoryview(buffer)[at : at + self.sector], (self.first + number) * self.sector + at

    def readblocks(self, number, buffer):
        for part, address in self.places(number, buffer):
            offset = self.layer.locate(address)
            part[:] = image[offset : offset + self.sector]

    def writeblocks(self, number, buffer):
        for part, address in self.places(number, buffer):
            self.layer.count_erase()
            offset = self.layer.locate(address)
            for contents in b"\xff" * self.sector, part:  # an erase, then a program
                self.countdown -= 1
                done = self.sector // 2 if self.countdown == 0 else self.sector
                image[offset : offset + done] = contents[:done]
                if self.countdown == 0:
                    save()
                    print("cut")
                    sys.exit()

    def ioctl(self, operation, argument):
        return {4: self.count, 5: self.sector}.get(operation, 0)


layer = Plain() if settings["wear_levelling"] == "none" else Levelled()
first_sector = 0 if settings["mbr"] == "none" else int(settings["mbr"].split()[-1])
device = Device(layer)

# This FatFs speaks code page 437. The one letter beyond ASCII in the tests' names is put into that,
# unless the volume is meant to have the bytes of UTF-8.
LETTER = "é".encode()
STORED_LETTER = LETTER if settings.get("long_names") == "bytes" else b"\x82"


def path_of(word):
    return b"/" + binascii.unhexlify(word).replace(LETTER, STORED_LETTER)


def format_volume():
    partition = Device(layer, first_sector)
    vfs.VfsFat.mkfs(partition)
    if first_sector:
        mbr = bytearray(device.sector)
        struct.pack_into("<IIII", mbr, 446, 0, 1, first_sector, partition.count)
        mbr[510:512] = b"\x55\xaa"
        device.writeblocks(0, mbr)


def write(path, offset, data):
    data = binascii.unhexlify(data.strip("-"))
    volume.open(path_of(path), "ab").close()
    with volume.open(path_of(path), "r+b") as file:
        file.seek(int(offset))
        if file.write(data) != len(data):
            raise OSError(ENOSPC)


def truncate(path, size):  # MicroPython has no call for it.
    with volume.open(path_of(path), "rb") as file:
        kept = file.read(int(size))
    with volume.open(path_of(path), "wb") as file:
        file.write(kept)


def remove(path):
    path = path_of(path)
    (volume.rmdir if volume.stat(path)[0] & DIRECTORY else volume.remove)(path)


def check():
    partition, copy = Device(layer, first_sector), image_path + ".plain"
    contents = bytearray(partition.count * partition.sector)
    partition.readblocks(0, contents)
    with open(copy, "wb") as file:
        file.write(contents)
    failed = os.system("fsck.fat -n '%s' >'%s.log'" % (copy, copy))
    with open(copy + ".log") as file:
        report = file.read()
    os.remove(copy)
    os.remove(copy + ".log")
    if failed:
        raise OSError(repr(report))


def list_directory(directory):
    for entry in list(volume.ilistdir(directory or b"/")):
        path = directory + b"/" + entry[0]
        shown = path[1:].replace(STORED_LETTER, LETTER).hex()
        if entry[1] == DIRECTORY:
            print("d", shown)
            list_directory(path)
        else:
            with volume.open(path, "rb") as file:
                print("f", shown, file.read(entry[3]).hex() or "-")


def cut(count):
    device.countdown = int(count)


COMMANDS = {
    "write": write,
    "truncate": truncate,
    "mkdir": lambda path: volume.mkdir(path_of(path)),
    "remove": remove,
    "rename": lambda path, new: volume.rename(path_of(path), path_of(new)),
    "check": check,
    "cut": cut,
}


def answer(verb, *arguments):
    try:
        if verb == "list":
            list_directory(b"")
            return "end"
        COMMANDS[verb](*arguments)
        return "ok"
    except OSError as error:
        # FatFs has one code for a full directory and for a refusal.
        is_full = error.errno == ENOSPC or error.errno == errno.EACCES and volume.statvfs("/")[3] == 0
        return "full" if is_full else "error %s" % error


lines = sys.stdin.buffer.read().decode().strip().split("\n")
if lines[0] == "format":
    format_volume()
    print("ok")
    lines.pop(0)
volume = vfs.VfsFat(device)
try:
    volume.statvfs("/")
except OSError as error:
    print("nomount", error)
    sys.exit()
for line in lines:
    print(answer(*line.split()))
save()
