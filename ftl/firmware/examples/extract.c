// Copies all files out of a flashfs volume, on a POSIX host.
//
//     cc -I. *.c examples/extract.c -o extract
//     ./extract IMAGE DIR [OFFSET]
//
// OFFSET is where the volume starts, and is needed only if the image has several. Directories,
// files, holes, links, FIFOs, permissions and times are kept. Owners are not, and sockets and
// devices are left out. Nothing in DIR is overwritten. The exit status is 1 if anything could not
// be read or written, and a file that could not be copied whole is removed.
#define _POSIX_C_SOURCE 200809L
#define _FILE_OFFSET_BITS 64

#include "flashfs.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define PATH_SIZE 4096

// A file that has been made. Paths are those in the volume, and so relative to DIR.
struct made {
    struct flashfs_info info;
    char *path;
};

struct job {
    struct flashfs fs;
    uint8_t buffer[FLASHFS_BUFFER_ANY];
    uint8_t *image;
    uint32_t image_size;
    struct made *made;
    size_t made_count;
    int status;
};

static void die(const char *subject, const char *problem)
{
    fprintf(stderr, "extract: %s: %s\n", subject, problem);
    exit(1);
}

static const char *explain(int64_t error)
{
    switch (error) {
    case FLASHFS_ERR_NO_VOLUME:
        return "no whole flashfs volume is there";
    case FLASHFS_ERR_VERSION:
        return "the volume has a later format than 1";
    case FLASHFS_ERR_DAMAGED:
        return "damaged; run flashfs check";
    default:
        return "cannot be read";
    }
}

// Reports a problem that other files need not suffer from, and returns false.
static bool complain(struct job *job, const char *path, const char *problem)
{
    fprintf(stderr, "extract: %s: %s\n", path, problem);
    job->status = 1;
    return false;
}

// These tell whether a call to the reader or to the system has succeeded, and complain if not.
static bool reader_did(struct job *job, const char *path, int64_t result)
{
    return result >= 0 || complain(job, path, explain(result));
}

static bool system_did(struct job *job, const char *path, int64_t result)
{
    return result >= 0 || complain(job, path, strerror(errno));
}

static void load_image(struct job *job, const char *path)
{
    FILE *file = fopen(path, "rb");
    struct stat status;

    if (file == NULL || fstat(fileno(file), &status) != 0) {
        die(path, strerror(errno));
    }
    if (!S_ISREG(status.st_mode) || status.st_size == 0 || status.st_size > INT32_MAX) {
        die(path, "an image is a file of up to 2 GiB, and not empty");
    }
    job->image_size = (uint32_t)status.st_size;
    job->image = malloc(job->image_size);
    if (job->image == NULL || fread(job->image, job->image_size, 1, file) != 1) {
        die(path, "cannot be read into memory");
    }
    fclose(file);
}

static int read_image(void *image, uint32_t address, void *bytes, uint32_t size)
{
    memcpy(bytes, (const uint8_t *)image + address, size);
    return 0;
}

static int mount_at(struct job *job, uint32_t start)
{
    struct flashfs_config config = {
        .read = read_image,
        .context = job->image,
        .start = start,
        .size = job->image_size - start,
        .buffer = job->buffer,
        .buffer_size = sizeof job->buffer,
    };

    return flashfs_mount(&job->fs, &config);
}

// Firmware knows where its volume starts. Here the labels tell: each gives its segment's place.
static uint32_t find_start(struct job *job, const char *name)
{
    int64_t found = -1;
    int64_t tried = -1;

    for (uint32_t at = 0; at + 4096 <= job->image_size; at += 4096) {
        const uint8_t *label = &job->image[at];
        if (memcmp(label, "flashfs", 7) != 0 || label[9] > 20) {
            continue;
        }
        int64_t index = label[17] + 256 * label[18];
        int64_t start = (int64_t)at - 4096 * label[10] - (index << label[9]);
        if (start < 0 || start == found || start == tried) {
            continue;
        }
        tried = start;
        if (mount_at(job, (uint32_t)start) == FLASHFS_ERR_NO_VOLUME) {
            continue;
        }
        if (found >= 0) {
            fprintf(stderr, "extract: volumes start at %#" PRIx64 " and at %#" PRIx64 "\n",
                    (uint64_t)found, (uint64_t)start);
            die(name, "choose one with OFFSET");
        }
        found = start;
    }
    return found < 0 ? 0 : (uint32_t)found;
}

static uint32_t parse_start(const struct job *job, const char *text)
{
    char *end;
    unsigned long start = strtoul(text, &end, 0);

    if (end == text || *end != '\0' || start >= job->image_size) {
        die(text, "OFFSET must be a number of bytes within the image");
    }
    return (uint32_t)start;
}

// Copies the stretches that are not holes.
static bool copy_contents(struct job *job, const char *path, struct flashfs_file *file, int out,
                          int64_t size)
{
    uint8_t bytes[16384];

    for (int64_t at = 0; at < size;) {
        at = flashfs_seek(&job->fs, file, at, FLASHFS_SEEK_DATA);
        int64_t count = at < 0 ? at : flashfs_read(&job->fs, file, bytes, sizeof bytes);
        if (!reader_did(job, path, count)) {
            return false;
        }
        ssize_t written = pwrite(out, bytes, (size_t)count, at);
        if (!system_did(job, path, written)) {
            return false;
        }
        at += written;
    }
    return system_did(job, path, ftruncate(out, size));
}

