// What holds of an object: its stat, its metadata, and which extents show in its stream.
//
// A file may have any number of extents, so only a part of it is mapped at a time: as many pieces
// as fit in fs->map, from the byte that is wanted on.
#include "flashfs_internal.h"

// A slice has at least 512 KiB, so that few maps end in the middle of an extent.
#define LEAST_SLICE_SHIFT 19u

// Returns a number above 0 that an ID shares with its neighbours. The root has none.
static uint64_t neighbourhood_of(uint64_t id)
{
    return id == FFS_ROOT ? id : id | ((1u << FFS_NEIGHBOUR_BITS) - 1);
}

struct loading {
    struct ffs_walk walk;
    struct ffs_object *object;
    char *name;
};

static void take_facts(struct ffs_walk *walk, const struct ffs_entry *entry)
{
    const struct loading *loading = (struct loading *)walk;
    struct ffs_object *object = loading->object;
    struct ffs_focus *focus = &walk->fs->focus;

    if (neighbourhood_of(entry->id) == focus->neighbourhood) {
        if (entry->order < focus->first) {
            focus->first = entry->order;
        }
        if (entry->order > focus->last) {
            focus->last = entry->order;
        }
    }
    if (entry->id != object->id || entry->order < object->removed) {
        return;
    }
    bool removes = entry->flags == 0;
    if (removes) {
        object->removed = entry->order;
    }
    // A removal's stat and metadata are zeros, which is what is left of the object.
    if ((removes || (entry->flags & FFS_HAS_STAT) != 0) && entry->order >= object->stat_order) {
        object->stat = entry->stat;
        object->stat_order = removes ? 0 : entry->order;
    }
    if ((removes || (entry->flags & FFS_HAS_META) != 0) && entry->order >= object->meta_order) {
        object->meta = entry->meta;
        object->meta_order = entry->order;
        if (loading->name != NULL) {
            memcpy(loading->name, entry->name, entry->name_size);
            loading->name[entry->name_size] = '\0';
        }
    }
}

void ffs_load(struct flashfs *fs, struct ffs_object *object, uint64_t id, char *name)
{
    *object = (struct ffs_object){.id = id};
    struct loading loading = {{.fs = fs, .on_entry = take_facts}, object, name};

    loading.walk.focused = fs->focus.neighbourhood == neighbourhood_of(id);
    if (!loading.walk.focused && fs->error == 0) {
        fs->focus = (struct ffs_focus){.neighbourhood = neighbourhood_of(id), .first = UINT64_MAX};
    }
    ffs_walk_log(&loading.walk, *ffs_mentions(fs, id));
    if (id == FFS_ROOT && object->meta.kind != FLASHFS_DIRECTORY) {
        object->meta.kind = FLASHFS_DIRECTORY;
        object->meta.permissions = 0755;
    }
}

uint64_t ffs_piece_end(const struct ffs_map *map, const struct ffs_piece *piece)
{
    return piece + 1 < &map->pieces[map->count] ? piece[1].start : map->end;
}

// Divides a piece in two at that offset. If the map is full, it gives up its end for that.
static void split(struct ffs_map *map, struct ffs_piece *piece, uint64_t offset)
{
    const struct ffs_piece *last = &map->pieces[map->count - 1];

    if (map->count < FFS_PIECES) {
        map->count++;
        last++;
    } else if (piece == last) {
        map->end = offset;
        return;
    } else {
        map->end = last->start;
    }
    memmove(piece + 1, piece, (size_t)((const char *)last - (const char *)piece));
    piece[1].start = offset;
}

static bool hides(const struct ffs_extent *extent, const struct ffs_extent *other)
{
    return extent->version != other->version ? extent->version > other->version
                                             : extent->order >= other->order;
}

// Makes an extent show in the map wherever it hides what is there.
static void overlay(struct ffs_map *map, const struct ffs_extent *extent, uint64_t end)
{
    bool shows_before = false;

    for (struct ffs_piece *piece = map->pieces; piece < &map->pieces[map->count]; piece++) {
        if (piece->start >= end || ffs_piece_end(map, piece) <= extent->offset ||
            !hides(extent, &piece->extent)) {
            shows_before = false;
        } else if (piece->start < extent->offset) {
            split(map, piece, extent->offset);
        } else {
            if (ffs_piece_end(map, piece) > end) {
                split(map, piece, end);
            }
            piece->extent = *extent;
            if (shows_before) {
                const struct ffs_piece *last = &map->pieces[--map->count];
                memmove(piece, piece + 1, (size_t)((const char *)last - (const char *)piece));
                piece--;
            }
            shows_before = true;
        }
    }
}

