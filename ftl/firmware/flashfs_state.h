// The private fields of the structures that the caller allocates. Include flashfs.h, not this.
//
// The words are those of docs/format.md. In each structure the small fields come first, where a
// Cortex-M0 reaches them with one instruction.
#ifndef FLASHFS_STATE_H
#define FLASHFS_STATE_H

#include <stdbool.h>
#include <stdint.h>

enum {
    FFS_MAX_SEGMENTS = 4096,
    FFS_CHUNK_SIZE = 256, // how much of a record is in memory at once
    FFS_MAX_CHUNKS = 63,  // of the longest record
    FFS_LITERAL_CODES = 288,
    FFS_DISTANCE_CODES = 32,
    FFS_MAX_CODE_BITS = 15,
    FFS_ID_RANGES = 64,
    FFS_SLICES = 32,
    FFS_PIECES = 12,
    FFS_CANDIDATES = 12,
};

// A set of groups, a bit for each. The segments are divided into at most 32 groups of neighbours,
// so that a search can leave out those that have nothing for it.
typedef uint32_t ffs_groups;

// The place of a record in the log: its segment's sequence in the high half, and its position in
// the low. A later record has a higher order, and none has 0.
typedef uint64_t ffs_order;

// The record that is being read.
struct ffs_record {
    bool bad;           // it was read past its end, read differently twice, or made no sense
    uint8_t mend_mask;  // the bit that is corrected, or 0
    uint8_t mend_value; // what that bit should be, under the mask
    uint16_t header;    // what its first two bytes should be
    uint32_t mend_at;   // the byte that has that bit
    uint32_t address;   // in the window
    uint32_t span;      // of the header, the body and the check
    uint32_t next, end; // what is left to read, counted from the header
    uint32_t loaded;    // the number of the chunk in memory
    uint32_t summed;    // how many chunks have been read at least once
};

// The bytes that a part of that record stands for.
struct ffs_stream {
    uint8_t mode;
    bool last_block;
    bool too_far;      // it refers further back than the buffer reaches
    uint32_t produced; // how many bytes it has given
    uint32_t bits, bit_count;
    uint32_t run;      // what is left of a stored block or of a match
    uint32_t distance; // of that match
};

// What the marks of a segment say, and where its records end.
struct ffs_segment {
    bool has_slot;  // some slot is valid
    bool torn_slot; // the last slot is not
    bool stopped, final;
    bool unfinished; // something follows its last summary that only a head may end in
    uint16_t index;
    uint16_t victim;
    uint32_t address; // in the window
    uint32_t sequence;
    uint32_t victim_end, victim_sum;
    uint32_t blank_slot;   // the position of the first
    uint32_t summary;      // the position of the last, or 0
    uint32_t commits, end; // the records that follow that summary
    uint64_t base_time;
};

// Where the bytes of an extent are, and what it hides.
struct ffs_extent {
    uint8_t place;
    bool compressed;
    uint16_t header;       // of the record that has the bytes
    uint16_t skip, stored; // where they are in its body
    uint32_t address;      // of that record, in the window
    uint64_t offset;
    uint64_t version;
    ffs_order order;
};

// A stretch of a file in which one extent shows. It ends where the next piece starts.
struct ffs_piece {
    uint64_t start;
    struct ffs_extent extent;
};

// Which extents show in the part of a file that is being read.
struct ffs_map {
    uint32_t count;
    uint64_t id; // of the file, or 0
    uint64_t end;
    struct ffs_piece pieces[FFS_PIECES];
};

// The stretch of the log that has all entries of a few objects with neighbouring IDs. A file is
// listed, loaded and mapped in turn, and so are its neighbours. This spares those walks the
// inflating of other summaries.
struct ffs_focus {
    uint64_t neighbourhood; // or 0
    ffs_order first, last;
};

struct flashfs {
    bool mounted;
    bool careful;      // summaries are checked before they are read, and not while
    bool holds_extent; // the record and the stream are those of an extent that passed its check
    uint8_t flags;     // of the roster
    uint8_t segment_shift, group_shift, id_shift;
    uint8_t salt[6];    // the serial and the generation
    uint16_t held_skip; // of that extent
    struct ffs_record record;
    struct ffs_stream stream;
    int error; // the first of the current call
    uint32_t lead, segments;
    uint32_t buffer_needed;
    uint32_t buffer_used; // a power of two, or 0
    struct flashfs_config config;
    struct ffs_focus focus;
    struct ffs_segment head;
    struct ffs_map map;

    // Of the record: one chunk, and the CRC before each, which a second reading must agree with.
    uint8_t chunk[FFS_CHUNK_SIZE];
    uint32_t sums[FFS_MAX_CHUNKS + 1];

    // The stream's Huffman codes: how many there are of each length, then their symbols in order.
    uint16_t distances[FFS_MAX_CODE_BITS + 1 + FFS_DISTANCE_CODES];
    uint16_t literals[FFS_MAX_CODE_BITS + 1 + FFS_LITERAL_CODES];

    // For each range of IDs, the groups that have entries of those objects or of names in them.
    ffs_groups mentions[FFS_ID_RANGES + 1];
    uint8_t in_log[FFS_MAX_SEGMENTS / 8];
};

struct flashfs_file {
    uint8_t slice_shift;
    bool versioned; // some extent has a version above 0
    uint64_t id;
    uint64_t size;
    uint64_t position;
    ffs_order removed; // entries before this were of an earlier object with the same ID
    // For each slice of the file, the groups with entries of extents in it.
    ffs_groups holders[FFS_SLICES];
};

// An object that has had a name in a directory.
struct ffs_candidate {
    uint64_t id;
    ffs_order order; // of its latest metadata or removal, plus 1 << 31 if that gives it the name
};

struct flashfs_dir {
    uint8_t count, next; // of the candidates
    bool more;           // there may be candidates after these
    uint64_t id;
    uint64_t done; // the highest ID that has been dealt with
    struct ffs_candidate candidates[FFS_CANDIDATES];
};

#endif
