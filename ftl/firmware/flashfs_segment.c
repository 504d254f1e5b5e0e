// The openings, slots and records of one segment.
#include "flashfs_internal.h"

#define BLANK_HEADER 0xFFFFu
#define EMPTY_COMMIT FFS_COMMIT

uint32_t ffs_segment_size(const struct flashfs *fs)
{
    return (uint32_t)1 << fs->segment_shift;
}

uint32_t ffs_segment_address(const struct flashfs *fs, uint32_t index)
{
    return fs->lead + (index << fs->segment_shift);
}

static uint32_t salt_at(const struct flashfs *fs, const struct ffs_segment *segment, uint32_t at)
{
    return ffs_crc_u64(ffs_salt(fs, segment->sequence), at);
}

static bool read_copy(struct flashfs *fs, const struct ffs_segment *segment, uint32_t position,
                      uint8_t bytes[FFS_OPENING_SIZE])
{
    ffs_read_chip(fs, segment->address + position, bytes, FFS_OPENING_SIZE);
    uint32_t sequence = ffs_number(bytes, 4);
    return sequence != 0 && sequence != UINT32_MAX &&
           ffs_passes(ffs_salt(fs, segment->index), bytes, FFS_OPENING_SIZE);
}

bool ffs_has_opening(struct flashfs *fs, const struct ffs_segment *segment, uint32_t position)
{
    uint8_t bytes[FFS_OPENING_SIZE];

    return read_copy(fs, segment, position, bytes);
}

bool ffs_read_opening(struct flashfs *fs, struct ffs_segment *segment, uint32_t index)
{
    uint8_t bytes[FFS_OPENING_SIZE];

    memset(segment, 0, sizeof *segment);
    segment->index = (uint16_t)index;
    segment->address = ffs_segment_address(fs, index);
    if (!read_copy(fs, segment, FFS_OPENING_AT, bytes) &&
        !read_copy(fs, segment, ffs_segment_size(fs) - FFS_FOOTER_SIZE, bytes)) {
        return false;
    }
    segment->sequence = ffs_number(bytes, 4);
    segment->base_time = (uint64_t)ffs_number(&bytes[8], 4) << 32 | ffs_number(&bytes[4], 4);
    segment->victim = (uint16_t)ffs_number(&bytes[12], 2);
    segment->victim_end = ffs_number(&bytes[14], 3);
    segment->victim_sum = ffs_number(&bytes[17], 4);
    return true;
}

uint32_t ffs_header_at(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at)
{
    uint8_t bytes[FFS_HEADER_SIZE];

    ffs_read_chip(fs, segment->address + at, bytes, sizeof bytes);
    return (uint32_t)bytes[0] << 8 | bytes[1];
}

uint32_t ffs_previous_at(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at)
{
    uint8_t bytes[3];

    ffs_read_chip(fs, segment->address + at + FFS_HEADER_SIZE, bytes, sizeof bytes);
    return ffs_number(bytes, sizeof bytes);
}

void ffs_read_slots(struct flashfs *fs, struct ffs_segment *segment)
{
    static const uint8_t blank[FFS_SLOT_SIZE] = {255, 255, 255, 255, 255, 255, 255, 255, 255};
    uint32_t at = ffs_segment_size(fs) - FFS_FOOTER_SIZE - FFS_SLOT_SIZE;

    for (; at >= FFS_RECORDS_AT; at -= FFS_SLOT_SIZE) {
        uint8_t slot[FFS_SLOT_SIZE];

        ffs_read_chip(fs, segment->address + at, slot, sizeof slot);
        if (memcmp(slot, blank, sizeof slot) == 0) {
            break;
        }
        uint32_t summary = ffs_number(slot, 3);
        bool valid = summary >= FFS_RECORDS_AT && summary < at &&
                     (slot[3] == 'C' || slot[3] == 'F') &&
                     ffs_passes(salt_at(fs, segment, at), slot, FFS_SLOT_SIZE - 1);
        if (valid) {
            segment->has_slot = true;
            segment->summary = summary;
            segment->final = slot[3] == 'F';
        }
        segment->torn_slot = !valid;
        segment->stopped = valid && (segment->final || slot[FFS_SLOT_SIZE - 1] == 0xFF);
    }
    segment->blank_slot = at;
}