static bool make_file(struct job *job, const char *path, const struct flashfs_info *info)
{
    struct flashfs_file file;

    if (!reader_did(job, path, flashfs_open_inode(&job->fs, &file, info->inode))) {
        return false;
    }
    int out = open(path, O_WRONLY | O_CREAT | O_EXCL, 0600);
    if (!system_did(job, path, out)) {
        return false;
    }
    bool copied = copy_contents(job, path, &file, out, (int64_t)info->size);
    if (!system_did(job, path, close(out)) || !copied) {
        unlink(path);
        return false;
    }
    return true;
}

static bool make_symlink(struct job *job, const char *path, const struct flashfs_info *info)
{
    struct flashfs_file file;
    char target[PATH_SIZE] = {0};

    if (info->size >= sizeof target) {
        return complain(job, path, strerror(ENAMETOOLONG));
    }
    return reader_did(job, path, flashfs_open_inode(&job->fs, &file, info->inode)) &&
           reader_did(job, path, flashfs_read(&job->fs, &file, target, sizeof target - 1)) &&
           system_did(job, path, symlink(target, path));
}

static bool make(struct job *job, const char *path, const struct flashfs_info *info)
{
    for (size_t i = 0; i < job->made_count; i++) {
        if (job->made[i].info.inode == info->inode) {
            return system_did(job, path, linkat(AT_FDCWD, job->made[i].path, AT_FDCWD, path, 0));
        }
    }
    switch (info->kind) {
    case FLASHFS_REGULAR:
        return make_file(job, path, info);
    case FLASHFS_DIRECTORY:
        return system_did(job, path, mkdir(path, 0700));
    case FLASHFS_SYMLINK:
        return make_symlink(job, path, info);
    case FLASHFS_FIFO:
        return system_did(job, path, mkfifo(path, 0600));
    default:
        fprintf(stderr, "extract: %s: left out, as it is a socket or a device\n", path);
        return false;
    }
}

static void remember(struct job *job, const char *path, const struct flashfs_info *info)
{
    struct made *made = realloc(job->made, (job->made_count + 1) * sizeof *made);
    char *copy = strdup(path);

    if (made == NULL || copy == NULL) {
        die(path, strerror(ENOMEM));
    }
    made[job->made_count].info = *info;
    made[job->made_count].path = copy;
    job->made = made;
    job->made_count++;
}

static void extract_directory(struct job *job, const char *directory)
{
    struct flashfs_dir dir;
    struct flashfs_entry entry;
    int result = flashfs_dir_open(&job->fs, &dir, directory);

    while (result >= 0 && (result = flashfs_dir_read(&job->fs, &dir, &entry)) > 0) {
        char path[PATH_SIZE];

        if (snprintf(path, sizeof path, "%s/%s", directory, entry.name) >= PATH_SIZE) {
            complain(job, directory, strerror(ENAMETOOLONG));
        } else if (make(job, path, &entry.info)) {
            remember(job, path, &entry.info);
        }
    }
    reader_did(job, directory, result);
}

static struct timespec to_timespec(int64_t nanoseconds)
{
    const int64_t second = 1000000000;
    int64_t borrowed = nanoseconds % second < 0 ? 1 : 0;

    return (struct timespec){
        .tv_sec = nanoseconds / second - borrowed,
        .tv_nsec = nanoseconds % second + borrowed * second,
    };
}

static void set_properties(struct job *job, const struct made *made)
{
    struct timespec times[2] = {to_timespec(made->info.accessed), to_timespec(made->info.modified)};

    system_did(job, made->path, utimensat(AT_FDCWD, made->path, times, AT_SYMLINK_NOFOLLOW));
    if (made->info.kind != FLASHFS_SYMLINK) {
        // Set-user-ID and set-group-ID were meant for other owners.
        system_did(job, made->path, chmod(made->path, made->info.permissions & 01777u));
    }
}

int main(int argc, char **argv)
{
    static struct job job;

    if (argc != 3 && argc != 4) {
        fputs("usage: extract IMAGE DIR [OFFSET]\n", stderr);
        return 2;
    }
    load_image(&job, argv[1]);
    int result = mount_at(&job, argc == 4 ? parse_start(&job, argv[3]) : find_start(&job, argv[1]));
    if (result < 0) {
        die(argv[1], explain(result));
    }
    if (flashfs_lost_changes(&job.fs)) {
        complain(&job, argv[1], "damage has destroyed changes, so files may be missing or old");
    }
    if ((mkdir(argv[2], 0777) != 0 && errno != EEXIST) || chdir(argv[2]) != 0) {
        die(argv[2], strerror(errno));
    }

    // The list of what was made is also the queue of directories.
    extract_directory(&job, ".");
    for (size_t i = 0; i < job.made_count; i++) {
        if (job.made[i].info.kind == FLASHFS_DIRECTORY) {
            extract_directory(&job, job.made[i].path);
        }
    }
    // Backwards, so that a directory's permissions cannot lock us out of its files.
    while (job.made_count > 0) {
        set_properties(&job, &job.made[--job.made_count]);
        free(job.made[job.made_count].path);
    }
    free(job.made);
    free(job.image);
    return job.status;
}
