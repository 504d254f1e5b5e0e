// What the parts of the reader share. Each part uses only those above it:
//
//     flashfs_record.c   the chip, and the checked bytes of one record
//     flashfs_stream.c   those bytes inflated
//     flashfs_entry.c    the entries in those bytes
//     flashfs_segment.c  the marks and records of one segment
//     flashfs_walk.c     a walk through all entries of the log
//     flashfs_sha256.c   the sum of a victim
//     flashfs_mount.c    labels, and the search for the head
//     flashfs_object.c   what holds of one object, and where its bytes are
//     flashfs_file.c     reading and seeking
//     flashfs_path.c     directories and paths
//
// There is no room for an index, so each question is answered by a walk. A walk takes the records
// in whatever order is cheapest, and gives each entry its ffs_order. Of two facts, the one with the
// higher order holds.
//
// Errors stick. Once fs->error is set, the chip reads as blank, which ends every loop, and the
// public function returns the error. In the same way a record that is bad reads as zeros.
#ifndef FLASHFS_INTERNAL_H
#define FLASHFS_INTERNAL_H

#include "flashfs.h"

#include <stddef.h>

#if __STDC_HOSTED__
#include <string.h>
#else
void *memcpy(void *to, const void *from, size_t size);
void *memmove(void *to, const void *from, size_t size);
void *memset(void *to, int value, size_t size);
int memcmp(const void *a, const void *b, size_t size);
#endif

// Positions and sizes in a segment.
enum {
    FFS_LABEL_SIZE = 35,
    FFS_OPENING_AT = 36,
    FFS_OPENING_SIZE = 25,
    FFS_RECORDS_AT = 61,
    FFS_FOOTER_SIZE = 29, // the second opening and the end mark
    FFS_SLOT_SIZE = 9,
};

// A record's header is its kind plus the length of its body.
enum {
    FFS_HEADER_SIZE = 2,
    FFS_CHECK_SIZE = 4,
    FFS_SHORT_BODY = 512, // a longer one has a second check
    FFS_MAX_BODY = 16000,
};
#define FFS_COMMIT 0x4000u
#define FFS_DATA 0x8000u
#define FFS_SUMMARY 0xC000u
#define FFS_KIND(header) ((header) & 0xC000u)
#define FFS_BODY(header) ((header) & 0x3FFFu)

#define FFS_MAX_EXTENT 32768u
#define FFS_MAX_SIZE ((uint64_t)1 << 44)
#define FFS_ALL_GROUPS 0xFFFFFFFFu
#define FFS_ROOT 1u

// IDs that differ only in this many of their lowest bits are neighbours.
#define FFS_NEIGHBOUR_BITS 4u

/// flashfs_record.c ///

// Notes an error, unless there is one already.
void ffs_fail(struct flashfs *fs, int error);

// Starts a public call on a mounted volume.
void ffs_begin(struct flashfs *fs);

// Reads from the window. What lies outside it, or cannot be read, is blank.
void ffs_read_chip(struct flashfs *fs, uint32_t address, uint8_t *bytes, uint32_t size);

// Returns a little-endian number of up to four bytes.
uint32_t ffs_number(const uint8_t *bytes, uint32_t size);

// A CRC-32C here is the register before its final inversion. It starts as FFS_UNSALTED, or as a
// salt: the one that ffs_salt gives for the first of its numbers, with ffs_crc_u64 for each other.
#define FFS_UNSALTED 0xFFFFFFFFu
uint32_t ffs_salt(const struct flashfs *fs, uint64_t first);
uint32_t ffs_crc_u64(uint32_t crc, uint64_t number);

// Tells whether the last four of the bytes are the check of the others.
bool ffs_passes(uint32_t salt, const uint8_t *bytes, uint32_t size);

// Returns the size of a record with that header, or 0 if it is no header.
uint32_t ffs_record_size(uint32_t header);

// Starts to read a record's body. What it gives counts only once ffs_record_intact has agreed.
void ffs_record_open(struct flashfs *fs, uint32_t address, uint32_t header, uint32_t salt);
uint32_t ffs_record_byte(struct flashfs *fs);

// Makes the record bad unless the condition holds.
void ffs_require(struct flashfs *fs, bool condition);

// Reads what is left of the record, and tells whether it passes its check.
bool ffs_record_intact(struct flashfs *fs);

// Tries to correct one bit of a record that is not intact. If it can, the body starts anew.
bool ffs_record_mend(struct flashfs *fs);

// Tells whether the record is long, and passes its second check, which needs no salt.
bool ffs_record_confirmed(struct flashfs *fs);

/// flashfs_stream.c ///

// Starts a stream with the rest of the record. The buffer keeps the latest of its bytes.
void ffs_stream_open(struct flashfs *fs, bool compressed);

// Returns the next byte, or -1 at the end of the stream or of what can be read of it.
int ffs_stream_next(struct flashfs *fs);

// Notes why an intact record was bad.
void ffs_stream_fail(struct flashfs *fs);

// Return the next number of the stream. The record is bad if there is none, or it is over a limit.
uint32_t ffs_take_byte(struct flashfs *fs);
uint64_t ffs_take_fixed(struct flashfs *fs, uint32_t size);
uint64_t ffs_take_varint(struct flashfs *fs);
uint32_t ffs_take_small(struct flashfs *fs, uint32_t limit);

/// flashfs_entry.c ///