bool ffs_open_at(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at,
                 uint32_t header)
{
    uint32_t size = ffs_record_size(header);

    if (size == 0 || FFS_KIND(header) == FFS_DATA ||
        at + size > ffs_segment_size(fs) - FFS_FOOTER_SIZE) {
        return false;
    }
    ffs_record_open(fs, segment->address + at, header, salt_at(fs, segment, at));
    return true;
}

bool ffs_open_whole(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at)
{
    uint32_t header = ffs_header_at(fs, segment, at);

    if (ffs_open_at(fs, segment, at, header) && (ffs_record_intact(fs) || ffs_record_mend(fs))) {
        return true;
    }
    for (uint32_t bit = 1; bit <= 0x8000; bit <<= 1) {
        if (ffs_open_at(fs, segment, at, header ^ bit) && ffs_record_intact(fs)) {
            return true;
        }
    }
    return false;
}

uint32_t ffs_valid_size(struct flashfs *fs, const struct ffs_segment *segment, uint32_t position)
{
    uint32_t header = ffs_header_at(fs, segment, position);

    if (!ffs_open_at(fs, segment, position, header)) {
        return 0;
    }
    // A search tries every position, and most noise fails these tests long before its end.
    if (FFS_KIND(header) == FFS_SUMMARY) {
        ffs_require(fs, ffs_previous_at(fs, segment, position) < position);
    } else {
        struct ffs_walk idle = {.fs = fs};
        ffs_read_entries(&idle, segment, false);
    }
    return !fs->record.bad && ffs_record_intact(fs) ? ffs_record_size(header) : 0;
}

uint32_t ffs_skip_data(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at,
                       uint32_t limit, bool proven)
{
    for (;;) {
        uint32_t header = ffs_header_at(fs, segment, at);
        uint32_t size = ffs_record_size(header);

        if (FFS_KIND(header) != FFS_DATA || size == 0 || at + size > limit) {
            return at;
        }
        ffs_record_open(fs, segment->address + at, header, FFS_UNSALTED);
        if (proven && !ffs_record_confirmed(fs)) {
            return at;
        }
        at += size;
    }
}

// Returns the first position from at on with a valid commit or summary, or else one past the limit.
static uint32_t search(struct flashfs *fs, const struct ffs_segment *segment, uint32_t at,
                       uint32_t limit)
{
    uint8_t bytes[FFS_FOOTER_SIZE]; // the most that is sure to end in the segment

    for (uint32_t i = sizeof bytes; at < limit; at++, i++) {
        if (i == sizeof bytes) {
            ffs_read_chip(fs, segment->address + at, bytes, sizeof bytes);
            i = 0;
        }
        if (bytes[i] != 0xFF && (bytes[i] & FFS_COMMIT >> 8) != 0 &&
            ffs_valid_size(fs, segment, at) != 0) {
            break;
        }
    }
    return at;
}

void ffs_scan(struct flashfs *fs, struct ffs_segment *segment, uint32_t from, uint32_t limit)
{
    segment->commits = from;
    segment->end = from;
    for (;;) {
        uint32_t at = ffs_skip_data(fs, segment, segment->end, limit, false);
        uint32_t size = at < limit ? ffs_valid_size(fs, segment, at) : 0;

        if (size == 0) {
            segment->unfinished =
                segment->unfinished || ffs_header_at(fs, segment, at) != BLANK_HEADER;
            at = search(fs, segment, ffs_skip_data(fs, segment, segment->end, limit, true), limit);
            if (at >= limit) {
                return;
            }
        }
        // Either way, the record that was found is still open.
        uint32_t header = fs->record.header;
        segment->end = at + ffs_record_size(header);
        if (FFS_KIND(header) == FFS_SUMMARY) {
            segment->summary = at;
            segment->commits = segment->end;
            segment->unfinished = false;
        } else if (header != EMPTY_COMMIT) {
            segment->unfinished = true;
        }
    }
}

void ffs_find_end(struct flashfs *fs, struct ffs_segment *segment)
{
    if (segment->stopped && !segment->final) {
        // The mark that says that writing has resumed has no check, so it is not trusted alone.
        uint32_t after =
            segment->summary + ffs_record_size(ffs_header_at(fs, segment, segment->summary));
        segment->stopped = ffs_header_at(fs, segment, after) == BLANK_HEADER;
    }
    if (!segment->stopped) {
        ffs_scan(fs, segment, segment->has_slot ? segment->summary : FFS_RECORDS_AT,
                 ffs_segment_size(fs) - FFS_FOOTER_SIZE);
    }
}