static uint32_t slice_of(const struct flashfs_file *file, uint64_t offset)
{
    return (uint32_t)((offset < file->size ? offset : file->size - 1) >> file->slice_shift);
}

struct mapping {
    struct ffs_walk walk;
    struct flashfs_file *file;
};

static void take_extent(struct ffs_walk *walk, const struct ffs_entry *entry,
                        const struct ffs_extent *extent, uint64_t end)
{
    struct flashfs_file *file = ((struct mapping *)walk)->file;

    if (entry->id != file->id || entry->order < file->removed) {
        return;
    }
    uint32_t last = slice_of(file, end - 1);
    for (uint32_t slice = slice_of(file, extent->offset); slice <= last; slice++) {
        file->holders[slice] |= walk->group;
    }
    file->versioned = file->versioned || extent->version != 0;
    overlay(&walk->fs->map, extent, end);
}

// Maps the file from an offset below its size, at most to the end of the next slice. The holders
// of the slices are noted meanwhile, so the first map of a file must be told where else to look.
static void map_from(struct flashfs *fs, struct flashfs_file *file, uint64_t offset,
                     ffs_groups groups)
{
    struct mapping mapping = {{.fs = fs, .on_extent = take_extent}, file};
    struct ffs_map *map = &fs->map;
    uint32_t slice = slice_of(file, offset);
    uint64_t end = (uint64_t)(slice + 2) << file->slice_shift;

    mapping.walk.focused = fs->focus.neighbourhood == neighbourhood_of(file->id);
    map->id = file->id;
    map->end = end < file->size ? end : file->size;
    map->count = 1;
    map->pieces[0] = (struct ffs_piece){.start = offset, .extent.place = FFS_LOST};
    groups |= file->holders[slice] | file->holders[slice_of(file, end - 1)];
    ffs_walk_log(&mapping.walk, groups);
}

const struct ffs_piece *ffs_find_piece(struct flashfs *fs, struct flashfs_file *file,
                                       uint64_t offset)
{
    const struct ffs_map *map = &fs->map;
    const struct ffs_piece *piece = map->pieces;

    if (map->id != file->id || offset < piece->start || offset >= map->end) {
        map_from(fs, file, offset, 0);
    }
    while (ffs_piece_end(map, piece) <= offset) {
        piece++;
    }
    return piece;
}

// Returns the sum of the versions of all the file's bytes.
static uint32_t weigh(struct flashfs *fs, struct flashfs_file *file)
{
    uint32_t weight = 0;

    for (uint64_t offset = 0; file->versioned && offset < file->size && fs->error == 0;) {
        const struct ffs_piece *piece = ffs_find_piece(fs, file, offset);
        uint64_t end = ffs_piece_end(&fs->map, piece);

        weight += (uint32_t)(end - offset) * (uint32_t)piece->extent.version;
        offset = end;
    }
    return weight;
}

void ffs_open(struct flashfs *fs, struct flashfs_file *file, const struct ffs_object *object)
{
    memset(file, 0, sizeof *file);
    if (object->meta.kind == 0) {
        ffs_fail(fs, FLASHFS_ERR_NOT_FOUND);
    } else if (object->meta.kind == FLASHFS_DIRECTORY) {
        ffs_fail(fs, FLASHFS_ERR_IS_DIR);
    } else if (object->stat_order == 0 || (object->stat.state & FFS_IN_DOUBT) != 0) {
        ffs_fail(fs, FLASHFS_ERR_DAMAGED);
    }
    file->id = object->id;
    file->size = object->stat.size;
    file->removed = object->removed;
    file->slice_shift = LEAST_SLICE_SHIFT;
    if (file->size > 0 && fs->error == 0) {
        while (slice_of(file, file->size) >= FFS_SLICES) {
            file->slice_shift++;
        }
        map_from(fs, file, 0, *ffs_mentions(fs, file->id));
    }
    if (weigh(fs, file) != object->stat.weight) {
        ffs_fail(fs, FLASHFS_ERR_DAMAGED);
    }
    if (fs->error != 0) {
        file->id = 0;
    }
}
