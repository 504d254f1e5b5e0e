// Reading and seeking in files.
#include "flashfs_internal.h"

int flashfs_open_inode(struct flashfs *fs, struct flashfs_file *file, uint64_t inode)
{
    struct ffs_object object;

    ffs_begin(fs);
    ffs_load(fs, &object, inode, NULL);
    ffs_open(fs, file, &object);
    return fs->error;
}

// Makes the stream give the bytes of an extent, from the record that is open.
static void start_extent(struct flashfs *fs, const struct ffs_extent *extent)
{
    fs->record.next += extent->skip;
    fs->record.end = fs->record.next + extent->stored;
    ffs_stream_open(fs, extent->compressed);
}

// Copies bytes of the stream, the first of which it has yet to give or still has in the buffer.
static void copy_out(struct flashfs *fs, uint32_t from, uint8_t *bytes, uint32_t size)
{
    const uint8_t *buffer = fs->config.buffer;

    for (uint32_t i = 0; i < size; i++) {
        while (fs->stream.produced <= from + i) {
            if (ffs_stream_next(fs) < 0) {
                ffs_require(fs, false);
                return;
            }
        }
        bytes[i] = buffer[(from + i) & (fs->buffer_used - 1)];
    }
}

static uint32_t salt_of(const struct flashfs *fs, uint64_t id, const struct ffs_extent *extent)
{
    if (extent->place == FFS_SEPARATE) {
        return ffs_crc_u64(ffs_crc_u64(ffs_salt(fs, id), extent->offset), extent->version);
    }
    uint32_t position = (extent->address - fs->lead) & (ffs_segment_size(fs) - 1);
    return ffs_crc_u64(ffs_salt(fs, extent->order >> 32), position);
}

// Reads a part of an extent that has bytes on the chip.
static void read_extent(struct flashfs *fs, const struct ffs_extent *extent, uint32_t from,
                        uint8_t *bytes, uint32_t size)
{
    if (fs->holds_extent && fs->record.address == extent->address &&
        fs->held_skip == extent->skip && fs->stream.produced <= from + fs->buffer_used) {
        copy_out(fs, from, bytes, size);
    } else {
        ffs_record_open(fs, extent->address, extent->header, salt_of(fs, fs->map.id, extent));
        start_extent(fs, extent);
        copy_out(fs, from, bytes, size);
        // The check needs the whole record, so the buffer keeps what it can for the next call.
        for (uint32_t i = 0; i < fs->buffer_used && ffs_stream_next(fs) >= 0; i++) {
        }
        if (!ffs_record_intact(fs)) {
            if (!ffs_record_mend(fs)) {
                ffs_fail(fs, FLASHFS_ERR_DAMAGED);
                return;
            }
            start_extent(fs, extent);
            copy_out(fs, from, bytes, size);
        }
        fs->holds_extent = true;
        fs->held_skip = extent->skip;
    }
    if (fs->record.bad) {
        ffs_stream_fail(fs);
    }
}

void ffs_read(struct flashfs *fs, struct flashfs_file *file, uint8_t *bytes, uint32_t size)
{
    for (uint32_t done = 0; done < size && fs->error == 0;) {
        uint64_t offset = file->position + done;
        const struct ffs_piece *piece = ffs_find_piece(fs, file, offset);
        const struct ffs_extent *extent = &piece->extent;
        uint64_t left = ffs_piece_end(&fs->map, piece) - offset;
        uint32_t part = left < size - done ? (uint32_t)left : size - done;

        if (extent->place == FFS_LOST) {
            ffs_fail(fs, FLASHFS_ERR_DAMAGED);
        } else if (extent->place != FFS_HOLE) {
            read_extent(fs, extent, (uint32_t)(offset - extent->offset), &bytes[done], part);
        }
        // No byte is left behind that has not passed its check.
        if (extent->place == FFS_HOLE || fs->error != 0) {
            memset(&bytes[done], 0, part);
        }
        done += part;
    }
}

// Starts a public call on an open file.
static void begin_with(struct flashfs *fs, const struct flashfs_file *file)
{
    ffs_begin(fs);
    if (file->id == 0) {
        ffs_fail(fs, FLASHFS_ERR_INVALID);
    }
}

int32_t flashfs_read(struct flashfs *fs, struct flashfs_file *file, void *bytes, uint32_t size)
{
    uint64_t left = file->position < file->size ? file->size - file->position : 0;
    uint32_t count = left < size ? (uint32_t)left : size;

    begin_with(fs, file);
    if (count > INT32_MAX) {
        ffs_fail(fs, FLASHFS_ERR_INVALID);
    }
    ffs_read(fs, file, bytes, count);
    if (fs->error != 0) {
        return fs->error;
    }
    file->position += count;
    return (int32_t)count;
}

// Returns the first offset from that one on that is in a hole, or that is not, or else the size.
static uint64_t seek_piece(struct flashfs *fs, struct flashfs_file *file, uint64_t offset,
                           bool hole)
{
    while (offset < file->size && fs->error == 0) {
        const struct ffs_piece *piece = ffs_find_piece(fs, file, offset);

        if ((piece->extent.place == FFS_HOLE) == hole) {
            return offset;
        }
        offset = ffs_piece_end(&fs->map, piece);
    }
    return file->size;
}

int64_t flashfs_seek(struct flashfs *fs, struct flashfs_file *file, int64_t offset,
                     enum flashfs_whence whence)
{
    uint64_t position = (uint64_t)offset; // a sum below 0 or out of range gets the top bit

    begin_with(fs, file);
    if (whence == FLASHFS_SEEK_CUR) {
        position += file->position;
    } else if (whence == FLASHFS_SEEK_END) {
        position += file->size;
    }
    if (position > INT64_MAX || (unsigned)whence > FLASHFS_SEEK_HOLE) {
        ffs_fail(fs, FLASHFS_ERR_INVALID);
    }
    if (whence >= FLASHFS_SEEK_DATA) {
        position = seek_piece(fs, file, position, whence == FLASHFS_SEEK_HOLE);
    }
    if (fs->error != 0) {
        return fs->error;
    }
    file->position = position;
    return (int64_t)position;
}
