// The walk through all entries of the log, which also finds out whether any are lost.
//
// In each segment it takes the commits after the last summary, and then the summaries from the last
// back to the first.
#include "flashfs_internal.h"

// The fourth byte of a summary's body.
enum { HAS_ROSTER = 1, ENTRIES_COMPRESSED = 2, ROLES_IN_RUNS = 4 };

#define ROLE_IN_LOG 1u

ffs_groups *ffs_mentions(struct flashfs *fs, uint64_t id)
{
    // The root is mentioned nearly everywhere, so it shares its place with no other object.
    return &fs->mentions[id == FFS_ROOT ? FFS_ID_RANGES : (id >> fs->id_shift) % FFS_ID_RANGES];
}

static void take_roster(struct flashfs *fs, bool in_runs, bool keep)
{
    uint32_t flags = ffs_take_byte(fs);
    uint64_t next_id = ffs_take_varint(fs);

    if (keep) {
        fs->flags = (uint8_t)flags;
        fs->id_shift = FFS_NEIGHBOUR_BITS; // at least, so that neighbours share a range
        for (; next_id > FFS_ID_RANGES << FFS_NEIGHBOUR_BITS; next_id >>= 1) {
            fs->id_shift++;
        }
        memset(fs->in_log, 0, sizeof fs->in_log);
    }
    for (uint32_t index = 0, roles = 0; index < fs->segments && !fs->record.bad;) {
        uint32_t length = 1;

        if (in_runs) {
            roles = ffs_take_small(fs, (fs->segments - index) * 4 + 3);
            length = roles / 4;
            ffs_require(fs, length > 0);
        } else {
            roles = index % 4 == 0 ? ffs_take_byte(fs) : roles >> 2;
        }
        for (; length > 0; length--, index++) {
            if (keep && (roles & 3) == ROLE_IN_LOG) {
                fs->in_log[index / 8] |= (uint8_t)(1u << index % 8);
            }
        }
    }
}

// Reads the open summary, and returns the position of the one before it.
static uint32_t take_summary(struct ffs_walk *walk, const struct ffs_segment *segment, uint32_t at)
{
    struct flashfs *fs = walk->fs;

    ffs_stream_open(fs, false);
    uint32_t previous = (uint32_t)ffs_take_fixed(fs, 3);
    uint32_t flags = ffs_take_byte(fs);

    ffs_require(fs, FFS_KIND(fs->record.header) == FFS_SUMMARY && previous < at);
    if ((flags & HAS_ROSTER) != 0) {
        if (at > walk->last_roster) {
            walk->last_roster = at;
        }
        if (at < walk->first_roster || walk->first_roster == 0) {
            walk->first_roster = at;
        }
        take_roster(fs, (flags & ROLES_IN_RUNS) != 0,
                    walk->takes_roster && at == walk->last_roster);
    }
    if ((walk->on_entry != NULL || walk->on_extent != NULL) &&
        (!walk->focused || ffs_order_at(segment, at) <= fs->focus.last)) {
        ffs_read_entries(walk, segment, (flags & ENTRIES_COMPRESSED) != 0);
    }
    return previous;
}

// Walks the records that follow the last valid summary. Nothing repeats them, so all must be there.
static void walk_commits(struct ffs_walk *walk, const struct ffs_segment *segment)
{
    struct flashfs *fs = walk->fs;
    uint32_t skipped = 0;

    walk->data_from = segment->address + segment->commits;
    walk->data_claimed = 0;
    for (uint32_t end = segment->commits; end != segment->end;) {
        uint32_t at = ffs_skip_data(fs, segment, end, segment->end, false);
        uint32_t header = ffs_header_at(fs, segment, at);

        if (ffs_open_whole(fs, segment, at)) {
            header = fs->record.header;
            if (FFS_KIND(header) == FFS_COMMIT) {
                skipped += at - end;
                ffs_read_entries(walk, segment, false);
            } else {
                (void)take_summary(walk, segment, at);
            }
            if (fs->record.bad) {
                ffs_stream_fail(fs);
            }
        } else if (FFS_KIND(header) != FFS_SUMMARY ||
                   ffs_previous_at(fs, segment, at) != segment->summary) {
            header = 0; // Only a summary can be done without.
        }
        end = at + ffs_record_size(header);
        if (end == at || end > segment->end) {
            walk->lost = true;
            return;
        }
    }
    // What no commit points at may be a commit that a wrong header has hidden.
    walk->lost = walk->lost || walk->data_claimed < skipped;
}

void ffs_walk_segment(struct ffs_walk *walk, const struct ffs_segment *segment)
{
    struct flashfs *fs = walk->fs;
    // A summary that may be a cut write can read differently each time.
    bool careful = fs->careful || !segment->stopped;
    struct ffs_segment rest = *segment;

    walk->first_roster = 0;
    walk->last_roster = 0;
    walk_commits(walk, &rest);
    while (rest.summary != 0 && fs->error == 0) {
        uint32_t at = rest.summary;

        if (walk->focused && ffs_order_at(segment, at) < fs->focus.first) {
            break;
        }
        if (careful ? ffs_open_whole(fs, &rest, at)
                    : ffs_open_at(fs, &rest, at, ffs_header_at(fs, &rest, at))) {
            rest.summary = take_summary(walk, &rest, at);
            if (!ffs_record_intact(fs)) {
                ffs_fail(fs, FLASHFS_ERR_DAMAGED);
            } else if (fs->record.bad) {
                ffs_stream_fail(fs);
            }
        } else {
            // The summary is destroyed, but the commits that it repeated may be whole. They are no
            // guide for a later walk, which may find the summary readable after all.
            fs->focus.neighbourhood = 0;
            rest.summary = 0;
            ffs_scan(fs, &rest, FFS_RECORDS_AT, at);
            walk_commits(walk, &rest);
            if (ffs_skip_data(fs, &rest, rest.end, at, false) != at) {
                walk->lost = true;
            }
        }
    }
}

// Describes a segment of the log, and tells whether it has ended as such a segment must.
static bool read_member(struct flashfs *fs, struct ffs_segment *segment, uint32_t index)
{
    if (index == fs->head.index) {
        // Its last record may read differently each time, so the view of the mount is kept.
        *segment = fs->head;
    } else if (ffs_read_opening(fs, segment, index) && segment->sequence < fs->head.sequence) {
        ffs_read_slots(fs, segment);
        ffs_find_end(fs, segment);
        if (segment->unfinished || segment->summary == 0) {
            return false;
        }
    } else {
        return false;
    }
    // No power cut spoils the second opening. What did may have blanked slots and commits as well.
    return segment->has_slot ||
           ffs_has_opening(fs, segment, ffs_segment_size(fs) - FFS_FOOTER_SIZE);
}

void ffs_walk_log(struct ffs_walk *walk, ffs_groups groups)
{
    struct flashfs *fs = walk->fs;

    for (uint32_t index = 0; fs->error == 0 && index < fs->segments; index++) {
        struct ffs_segment segment;

        walk->group = (ffs_groups)1 << (index >> fs->group_shift);
        if ((groups & walk->group) == 0 || (fs->in_log[index / 8] & 1u << index % 8) == 0) {
            continue;
        }
        if (read_member(fs, &segment, index)) {
            ffs_walk_segment(walk, &segment);
        } else {
            walk->lost = true;
        }
        if (walk->lost) {
            ffs_fail(fs, FLASHFS_ERR_DAMAGED);
        }
    }
}
