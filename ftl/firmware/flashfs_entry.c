// The entries of a commit or a summary.
//
// They are read before their record has passed its check, and anyone can make a check. So no value
// that they give is trusted further than it has been tested here.
#include "flashfs_internal.h"

// The flags of an entry that say how its stat is written.
enum {
    SIZE_IS_END = 0x08,
    CHANGED_IN_NANOSECONDS = 0x10,
    HAS_WRITTEN = 0x20,
    WRITTEN_IN_NANOSECONDS = 0x40,
    HAS_VERSION = 0x80,
};

// The first byte of an extent.
enum {
    PLACE = 0x07,
    COMPRESSED = 0x08,
    ADJOINS = 0x10,
    OWN_VERSION = 0x20,
    STAT_VERSION = 0x40,
    MORE_EXTENTS = 0x80,
};

// The first two bytes of metadata.
#define FURTHER_NAME 0x0001u
#define MODE_PERMISSIONS 0x0FFFu
#define MODE_KIND(mode) ((mode) >> 12 & 7)
#define MODE_NANOSECONDS 0x8000u

#define MAX_META 400u

struct reader {
    struct flashfs *fs;
    struct ffs_walk *walk;
    const struct ffs_segment *segment;
    bool in_commit;
    uint32_t embedded; // the position of the commit of the last embedded extent
    uint64_t time;     // the running time, in microseconds
    uint64_t end;      // of the entry's last extent
    struct ffs_entry entry;
};

ffs_order ffs_order_at(const struct ffs_segment *segment, uint32_t position)
{
    return (ffs_order)segment->sequence << 32 | position;
}

// Returns a step in two's complement. Sums of steps may wrap, so they are not signed.
static uint64_t take_step(struct flashfs *fs)
{
    uint64_t number = ffs_take_varint(fs);

    return (number & 1) != 0 ? ~(number >> 1) : number >> 1;
}

static uint64_t take_size(struct flashfs *fs)
{
    uint64_t size = ffs_take_varint(fs);

    ffs_require(fs, size <= FFS_MAX_SIZE);
    return size;
}

static uint64_t take_time(struct reader *reader, bool in_nanoseconds)
{
    if (in_nanoseconds) {
        return ffs_take_fixed(reader->fs, 8);
    }
    reader->time += take_step(reader->fs);
    return reader->time * 1000;
}

static void take_stat(struct reader *reader, uint32_t flags)
{
    struct flashfs *fs = reader->fs;
    struct ffs_stat *stat = &reader->entry.stat;

    if ((flags & SIZE_IS_END) == 0) {
        stat->size = take_size(fs);
    }
    stat->changed = take_time(reader, (flags & CHANGED_IN_NANOSECONDS) != 0);
    stat->written = (flags & HAS_WRITTEN) != 0
                        ? take_time(reader, (flags & WRITTEN_IN_NANOSECONDS) != 0)
                        : stat->changed;
    if ((flags & HAS_VERSION) != 0) {
        uint64_t both = ffs_take_varint(fs);
        stat->state = (uint8_t)(both & 7);
        stat->version = both >> 3;
    }
    if (stat->version != 0) {
        stat->weight = (uint32_t)ffs_take_fixed(fs, 4);
    }
}

static void take_properties(struct flashfs *fs, struct ffs_meta *meta, uint32_t mode)
{
    meta->kind = (uint8_t)MODE_KIND(mode);
    meta->permissions = (uint16_t)(mode & MODE_PERMISSIONS);
    meta->accessed =
        (mode & MODE_NANOSECONDS) != 0 ? ffs_take_fixed(fs, 8) : ffs_take_fixed(fs, 7) * 1000;
    meta->uid = ffs_take_small(fs, UINT32_MAX);
    meta->gid = ffs_take_small(fs, UINT32_MAX) ^ meta->uid;
    if (meta->kind >= FLASHFS_CHARACTER_DEVICE) {
        meta->device = ffs_take_small(fs, UINT32_MAX);
    }
}

// Takes the rest of the metadata, and tells whether that is a name which a file may have.
static bool take_name(struct flashfs *fs, struct ffs_entry *entry, uint32_t size)
{
    bool allowed = size <= FLASHFS_NAME_MAX;
    uint32_t dots = 0;

    for (uint32_t i = 0; i < size; i++) {
        uint32_t byte = ffs_take_byte(fs);
        allowed = allowed && byte != 0 && byte != '/';
        if (allowed) {
            entry->name[i] = (char)byte;
        }
        if (byte == '.') {
            dots++;
        }
    }
    entry->name_size = (uint8_t)(allowed ? size : 0);
    return allowed && (size > 2 || dots < size);
}

static void take_meta(struct flashfs *fs, struct ffs_entry *entry)
{
    struct ffs_meta *meta = &entry->meta;
    uint32_t size = ffs_take_small(fs, MAX_META);
    uint32_t end = fs->stream.produced + size;
    uint32_t mode = size >= 2 ? (uint32_t)ffs_take_fixed(fs, 2) : 0;

    if (mode == FURTHER_NAME) {
        meta->file = ffs_take_varint(fs);
    } else if (MODE_KIND(mode) != 0) {
        take_properties(fs, meta, mode);
    }
    if (mode == FURTHER_NAME || meta->kind != 0) {
        meta->directory = ffs_take_varint(fs);
    }
    ffs_require(fs, size > 0 && fs->stream.produced <= end);
    if (fs->record.bad || !take_name(fs, entry, end - fs->stream.produced)) {
        meta->directory = 0;
    }
}

