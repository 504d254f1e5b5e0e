// Directories and paths.
//
// A directory stores nothing: its entries are the objects whose metadata names it. They are found a
// few at a time, by rising ID. Looking a name up is listing the directory for that name alone.
#include "flashfs_internal.h"

#define MAX_LINKS 40u // in one path, as on Linux

// Added to a candidate's order, whose positions never come near it.
#define HAS_THE_NAME ((ffs_order)1 << 31)

// A name that need not end in a zero byte. If text is NULL, it stands for any name.
struct name {
    const char *text;
    size_t size;
};

struct listing {
    struct ffs_walk walk;
    struct flashfs_dir *dir;
    const struct name *name;
};

static bool gives_name(const struct listing *listing, const struct ffs_entry *entry)
{
    const struct name *name = listing->name;

    return entry->meta.directory == listing->dir->id &&
           (name->text == NULL ||
            (entry->name_size == name->size && memcmp(entry->name, name->text, name->size) == 0));
}

// Keeps the candidates with the lowest IDs, and of each what its latest metadata or removal says.
static void take_candidate(struct ffs_walk *walk, const struct ffs_entry *entry)
{
    const struct listing *listing = (struct listing *)walk;
    struct flashfs_dir *dir = listing->dir;
    bool named = gives_name(listing, entry);
    uint32_t i = 0;

    if (entry->id <= dir->done || (entry->flags != 0 && (entry->flags & FFS_HAS_META) == 0)) {
        return;
    }
    while (i < dir->count && dir->candidates[i].id < entry->id) {
        i++;
    }
    struct ffs_candidate *candidate = &dir->candidates[i];
    if (i < dir->count && candidate->id == entry->id) {
        if (entry->order < (candidate->order & ~HAS_THE_NAME)) {
            return;
        }
    } else if (!named) {
        return;
    } else {
        if (dir->count < FFS_CANDIDATES) {
            dir->count++;
        } else {
            dir->more = true;
        }
        if (i == FFS_CANDIDATES) {
            return;
        }
        memmove(candidate + 1, candidate, (dir->count - 1u - i) * sizeof *candidate);
    }
    candidate->id = entry->id;
    candidate->order = named ? entry->order | HAS_THE_NAME : entry->order;
}

static void find_candidates(struct flashfs *fs, struct flashfs_dir *dir, const struct name *name)
{
    struct listing listing = {{.fs = fs, .on_entry = take_candidate}, dir, name};
    ffs_groups groups = 0;

    dir->count = 0;
    dir->next = 0;
    dir->more = false;
    ffs_walk_log(&listing.walk, *ffs_mentions(fs, dir->id));

    // What took a name away may lie in other groups, or have come before there was a candidate.
    for (uint32_t i = 0; i < dir->count; i++) {
        groups |= *ffs_mentions(fs, dir->candidates[i].id);
    }
    ffs_walk_log(&listing.walk, groups);
}

static void start_listing(struct flashfs_dir *dir, uint64_t id)
{
    dir->id = id;
    dir->done = FFS_ROOT; // which is in no directory
    dir->count = 0;
    dir->next = 0;
    dir->more = true;
}

// Loads the file that an object is a name of, and tells whether there is one.
static bool load_named(struct flashfs *fs, uint64_t id, struct ffs_object *file, char *name)
{
    ffs_load(fs, file, id, name);
    if (file->meta.kind == 0) {
        // A directory has no further names, so no path can lead around in a ring.
        ffs_load(fs, file, file->meta.file, NULL);
        return file->meta.kind != 0 && file->meta.kind != FLASHFS_DIRECTORY;
    }
    return true;
}

// Loads the next file in the directory that has the name, and tells whether there was one. If
// found is not NULL, it gets the name.
static bool next_file(struct flashfs *fs, struct flashfs_dir *dir, const struct name *name,
                      struct ffs_object *file, char *found)
{
    while (fs->error == 0 && (dir->next < dir->count || dir->more)) {
        if (dir->next == dir->count) {
            find_candidates(fs, dir, name);
            continue;
        }
        const struct ffs_candidate *candidate = &dir->candidates[dir->next++];
        bool there =
            (candidate->order & HAS_THE_NAME) != 0 && load_named(fs, candidate->id, file, found);
        if (fs->error == 0) {
            dir->done = candidate->id;
            if (there) {
                return true;
            }
        }
    }
    if (fs->error != 0) {
        // The next call starts over from the last name that was given.
        dir->next = dir->count;
        dir->more = true;
    }
    return false;
}

static void look_up(struct flashfs *fs, uint64_t directory, const struct name *name,
                    struct ffs_object *file)
{
    struct flashfs_dir dir;
    struct ffs_object twin;

    start_listing(&dir, directory);
    if (!next_file(fs, &dir, name, file, NULL)) {
        ffs_fail(fs, FLASHFS_ERR_NOT_FOUND);
    } else if (next_file(fs, &dir, name, &twin, NULL)) {
        ffs_fail(fs, FLASHFS_ERR_DAMAGED);
    }
}

