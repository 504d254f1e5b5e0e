// Mounting: the labels, the search for the head, and the first walk through the log.
#include "flashfs_internal.h"

#define UNIT 4096u // labels lie at multiples of this, and give sizes in it
#define MAX_UNITS 262144u
#define NO_VICTIM 0xFFFFu

// How often a record that a power cut may have left unsettled is read before it counts as invalid.
#define UNSETTLED_READINGS 20u

// The flags of a roster.
enum { COMMITS_LOST = 1, ABANDONED = 4, NEAR_MATCHES = 8 };

// Where the fields of a label are.
enum {
    LABEL_VERSION = 7,
    LABEL_FEATURES = 8,
    LABEL_SHIFT = 9,
    LABEL_LEAD = 10,
    LABEL_SERIAL = 11,
    LABEL_GENERATION = 15,
    LABEL_INDEX = 17,
    LABEL_UNITS = 23,
};

// Reads a label. Returns how many segments its volume has, or 0 if it is none for this window.
static uint32_t read_label(struct flashfs *fs, uint32_t address, uint8_t label[FFS_LABEL_SIZE])
{
    ffs_read_chip(fs, address, label, FFS_LABEL_SIZE);
    uint32_t shift = label[LABEL_SHIFT];
    uint32_t lead = label[LABEL_LEAD];
    uint32_t index = ffs_number(&label[LABEL_INDEX], 2);
    uint32_t units = ffs_number(&label[LABEL_UNITS], 4);

    if (memcmp(label, "flashfs", LABEL_VERSION) != 0 ||
        !ffs_passes(FFS_UNSALTED, label, FFS_LABEL_SIZE) || shift < 12 || shift > 20 ||
        units < lead || units > MAX_UNITS || units > fs->config.size / UNIT) {
        return 0;
    }
    uint32_t segments = (units - lead) * UNIT >> shift;
    bool fits = segments >= 4 && segments <= FFS_MAX_SEGMENTS && index < segments;
    return fits && address == lead * UNIT + (index << shift) ? segments : 0;
}

// Takes the shape of the volume from the labels with the highest generation.
static void read_labels(struct flashfs *fs)
{
    uint32_t limit = fs->config.size < MAX_UNITS * UNIT ? fs->config.size : MAX_UNITS * UNIT;
    uint32_t step = UNIT;
    uint32_t newest = 0;

    for (uint32_t address = 0; address < limit; address += step) {
        uint8_t label[FFS_LABEL_SIZE];
        uint32_t segments = read_label(fs, address, label);
        uint32_t generation = ffs_number(&label[LABEL_GENERATION], 2);

        if (segments == 0 || generation < newest) {
            continue;
        }
        if (label[LABEL_VERSION] != 1 || label[LABEL_FEATURES] != 0) {
            ffs_fail(fs, FLASHFS_ERR_VERSION);
        }
        if (fs->segments == 0 || generation > newest) {
            newest = generation;
            memcpy(fs->salt, &label[LABEL_SERIAL], sizeof fs->salt);
            fs->segment_shift = label[LABEL_SHIFT];
            fs->lead = label[LABEL_LEAD] * UNIT;
            fs->segments = segments;
            step = ffs_segment_size(fs);
            limit = ffs_segment_address(fs, segments);
        }
    }
    while (fs->segments > (uint32_t)32 << fs->group_shift) {
        fs->group_shift++;
    }
}

// Tells whether the victim of a segment shows no sign of an erase.
static bool victim_untouched(struct flashfs *fs, const struct ffs_segment *heir)
{
    uint32_t size = ffs_segment_size(fs);
    uint32_t end = heir->victim_end;
    struct ffs_segment victim;
    uint8_t bytes[FFS_LABEL_SIZE];

    if (heir->victim >= fs->segments || end > size ||
        !ffs_read_opening(fs, &victim, heir->victim) || victim.sequence >= heir->sequence ||
        read_label(fs, victim.address, bytes) == 0 ||
        !ffs_has_opening(fs, &victim, FFS_OPENING_AT) ||
        !ffs_has_opening(fs, &victim, size - FFS_FOOTER_SIZE)) {
        return false;
    }
    ffs_read_chip(fs, victim.address + size - 4, bytes, 4);
    if (memcmp(bytes, "end.", 4) != 0 || ffs_sha256(fs, victim.address, end) != heir->victim_sum) {
        return false;
    }
    ffs_read_slots(fs, &victim);
    if (victim.final) {
        return victim.stopped;
    }
    for (uint32_t i = 0; i < UNSETTLED_READINGS; i++) {
        uint32_t last = ffs_valid_size(fs, &victim, end);
        if (last != 0) {
            return end + last <= victim.blank_slot;
        }
    }
    return false;
}

enum standing { NEVER_JOINED, JUST_JOINED, IN_USE };

// Completes the description of an opened segment, and tells how far it has come.
static enum standing examine(struct flashfs *fs, struct ffs_segment *segment)
{
    struct ffs_walk walk = {.fs = fs};