// Takes what tells where the stored bytes of an extent are.
static void take_place(struct reader *reader, struct ffs_extent *extent)
{
    struct flashfs *fs = reader->fs;
    struct ffs_record *record = &fs->record;

    if (extent->place == FFS_SEPARATE) {
        extent->header = (uint16_t)(FFS_DATA | extent->stored);
        extent->address = (uint32_t)ffs_take_fixed(fs, 4);
        if (extent->address >= reader->walk->data_from && extent->address < record->address) {
            reader->walk->data_claimed += ffs_record_size(extent->header);
        }
    } else if (reader->in_commit) {
        ffs_require(fs, extent->place == FFS_INLINE);
        extent->header = record->header;
        extent->address = record->address;
        extent->skip = (uint16_t)(record->next - FFS_HEADER_SIZE);
        record->next += extent->stored;
    } else {
        reader->embedded += (uint32_t)take_step(fs);
        uint32_t size = ffs_take_small(fs, ffs_record_size(FFS_COMMIT | FFS_MAX_BODY));
        uint32_t body = size - FFS_HEADER_SIZE - FFS_CHECK_SIZE;
        if (body > FFS_SHORT_BODY) {
            body -= FFS_CHECK_SIZE;
        }
        ffs_require(fs, extent->place == FFS_EMBEDDED && body <= FFS_MAX_BODY);
        extent->header = (uint16_t)(FFS_COMMIT | body);
        extent->address = reader->segment->address + reader->embedded;
        extent->skip = (uint16_t)ffs_take_small(fs, FFS_MAX_BODY);
    }
    ffs_require(fs, (uint32_t)extent->skip + extent->stored <= FFS_BODY(extent->header));
}

// Takes an extent, and tells whether another follows.
static bool take_extent(struct reader *reader)
{
    struct flashfs *fs = reader->fs;
    uint32_t flags = ffs_take_byte(fs);
    struct ffs_extent extent = {
        .place = (uint8_t)(flags & PLACE),
        .compressed = (flags & COMPRESSED) != 0,
        .offset = (flags & ADJOINS) != 0 ? reader->end : take_size(fs),
        .order = reader->entry.order,
    };
    uint64_t length = take_size(fs);

    reader->end = extent.offset + length;
    ffs_require(fs, length > 0 && reader->end <= FFS_MAX_SIZE);
    if ((flags & OWN_VERSION) != 0) {
        extent.version = ffs_take_varint(fs);
    } else if ((flags & STAT_VERSION) != 0) {
        extent.version = reader->entry.stat.version;
    }
    if (extent.place == FFS_HOLE || extent.place == FFS_LOST) {
        ffs_require(fs, !extent.compressed);
    } else {
        extent.stored = (uint16_t)(extent.compressed ? ffs_take_small(fs, FFS_MAX_BODY) : length);
        ffs_require(fs, length <= FFS_MAX_EXTENT && extent.stored <= FFS_MAX_BODY);
        take_place(reader, &extent);
    }
    if (!fs->record.bad && reader->walk->on_extent != NULL) {
        reader->walk->on_extent(reader->walk, &reader->entry, &extent, reader->end);
    }
    return (flags & MORE_EXTENTS) != 0;
}

// Takes an entry, of which one byte has been read.
static void take_entry(struct reader *reader, uint32_t first)
{
    struct flashfs *fs = reader->fs;
    struct ffs_entry *entry = &reader->entry;

    memset(entry, 0, offsetof(struct ffs_entry, name));
    entry->order = ffs_order_at(reader->segment, fs->record.address - reader->segment->address);
    entry->id = first < 0x80 ? first : ffs_take_varint(fs) << 7 | (first & 0x7F);
    uint32_t flags = ffs_take_byte(fs);
    entry->flags = (uint8_t)flags;
    ffs_require(fs, entry->id != 0 && ((flags & FFS_HAS_STAT) != 0 || flags < SIZE_IS_END));

    if ((flags & FFS_HAS_STAT) != 0) {
        take_stat(reader, flags);
    }
    if ((flags & FFS_HAS_META) != 0) {
        take_meta(fs, entry);
    }
    reader->end = 0;
    for (bool more = (flags & FFS_HAS_EXTENTS) != 0; more;) {
        more = take_extent(reader);
    }
    if ((flags & SIZE_IS_END) != 0) {
        entry->stat.size = reader->end;
    }
    if (!fs->record.bad && reader->walk->on_entry != NULL) {
        reader->walk->on_entry(reader->walk, entry);
    }
}

void ffs_read_entries(struct ffs_walk *walk, const struct ffs_segment *segment, bool compressed)
{
    struct flashfs *fs = walk->fs;
    struct reader reader = {
        .fs = fs,
        .walk = walk,
        .segment = segment,
        .in_commit = FFS_KIND(fs->record.header) == FFS_COMMIT,
    };

    if (reader.in_commit) {
        reader.time = segment->base_time;
    }
    ffs_stream_open(fs, compressed);
    for (int first = ffs_stream_next(fs); first >= 0; first = ffs_stream_next(fs)) {
        take_entry(&reader, (uint32_t)first);
    }
}