// What is left of a path: first the targets of the links that were met, then the caller's text.
struct route {
    const char *path;
    size_t start; // of the targets, which end with their array
    char targets[FLASHFS_LINK_MAX + 1];
};

static const char *rest_of(const struct route *route)
{
    return route->targets[route->start] != '\0' ? &route->targets[route->start] : route->path;
}

// Takes the next name off the route. It is empty if a slash comes first, which is then taken.
static struct name take_name(struct route *route)
{
    struct name name = {rest_of(route), 0};

    while (name.text[name.size] != '\0' && name.text[name.size] != '/') {
        name.size++;
    }
    size_t taken = name.size > 0 ? name.size : 1;
    if (route->targets[route->start] != '\0') {
        route->start += taken;
    } else {
        route->path += taken;
    }
    return name;
}

// Puts a link's target at the start of the route. Whatever follows it starts with a slash.
static void follow(struct flashfs *fs, struct route *route, const struct ffs_object *link)
{
    struct flashfs_file file;

    ffs_open(fs, &file, link);
    if (file.size == 0) {
        ffs_fail(fs, FLASHFS_ERR_NOT_FOUND);
    } else if (file.size > route->start) {
        ffs_fail(fs, FLASHFS_ERR_LINK);
    } else {
        route->start -= (size_t)file.size;
        ffs_read(fs, &file, (uint8_t *)&route->targets[route->start], (uint32_t)file.size);
    }
}

// Starts a public call, and loads the file that a path leads to.
static void resolve(struct flashfs *fs, const char *path, bool follow_last, struct ffs_object *file)
{
    struct route route = {.path = path, .start = FLASHFS_LINK_MAX};
    uint64_t reached = FFS_ROOT;
    bool at_directory = true;
    uint32_t links = 0;

    ffs_begin(fs);
    memset(file, 0, sizeof *file);
    while (fs->error == 0 && *rest_of(&route) != '\0') {
        struct name name = take_name(&route);

        if (!at_directory) {
            ffs_fail(fs, FLASHFS_ERR_NOT_DIR);
        } else if (name.size > 2 || memcmp(name.text, "..", name.size) != 0) {
            look_up(fs, reached, &name, file);
            if (file->meta.kind != FLASHFS_SYMLINK || (!follow_last && *rest_of(&route) == '\0')) {
                reached = file->id;
                at_directory = file->meta.kind == FLASHFS_DIRECTORY;
            } else if (++links > MAX_LINKS) {
                ffs_fail(fs, FLASHFS_ERR_LINK);
            } else {
                follow(fs, &route, file);
                reached = *rest_of(&route) == '/' ? FFS_ROOT : reached;
            }
        } else if (name.size == 2 && reached != FFS_ROOT) {
            ffs_load(fs, file, reached, NULL);
            reached = file->meta.directory;
        }
    }
    if (file->id != reached) {
        ffs_load(fs, file, reached, NULL);
    }
}

static void describe(struct flashfs_info *info, const struct ffs_object *file)
{
    info->inode = file->id;
    info->size = file->stat.size;
    info->accessed = (int64_t)file->meta.accessed;
    info->modified = (int64_t)file->stat.written;
    info->changed = (int64_t)file->stat.changed;
    info->uid = file->meta.uid;
    info->gid = file->meta.gid;
    info->device = file->meta.device;
    info->permissions = file->meta.permissions;
    info->kind = file->meta.kind;
    info->write_locked = (file->stat.state & FFS_WRITE_LOCKED) != 0;
    info->read_locked = (file->stat.state & FFS_READ_LOCKED) != 0;
}

int flashfs_stat(struct flashfs *fs, const char *path, struct flashfs_info *info)
{
    struct ffs_object file;

    resolve(fs, path, false, &file);
    if (fs->error == 0) {
        describe(info, &file);
    }
    return fs->error;
}

int flashfs_open(struct flashfs *fs, struct flashfs_file *file, const char *path)
{
    struct ffs_object object;

    resolve(fs, path, true, &object);
    ffs_open(fs, file, &object);
    return fs->error;
}

int flashfs_dir_open(struct flashfs *fs, struct flashfs_dir *dir, const char *path)
{
    struct ffs_object file;

    resolve(fs, path, true, &file);
    if (file.meta.kind != FLASHFS_DIRECTORY) {
        ffs_fail(fs, FLASHFS_ERR_NOT_DIR);
    }
    start_listing(dir, fs->error == 0 ? file.id : 0);
    return fs->error;
}

int flashfs_dir_read(struct flashfs *fs, struct flashfs_dir *dir, struct flashfs_entry *entry)
{
    const struct name any = {NULL, 0};
    struct ffs_object file;

    ffs_begin(fs);
    if (dir->id == 0) {
        ffs_fail(fs, FLASHFS_ERR_INVALID);
    }
    if (!next_file(fs, dir, &any, &file, entry->name)) {
        return fs->error;
    }
    describe(&entry->info, &file);
    return 1;
}
