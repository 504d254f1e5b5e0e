// A reader of flashfs volumes, for boot loaders and microcontrollers. It never writes.
//
// Copy the .c and .h files of this directory into your project. They are freestanding C99: they use
// no heap, no recursion and no variables of their own, and call only memcpy, memmove, memset and
// memcmp.
//
//     static struct flashfs fs;
//     static uint8_t buffer[FLASHFS_BUFFER_ANY];
//
//     struct flashfs_config config = {
//         .read = read_chip, .start = 0x100000, .size = 0x300000,
//         .buffer = buffer, .buffer_size = sizeof buffer,
//     };
//     struct flashfs_file file;
//     char text[64];
//
//     int32_t result = flashfs_mount(&fs, &config);
//     if (result == 0) result = flashfs_open(&fs, &file, "etc/hostname");
//     if (result == 0) result = flashfs_read(&fs, &file, text, sizeof text);
//
// A function that fails returns a negative enum flashfs_error. Nothing needs to be closed or
// unmounted, and any number of files and directories may be open at once.
//
// Only one call at a time may use a struct flashfs. The volume must not change while it is mounted:
// after anything has written to it, mount it and open its files again.
//
// Paths start at the root of the volume, with or without a first "/". They may have "." and "..",
// and lead through symbolic links, whose absolute targets also start at the root of the volume.
// Permissions and locks are reported, and not enforced.
#ifndef FLASHFS_H
#define FLASHFS_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/// Limits ///

// The size of buffer that reads any volume.
#define FLASHFS_BUFFER_ANY 32768u

// The size of buffer that reads a volume made with `flashfs format --preset mcu`.
#define FLASHFS_BUFFER_MCU 4096u

// The most bytes in a name.
#define FLASHFS_NAME_MAX 255u

// The most bytes of symbolic links' targets that a path may still have to follow at any one point.
// It is taken from the stack, and you may define another value.
#ifndef FLASHFS_LINK_MAX
#define FLASHFS_LINK_MAX 255u
#endif

/// Types ///

enum flashfs_error {
    FLASHFS_ERR_IO = -1,        // the read callback failed
    FLASHFS_ERR_NO_VOLUME = -2, // no volume starts at config.start and fits in config.size
    FLASHFS_ERR_VERSION = -3,   // the volume has a later format than 1
    FLASHFS_ERR_BUFFER = -4,    // the buffer is too small: see flashfs_buffer_needed
    FLASHFS_ERR_DAMAGED = -5,   // damage has destroyed what the call needs
    FLASHFS_ERR_NOT_FOUND = -6, // there is no such file
    FLASHFS_ERR_NOT_DIR = -7,   // a directory is needed, and this is none
    FLASHFS_ERR_IS_DIR = -8,    // a directory cannot be read as a file
    FLASHFS_ERR_LINK = -9,      // a path has over 40 symbolic links, or exceeds FLASHFS_LINK_MAX
    FLASHFS_ERR_INVALID = -10,  // an argument is wrong, or the volume is not mounted
};

// Where the volume is, and how to reach it.
struct flashfs_config {
    // Reads size bytes of the chip, from address on. Any address and any size from 1 to 256 may be
    // asked for, always within start and size below. Returns 0, or anything else if it failed.
    int (*read)(void *context, uint32_t address, void *bytes, uint32_t size);

    // Passed to read.
    void *context;

    // The address at which the volume starts: the --offset that it was formatted with, or 0.
    uint32_t start;

    // How many bytes from there on may be read. The volume may be smaller.
    uint32_t size;

    // Memory for decompressing, of any alignment: FLASHFS_BUFFER_ANY or FLASHFS_BUFFER_MCU bytes.
    // It belongs to the reader for as long as the volume is in use.
    void *buffer;
    uint32_t buffer_size;
};

enum flashfs_kind {
    FLASHFS_REGULAR = 1,
    FLASHFS_DIRECTORY = 2,
    FLASHFS_SYMLINK = 3,
    FLASHFS_FIFO = 4,
    FLASHFS_SOCKET = 5,
    FLASHFS_CHARACTER_DEVICE = 6,
    FLASHFS_BLOCK_DEVICE = 7,
};

