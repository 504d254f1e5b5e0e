// The chip, and the checked bytes of one record.
//
// A record may be larger than all the memory there is, so it is read in chunks. The first reading
// of a chunk notes the CRC after it, and any later one must give the same. So the bytes that are
// used are the very ones that passed the check, even if the bus or a cell is unsteady.
#include "flashfs_internal.h"

#define CRC32C_POLYNOMIAL 0x82F63B78u
#define CRC32_POLYNOMIAL 0xEDB88320u

// What each CRC becomes after any bytes that are followed by their own check.
#define CRC32C_RESIDUE 0xB798B438u
#define CRC32_RESIDUE 0xDEBB20E3u

#define NO_CHUNK 0xFFFFFFFFu

// How often a chunk is read before giving up on getting what it gave at first.
#define READINGS 32u

void ffs_fail(struct flashfs *fs, int error)
{
    if (fs->error == 0) {
        fs->error = error;
    }
    // What was learnt in this call cannot be trusted.
    fs->holds_extent = false;
    fs->map.id = 0;
    fs->focus.neighbourhood = 0;
}

void ffs_begin(struct flashfs *fs)
{
    fs->error = fs->mounted ? 0 : FLASHFS_ERR_INVALID;
}

void ffs_read_chip(struct flashfs *fs, uint32_t address, uint8_t *bytes, uint32_t size)
{
    const struct flashfs_config *config = &fs->config;

    if (fs->error == 0 && address < config->size && size <= config->size - address) {
        if (config->read(config->context, config->start + address, bytes, size) == 0) {
            return;
        }
        ffs_fail(fs, FLASHFS_ERR_IO);
    }
    memset(bytes, 0xFF, size);
}

uint32_t ffs_number(const uint8_t *bytes, uint32_t size)
{
    uint32_t number = 0;

    while (size > 0) {
        number = number << 8 | bytes[--size];
    }
    return number;
}

static uint32_t crc_bit(uint32_t crc, uint32_t polynomial)
{
    return (crc & 1) != 0 ? crc >> 1 ^ polynomial : crc >> 1;
}

static uint32_t crc_bytes(uint32_t crc, const uint8_t *bytes, uint32_t size)
{
    // What four steps of crc_bit make of each value of four bits.
    static const uint32_t steps[16] = {
        0x00000000, 0x105EC76F, 0x20BD8EDE, 0x30E349B1, 0x417B1DBC, 0x5125DAD3,
        0x61C69362, 0x7198540D, 0x82F63B78, 0x92A8FC17, 0xA24BB5A6, 0xB21572C9,
        0xC38D26C4, 0xD3D3E1AB, 0xE330A81A, 0xF36E6F75,
    };

    for (uint32_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ steps[crc & 15];
        crc = crc >> 4 ^ steps[crc & 15];
    }
    return crc;
}

uint32_t ffs_crc_u64(uint32_t crc, uint64_t number)
{
    uint8_t bytes[8];

    for (uint32_t i = 0; i < sizeof bytes; i++) {
        bytes[i] = (uint8_t)number;
        number >>= 8;
    }
    return crc_bytes(crc, bytes, sizeof bytes);
}

uint32_t ffs_salt(const struct flashfs *fs, uint64_t first)
{
    return ffs_crc_u64(crc_bytes(FFS_UNSALTED, fs->salt, sizeof fs->salt), first);
}

bool ffs_passes(uint32_t salt, const uint8_t *bytes, uint32_t size)
{
    return crc_bytes(salt, bytes, size) == CRC32C_RESIDUE;
}

uint32_t ffs_record_size(uint32_t header)
{
    uint32_t body = FFS_BODY(header);

    if (FFS_KIND(header) == 0 || body > FFS_MAX_BODY) {
        return 0;
    }
    return FFS_HEADER_SIZE + body + (body > FFS_SHORT_BODY ? 2 * FFS_CHECK_SIZE : FFS_CHECK_SIZE);
}

void ffs_require(struct flashfs *fs, bool condition)
{
    if (!condition) {
        fs->record.bad = true;
    }
}

// Forgets all that was read of the record.
static void restart(struct ffs_record *record)
{
    record->bad = false;
    record->loaded = NO_CHUNK;
    record->summed = 0;
    record->next = FFS_HEADER_SIZE;
    record->end = record->span - FFS_CHECK_SIZE;
}

void ffs_record_open(struct flashfs *fs, uint32_t address, uint32_t header, uint32_t salt)
{
    struct ffs_record *record = &fs->record;

    fs->holds_extent = false;
    record->address = address;
    record->header = (uint16_t)header;
    record->span = FFS_HEADER_SIZE + FFS_BODY(header) + FFS_CHECK_SIZE;
    fs->sums[0] = salt;
    record->mend_at = 0;
    record->mend_mask = 0;
    record->mend_value = 0;
    restart(record);
}