    ffs_read_slots(fs, segment);
    ffs_find_end(fs, segment);
    if (segment->has_slot) {
        return IN_USE;
    }
    ffs_walk_segment(&walk, segment);

    // With no victim the first record is the roster, so any other proves that there was one.
    uint32_t joined_at = segment->victim == NO_VICTIM ? FFS_RECORDS_AT : walk.first_roster;
    if (joined_at != 0 && (segment->summary > joined_at || segment->end > segment->commits)) {
        return IN_USE;
    }
    return walk.first_roster != 0 ? JUST_JOINED : NEVER_JOINED;
}

// Finds the opened segment whose sequence is next below the given one, or next above it.
static bool find_next(struct flashfs *fs, struct ffs_segment *found, uint32_t sequence, bool below)
{
    uint32_t least = UINT32_MAX; // of the distances between the sequences

    for (uint32_t index = 0; index < fs->segments; index++) {
        struct ffs_segment segment;

        if (ffs_read_opening(fs, &segment, index)) {
            uint32_t low = below ? segment.sequence : sequence;
            uint32_t high = below ? sequence : segment.sequence;
            if (low < high && high - low < least) {
                least = high - low;
                *found = segment;
            }
        }
    }
    return least != UINT32_MAX;
}

// Finds the head. Its sequence stays 0 if there is none.
static void find_head(struct flashfs *fs)
{
    struct ffs_segment *head = &fs->head;
    struct ffs_segment segment = {.sequence = UINT32_MAX};

    // Go down to the newest segment that the log cannot do without.
    while (find_next(fs, &segment, segment.sequence, true)) {
        enum standing standing = examine(fs, &segment);

        if (standing == IN_USE || (standing == JUST_JOINED && segment.victim != NO_VICTIM &&
                                   !victim_untouched(fs, &segment))) {
            *head = segment;
            break;
        }
    }
    // Go up again for as long as the head so far may have handed over to a later one.
    segment.sequence = head->sequence;
    while ((head->sequence == 0 || head->final || head->torn_slot) &&
           find_next(fs, &segment, segment.sequence, false)) {
        if ((head->sequence == 0 || head->final || segment.victim != head->index) &&
            examine(fs, &segment) != NEVER_JOINED) {
            *head = segment;
        }
    }
}

static void read_roster(struct flashfs *fs)
{
    struct ffs_walk walk = {.fs = fs, .takes_roster = true};

    ffs_walk_segment(&walk, &fs->head);
    if (fs->head.sequence == 0 || (fs->flags & ABANDONED) != 0) {
        ffs_fail(fs, FLASHFS_ERR_NO_VOLUME);
    }
    if (walk.last_roster == 0 || fs->head.final) {
        ffs_fail(fs, FLASHFS_ERR_DAMAGED);
    }
    fs->in_log[fs->head.index / 8] |= (uint8_t)(1u << fs->head.index % 8);
}

static void take_buffer(struct flashfs *fs)
{
    fs->buffer_needed = (fs->flags & NEAR_MATCHES) != 0 ? FLASHFS_BUFFER_MCU : FLASHFS_BUFFER_ANY;
    if (fs->config.buffer == NULL || fs->config.buffer_size < fs->buffer_needed) {
        ffs_fail(fs, FLASHFS_ERR_BUFFER);
        return;
    }
    fs->buffer_used = FLASHFS_BUFFER_ANY;
    while (fs->buffer_used > fs->config.buffer_size) {
        fs->buffer_used /= 2;
    }
}

static void note_mentions(struct ffs_walk *walk, const struct ffs_entry *entry)
{
    *ffs_mentions(walk->fs, entry->id) |= walk->group;
    if (entry->meta.directory != 0) {
        *ffs_mentions(walk->fs, entry->meta.directory) |= walk->group;
    }
}

// Walks the whole log, to prove that no commit is lost and to note where later walks must look.
static void survey(struct flashfs *fs, bool careful)
{
    struct ffs_walk walk = {.fs = fs, .on_entry = note_mentions};

    fs->error = 0;
    fs->careful = careful;
    ffs_walk_log(&walk, FFS_ALL_GROUPS);
}

int flashfs_mount(struct flashfs *fs, const struct flashfs_config *config)
{
    memset(fs, 0, sizeof *fs);
    if (config->read == NULL || config->size - 1 > UINT32_MAX - config->start) {
        return FLASHFS_ERR_INVALID;
    }
    fs->config = *config;
    fs->careful = true;
    read_labels(fs);
    find_head(fs);
    read_roster(fs);
    take_buffer(fs);
    if (fs->error == 0) {
        // Care takes a second reading of each summary, so it is kept for volumes that need it.
        survey(fs, false);
        if (fs->error == FLASHFS_ERR_DAMAGED) {
            survey(fs, true);
        }
    }
    fs->mounted = fs->error == 0;
    return fs->error;
}

uint32_t flashfs_buffer_needed(const struct flashfs *fs)
{
    return fs->buffer_needed;
}

bool flashfs_lost_changes(const struct flashfs *fs)
{
    return (fs->flags & COMMITS_LOST) != 0;
}