// What is known of a file of any kind.
struct flashfs_info {
    uint64_t inode; // the same for all hard links of a file
    uint64_t size;  // of a file's contents or of a symbolic link's target

    int64_t accessed; // nanoseconds since 1970
    int64_t modified;
    int64_t changed;

    uint32_t uid;
    uint32_t gid;
    uint32_t device;      // of a device file, as Linux encodes it
    uint16_t permissions; // the twelve bits of POSIX
    uint8_t kind;         // an enum flashfs_kind

    // The locks that flashfs has the chip put on the file. While a chip enforces a read lock, the
    // file's contents read as damaged.
    bool write_locked;
    bool read_locked;
};

// A name in a directory.
struct flashfs_entry {
    struct flashfs_info info;
    char name[FLASHFS_NAME_MAX + 1]; // ends in a zero byte; it has no "/", and is not "." or ".."
};

enum flashfs_whence {
    FLASHFS_SEEK_SET,  // to offset
    FLASHFS_SEEK_CUR,  // to the position plus offset
    FLASHFS_SEEK_END,  // to the size plus offset
    FLASHFS_SEEK_DATA, // to the first byte from offset on that is not in a hole, or else the end
    FLASHFS_SEEK_HOLE, // to the first byte from offset on that is in a hole, or else the end
};

// This defines struct flashfs, struct flashfs_file and struct flashfs_dir, so that you can allocate
// them. They need no initial value, and their fields are private.
#include "flashfs_state.h"

/// Volumes ///

// Mounts a volume, whether it was unmounted in good order or lost power. The config is copied.
//
// Returns 0 or an error. FLASHFS_ERR_DAMAGED means that damage has destroyed changes to the volume,
// so that any file could be out of date. `flashfs check --repair` saves what is left.
int flashfs_mount(struct flashfs *fs, const struct flashfs_config *config);

// Returns the size of buffer that the volume needs, after any call has given FLASHFS_ERR_BUFFER.
// To ask before you allocate, mount with no buffer.
uint32_t flashfs_buffer_needed(const struct flashfs *fs);

// Tells whether flashfs has noted in a mounted volume that damage once destroyed changes, so that
// files may be missing or older than they were. `flashfs check --repair` clears the note.
bool flashfs_lost_changes(const struct flashfs *fs);

/// Files ///

// Describes the file at path. If that is a symbolic link, it describes the link.
//
// Returns 0 or an error.
int flashfs_stat(struct flashfs *fs, const char *path, struct flashfs_info *info);

// Opens the file at path, or the one that a symbolic link there leads to, at position 0.
//
// Returns 0 or an error.
int flashfs_open(struct flashfs *fs, struct flashfs_file *file, const char *path);

// Opens a file by the inode that flashfs_stat or flashfs_dir_read gave, which saves looking it up.
// A symbolic link is not followed: reading it gives its target, with no zero byte at the end.
//
// Returns 0 or an error.
int flashfs_open_inode(struct flashfs *fs, struct flashfs_file *file, uint64_t inode);

// Reads up to size bytes, and moves the position past them. Holes read as zeros. Every byte has
// passed its check, and one wrong bit in a record is corrected.
//
// Returns the number of bytes, which is less than size only at the end of the file, or an error.
// After an error the position is unchanged, and other parts of the file may still be readable.
int32_t flashfs_read(struct flashfs *fs, struct flashfs_file *file, void *bytes, uint32_t size);

// Moves the position, which may go past the end of the file.
//
// Returns the new position or an error.
int64_t flashfs_seek(struct flashfs *fs, struct flashfs_file *file, int64_t offset,
                     enum flashfs_whence whence);

/// Directories ///

// Opens the directory at path, or the one that a symbolic link there leads to. The root is "/".
//
// Returns 0 or an error.
int flashfs_dir_open(struct flashfs *fs, struct flashfs_dir *dir, const char *path);

// Gives the next name in the directory. The names are not sorted, and "." and ".." are left out.
//
// Returns 1 if it has filled entry, 0 at the end of the directory, or an error.
int flashfs_dir_read(struct flashfs *fs, struct flashfs_dir *dir, struct flashfs_entry *entry);

#ifdef __cplusplus
}
#endif

#endif
