// Lets a Go test call the reader. It answers requests on standard input until that ends.
//
// The image, the buffer and each payload are allocated at their exact size, so that the address
// sanitizer sees any access beyond them.
#include "flashfs_internal.h"

#include <stdio.h>
#include <stdlib.h>

// The same list is in probe_test.go.
enum operation {
    LOAD, FAULTS, COST, MOUNT, BUFFER_NEEDED, LOST_CHANGES, STAT, OPEN, OPEN_INODE, READ, SEEK,
    DIR_OPEN, DIR_READ, INFLATE, SHA256,
};

// More reads than this in one call count as an endless loop.
#define MOST_READS 20000000

struct request {
    int64_t operation, a, b, c, payload_size;
};

static struct {
    uint8_t *bytes;
    uint32_t size;
    int64_t unsteady_bit; // reads at random, if it is not 0
    int64_t garble_one_in; // of the reads has a wrong bit, if this is not 0
    int64_t fail_in;       // that many reads, once
    int64_t reads, bus_bytes;
} chip;

static struct flashfs fs;
static struct flashfs_config config;
static struct flashfs_file files[2];
static struct flashfs_dir dir;

static void demand(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "probe: %s\n", what);
        abort();
    }
}

static int read_chip(void *context, uint32_t address, void *to, uint32_t size)
{
    uint8_t *bytes = to;
    int64_t unsteady = chip.unsteady_bit / 8 - address;

    demand(context == &chip, "the context was not passed on");
    demand(size >= 1 && size <= 256, "a read has a size that the header rules out");
    demand(address >= config.start && (uint64_t)address + size <= (uint64_t)config.start + config.size,
           "a read is outside the window");
    demand(++chip.reads < MOST_READS, "a call does not end");
    chip.bus_bytes += 5 + size;
    memcpy(bytes, &chip.bytes[address], size);
    if (chip.unsteady_bit != 0 && unsteady >= 0 && unsteady < size) {
        bytes[unsteady] ^= (uint8_t)(rand() % 2 << chip.unsteady_bit % 8);
    }
    if (chip.garble_one_in != 0 && rand() % chip.garble_one_in == 0) {
        bytes[(uint32_t)rand() % size] ^= (uint8_t)(1 << rand() % 8);
    }
    return chip.fail_in > 0 && --chip.fail_in == 0;
}

static void answer(int64_t result, const void *payload, size_t size)
{
    int64_t head[] = {result, (int64_t)size};

    fwrite(head, sizeof head, 1, stdout);
    if (size > 0) {
        fwrite(payload, size, 1, stdout);
    }
    fflush(stdout);
}

static void answer_entry(int result, const struct flashfs_entry *entry)
{
    const struct flashfs_info *info = &entry->info;
    struct {
        int64_t numbers[12];
        char name[sizeof entry->name];
    } payload = {{
        (int64_t)info->inode, (int64_t)info->size, info->accessed, info->modified, info->changed,
        info->uid, info->gid, info->device, info->permissions, info->kind, info->write_locked,
        info->read_locked,
    }, {0}};

    strcpy(payload.name, entry->name);
    answer(result, &payload, sizeof payload.numbers + strlen(entry->name));
}

static int mount(const struct request *request)
{
    free(config.buffer);
    config = (struct flashfs_config){
        .read = read_chip,
        .context = &chip,
        .start = (uint32_t)request->a,
        .size = (uint32_t)request->b,
        .buffer = request->c > 0 ? malloc((size_t)request->c) : NULL,
        .buffer_size = (uint32_t)request->c,
    };
    memset(&fs, 0xA5, sizeof fs);
    return flashfs_mount(&fs, &config);
}

static void read_file(struct flashfs_file *file, uint32_t size)
{
    uint8_t *bytes = calloc(size, 1);
    int32_t count = flashfs_read(&fs, file, bytes, size);

    answer(count, bytes, count < 0 ? size : (size_t)count);
    free(bytes);
}

// Inflates the image, taken as the body of a record, after a mount that failed for lack of a volume.
static void inflate_image(void)
{
    static uint8_t bytes[FFS_MAX_EXTENT];
    size_t size = 0;

    fs.error = 0;
    fs.buffer_used = config.buffer_size;
    ffs_record_open(&fs, 0, FFS_DATA | (chip.size - FFS_HEADER_SIZE - FFS_CHECK_SIZE), 0);
    ffs_stream_open(&fs, true);
    for (int byte = ffs_stream_next(&fs); byte >= 0; byte = ffs_stream_next(&fs)) {
        bytes[size++] = (uint8_t)byte;
    }
    if (fs.record.bad) {
        ffs_stream_fail(&fs);
    }
    answer(fs.error, bytes, size);
}

static void serve(const struct request *request, const char *payload)
{
    struct flashfs_file *file = &files[request->c & 1];
    struct flashfs_entry entry = {0};
    int64_t result = 0;

    chip.reads = 0;
    switch ((enum operation)request->operation) {
    case LOAD:
        chip.size = (uint32_t)request->payload_size;
        chip.bytes = memcpy(realloc(chip.bytes, chip.size), payload, chip.size);
        break;
    case FAULTS:
        chip.unsteady_bit = request->a;
        chip.garble_one_in = request->b;
        chip.fail_in = request->c;
        break;
    case COST:
        result = chip.bus_bytes;
        chip.bus_bytes = 0;
        break;
    case MOUNT:
        result = mount(request);
        break;
    case BUFFER_NEEDED:
        result = flashfs_buffer_needed(&fs);
        break;
    case LOST_CHANGES:
        result = flashfs_lost_changes(&fs);
        break;
    case STAT:
        answer_entry(flashfs_stat(&fs, payload, &entry.info), &entry);
        return;
    case OPEN:
        result = flashfs_open(&fs, file, payload);
        break;
    case OPEN_INODE:
        result = flashfs_open_inode(&fs, file, (uint64_t)request->a);
        break;
    case READ:
        read_file(file, (uint32_t)request->a);
        return;
    case SEEK:
        result = flashfs_seek(&fs, file, request->a, (enum flashfs_whence)request->b);
        break;
    case DIR_OPEN:
        result = flashfs_dir_open(&fs, &dir, payload);
        break;
    case DIR_READ:
        answer_entry(flashfs_dir_read(&fs, &dir, &entry), &entry);
        return;
    case INFLATE:
        inflate_image();
        return;
    case SHA256:
        fs.error = 0;
        result = ffs_sha256(&fs, 0, (uint32_t)request->a);
        break;
    }
    answer(result, NULL, 0);
}

int main(void)
{
    struct request request;

    while (fread(&request, sizeof request, 1, stdin) == 1) {
        size_t size = (size_t)request.payload_size;
        char *payload = calloc(size + 1, 1);

        demand(fread(payload, 1, size, stdin) == size, "a request is cut short");
        serve(&request, payload);
        free(payload);
    }
    return 0;
}