// Reads a chunk with what is known to be wrong put right, and returns the CRC after it.
static uint32_t read_chunk(struct flashfs *fs, uint32_t number)
{
    struct ffs_record *record = &fs->record;
    uint32_t start = number * FFS_CHUNK_SIZE;
    uint32_t size = record->span - start < FFS_CHUNK_SIZE ? record->span - start : FFS_CHUNK_SIZE;

    ffs_read_chip(fs, record->address + start, fs->chunk, size);
    if (number == 0) {
        fs->chunk[0] = (uint8_t)(record->header >> 8);
        fs->chunk[1] = (uint8_t)record->header;
    }
    if (number == record->mend_at / FFS_CHUNK_SIZE) {
        uint8_t *byte = &fs->chunk[record->mend_at % FFS_CHUNK_SIZE];
        *byte = (uint8_t)((*byte & ~record->mend_mask) | record->mend_value);
    }
    record->loaded = number;
    return crc_bytes(fs->sums[number], fs->chunk, size);
}

// Makes the first reading of the chunks before that number.
static void sum_chunks(struct flashfs *fs, uint32_t number)
{
    struct ffs_record *record = &fs->record;

    for (; record->summed < number; record->summed++) {
        fs->sums[record->summed + 1] = read_chunk(fs, record->summed);
    }
}

// Brings a chunk into memory as it was at its first reading, and tells whether it could.
static bool load_chunk(struct flashfs *fs, uint32_t number)
{
    if (number >= fs->record.summed) {
        sum_chunks(fs, number + 1);
        return true;
    }
    for (uint32_t i = 0; i < READINGS; i++) {
        if (read_chunk(fs, number) == fs->sums[number + 1]) {
            return true;
        }
    }
    return false;
}

uint32_t ffs_record_byte(struct flashfs *fs)
{
    struct ffs_record *record = &fs->record;
    uint32_t number = record->next / FFS_CHUNK_SIZE;

    if (record->bad || record->next >= record->end ||
        (record->loaded != number && !load_chunk(fs, number))) {
        record->bad = true;
        return 0;
    }
    return fs->chunk[record->next++ % FFS_CHUNK_SIZE];
}

// Returns what the wrong bits of the record, if any, have done to its CRC.
static uint32_t syndrome(struct flashfs *fs)
{
    uint32_t chunks = (fs->record.span + FFS_CHUNK_SIZE - 1) / FFS_CHUNK_SIZE;

    sum_chunks(fs, chunks);
    return fs->sums[chunks] ^ CRC32C_RESIDUE;
}

bool ffs_record_intact(struct flashfs *fs)
{
    return syndrome(fs) == 0 && fs->error == 0;
}

static uint32_t crc32_byte(uint32_t crc, uint32_t byte)
{
    crc ^= byte;
    for (uint32_t i = 0; i < 8; i++) {
        crc = crc_bit(crc, CRC32_POLYNOMIAL);
    }
    return crc;
}

bool ffs_record_confirmed(struct flashfs *fs)
{
    struct ffs_record *record = &fs->record;
    uint32_t crc = FFS_UNSALTED;
    uint8_t check[FFS_CHECK_SIZE];

    if (FFS_BODY(record->header) <= FFS_SHORT_BODY) {
        return false;
    }
    for (record->next = 0; record->next < record->end && !record->bad;) {
        crc = crc32_byte(crc, ffs_record_byte(fs));
    }
    ffs_read_chip(fs, record->address + record->span, check, sizeof check);
    for (uint32_t i = 0; i < sizeof check; i++) {
        crc = crc32_byte(crc, check[i]);
    }
    record->next = FFS_HEADER_SIZE;
    return crc == CRC32_RESIDUE;
}

bool ffs_record_mend(struct flashfs *fs)
{
    struct ffs_record *record = &fs->record;
    uint32_t wanted = syndrome(fs);
    uint32_t bit = record->span * 8;

    // A wrong bit leaves a 1 in the CRC, which takes one step for itself and for each bit after it.
    for (uint32_t effect = 1; effect != wanted; bit--) {
        if (bit == FFS_HEADER_SIZE * 8) {
            return false;
        }
        effect = crc_bit(effect, CRC32C_POLYNOMIAL);
    }
    record->mend_at = bit / 8;
    record->mend_mask = (uint8_t)(1u << bit % 8);

    // The bit is given a value and not flipped, since it may read differently each time.
    for (uint32_t value = 0; value <= 1; value++) {
        record->mend_value = (uint8_t)(value << bit % 8);
        restart(record);
        if (ffs_record_intact(fs)) {
            return FFS_BODY(record->header) <= FFS_SHORT_BODY || ffs_record_confirmed(fs);
        }
    }
    return false;
}