enum { FFS_HAS_STAT = 1, FFS_HAS_META = 2, FFS_HAS_EXTENTS = 4 };
enum { FFS_WRITE_LOCKED = 1, FFS_READ_LOCKED = 2, FFS_IN_DOUBT = 4 };
enum { FFS_HOLE, FFS_LOST, FFS_INLINE, FFS_EMBEDDED, FFS_SEPARATE };

struct ffs_stat {
    uint8_t state;
    uint32_t weight;
    uint64_t size;
    uint64_t version;
    uint64_t changed, written;
};

struct ffs_meta {
    uint8_t kind; // an enum flashfs_kind, or 0 if the object is no file
    uint16_t permissions;
    uint32_t uid, gid, device;
    uint64_t accessed;
    uint64_t file;      // that the object is a further name of, or 0
    uint64_t directory; // that it has a name in, or 0
};

struct ffs_entry {
    uint8_t flags; // 0 for a removal
    uint8_t name_size;
    uint64_t id;
    ffs_order order;
    struct ffs_stat stat;
    struct ffs_meta meta;
    char name[FLASHFS_NAME_MAX];
};

// A question to the log. To keep more state, make it the first field of a larger structure.
struct ffs_walk {
    // These hear of each extent and its end, and then of its entry. Either may be NULL.
    void (*on_extent)(struct ffs_walk *walk, const struct ffs_entry *entry,
                      const struct ffs_extent *extent, uint64_t end);
    void (*on_entry)(struct ffs_walk *walk, const struct ffs_entry *entry);
    struct flashfs *fs;

    bool focused;                       // summaries outside fs->focus are left out
    bool lost;                          // commits are destroyed
    bool takes_roster;                  // the latest roster goes into *fs
    ffs_groups group;                   // of the segment at hand
    uint32_t first_roster, last_roster; // positions in that segment, or 0
    // How many bytes of data records, from the address data_from on, commits have pointed back at.
    uint32_t data_from, data_claimed;
};

// Returns the order of the record at that position.
ffs_order ffs_order_at(const struct ffs_segment *segment, uint32_t position);

// Reads the entries in the rest of the open record, which is one of that segment.
void ffs_read_entries(struct ffs_walk *walk, const struct ffs_segment *segment, bool compressed);

/// flashfs_segment.c ///

uint32_t ffs_segment_size(const struct flashfs *fs);
uint32_t ffs_segment_address(const struct flashfs *fs, uint32_t index);

// Starts to describe a segment, from either copy of its opening. Tells whether it is opened.
bool ffs_read_opening(struct flashfs *fs, struct ffs_segment *segment, uint32_t index);

// Tells whether the copy of the opening at that position is valid.
bool ffs_has_opening(struct flashfs *fs, const struct ffs_segment *segment, uint32_t position);

// Complete the description, one after the other.
void ffs_read_slots(struct flashfs *fs, struct ffs_segment *segment);
void ffs_find_end(struct flashfs *fs, struct ffs_segment *segment);

// Return a record's header, and the position of the summary before if it is a summary, unchecked.
uint32_t ffs_header_at(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at);
uint32_t ffs_previous_at(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at);

// Opens a commit or a summary, if that header is one's and leaves it in the segment.
bool ffs_open_at(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at,
                 uint32_t header);

// Opens and checks a commit or a summary that was once written whole, so that it may be corrected.
bool ffs_open_whole(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at);

// Returns the size of the commit or summary at that position, or 0 if there is no valid one.
uint32_t ffs_valid_size(struct flashfs *fs, const struct ffs_segment *segment, uint32_t position);

// Returns the position after the data records that start at that one and end by the limit. If they
// must be proven, it stops at the first whose length could be wrong.
uint32_t ffs_skip_data(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at,
                       uint32_t limit, bool proven);

// Finds the last valid summary and the last valid record between two positions, even past damage.
void ffs_scan(struct flashfs *fs, struct ffs_segment *segment, uint32_t from, uint32_t limit);

/// flashfs_walk.c ///

// Walk through one segment, or through those of the log that are in the groups.
void ffs_walk_segment(struct ffs_walk *walk, const struct ffs_segment *segment);
void ffs_walk_log(struct ffs_walk *walk, ffs_groups groups);

// Returns where the groups are noted that may speak of that ID.
ffs_groups *ffs_mentions(struct flashfs *fs, uint64_t id);

/// flashfs_sha256.c ///

// Returns the first four bytes of the SHA-256 of a part of the window, as a little-endian number.
uint32_t ffs_sha256(struct flashfs *fs, uint32_t address, uint32_t size);

/// flashfs_object.c ///

// What holds of one object, and where the log says so. If it has no stat, stat_order is 0.
struct ffs_object {
    uint64_t id;
    ffs_order stat_order, meta_order, removed;
    struct ffs_stat stat;
    struct ffs_meta meta;
};

// Finds what holds of an object. If name is not NULL, it gets the object's name.
void ffs_load(struct flashfs *fs, struct ffs_object *object, uint64_t id, char *name);

// Opens an object's stream.
void ffs_open(struct flashfs *fs, struct flashfs_file *file, const struct ffs_object *object);

// Returns the piece that has an offset below the file's size. It means nothing after an error.
const struct ffs_piece *ffs_find_piece(struct flashfs *fs, struct flashfs_file *file,
                                       uint64_t offset);
uint64_t ffs_piece_end(const struct ffs_map *map, const struct ffs_piece *piece);

/// flashfs_file.c ///

// Reads bytes that are all below the size, and leaves the position alone.
void ffs_read(struct flashfs *fs, struct flashfs_file *file, uint8_t *bytes, uint32_t size);

#endif
