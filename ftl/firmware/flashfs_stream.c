// The bytes that a part of a record stands for: as they are, or inflated (RFC 1951).
//
// They come one at a time, so nothing has to fit in memory but the latest of them, which DEFLATE's
// matches refer back to. Those are kept in the caller's buffer.
#include "flashfs_internal.h"

enum { PLAIN, BETWEEN_BLOCKS, IN_STORED_BLOCK, IN_CODED_BLOCK };
enum { BLOCK_STORED, BLOCK_FIXED, BLOCK_DYNAMIC };

enum {
    SYMBOLS_AT = FFS_MAX_CODE_BITS + 1, // in a table of Huffman codes, after the counts
    END_OF_BLOCK = 256,
    LONGEST_MATCH = 285, // the last symbol for a length
    FARTHEST_MATCH = 29, // the last symbol for a distance
    LENGTH_CODES = 19,   // of the code in which the other codes' lengths are given
};

static uint32_t take_bits(struct flashfs *fs, uint32_t count)
{
    struct ffs_stream *stream = &fs->stream;

    for (; stream->bit_count < count; stream->bit_count += 8) {
        stream->bits |= ffs_record_byte(fs) << stream->bit_count;
    }
    uint32_t value = stream->bits & (((uint32_t)1 << count) - 1);
    stream->bits >>= count;
    stream->bit_count -= count;
    return value;
}

// Fills a table from the length of each symbol's code, which is 0 if it has none.
static void make_table(uint16_t *table, const uint8_t *lengths, uint32_t symbols)
{
    uint16_t *next = &table[SYMBOLS_AT];

    for (uint32_t length = 1; length <= FFS_MAX_CODE_BITS; length++) {
        table[length] = 0;
        for (uint32_t symbol = 0; symbol < symbols; symbol++) {
            if (lengths[symbol] == length) {
                table[length]++;
                *next++ = (uint16_t)symbol;
            }
        }
    }
}

static uint32_t take_symbol(struct flashfs *fs, const uint16_t *table)
{
    struct ffs_stream *stream = &fs->stream;
    const uint16_t *symbols = &table[SYMBOLS_AT];
    uint32_t rank = 0; // of the bits so far, among the codes of that length and what follows them

    for (uint32_t length = 1; length <= FFS_MAX_CODE_BITS; length++) {
        // This is take_bits for one bit, without the cost of a call: most of the time goes here.
        if (stream->bit_count == 0) {
            stream->bits = ffs_record_byte(fs);
            stream->bit_count = 8;
        }
        rank = rank * 2 + (stream->bits & 1);
        stream->bits >>= 1;
        stream->bit_count--;

        if (rank < table[length]) {
            return symbols[rank];
        }
        rank -= table[length];
        symbols += table[length];
    }
    ffs_require(fs, false);
    return 0;
}

// Reads the lengths of a dynamic block's codes, which are themselves coded.
static void take_lengths(struct flashfs *fs, uint8_t *lengths, uint32_t count)
{
    static const uint8_t order[LENGTH_CODES] = {
        16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
    };
    uint16_t *table = fs->distances; // free until these lengths are known
    uint32_t given = 4 + take_bits(fs, 4);

    for (uint32_t i = 0; i < LENGTH_CODES; i++) {
        lengths[order[i]] = (uint8_t)(i < given ? take_bits(fs, 3) : 0);
    }
    make_table(table, lengths, LENGTH_CODES);

    for (uint32_t i = 0, length = 0; i < count;) {
        uint32_t symbol = take_symbol(fs, table);
        uint32_t times = 1;

        if (symbol < 16) {
            length = symbol;
        } else if (symbol == 16) {
            ffs_require(fs, i > 0);
            times = 3 + take_bits(fs, 2);
        } else {
            length = 0;
            times = symbol == 17 ? 3 + take_bits(fs, 3) : 11 + take_bits(fs, 7);
        }
        for (; times > 0 && i < count; times--) {
            lengths[i++] = (uint8_t)length;
        }
        ffs_require(fs, times == 0);
    }
}

static void start_block(struct flashfs *fs)
{
    struct ffs_stream *stream = &fs->stream;
    uint8_t lengths[FFS_LITERAL_CODES + FFS_DISTANCE_CODES];
    uint32_t literals = FFS_LITERAL_CODES;
    uint32_t distances = FFS_DISTANCE_CODES;

    stream->last_block = take_bits(fs, 1) != 0;
    switch (take_bits(fs, 2)) {
    case BLOCK_STORED:
        (void)take_bits(fs, stream->bit_count); // the rest of the byte
        stream->run = take_bits(fs, 16);
        ffs_require(fs, (take_bits(fs, 16) ^ stream->run) == 0xFFFF);
        stream->mode = IN_STORED_BLOCK;
        return;
    case BLOCK_FIXED:
        memset(lengths, 8, FFS_LITERAL_CODES);
        memset(&lengths[144], 9, 256 - 144);
        memset(&lengths[256], 7, 280 - 256);
        memset(&lengths[FFS_LITERAL_CODES], 5, FFS_DISTANCE_CODES);
        break;
    case BLOCK_DYNAMIC:
        literals = 257 + take_bits(fs, 5);
        distances = 1 + take_bits(fs, 5);
        take_lengths(fs, lengths, literals + distances);
        break;
    default:
        ffs_require(fs, false);
        return;
    }
    make_table(fs->literals, lengths, literals);
    make_table(fs->distances, &lengths[literals], distances);
    stream->mode = IN_CODED_BLOCK;
}

// Returns the length or distance, less the least one, that a symbol and its extra bits stand for.
// After the first two groups of symbols, each group takes one extra bit more than the one before.
static uint32_t take_value(struct flashfs *fs, uint32_t symbol, uint32_t group_shift)
{
    uint32_t group = symbol >> group_shift;

    if (group < 2) {
        return symbol;
    }
    uint32_t extra = group - 1;
    return ((symbol - (extra << group_shift)) << extra) + take_bits(fs, extra);
}

static void start_match(struct flashfs *fs, uint32_t symbol)
{
    struct ffs_stream *stream = &fs->stream;

    stream->run = symbol == LONGEST_MATCH ? 258 : 3 + take_value(fs, symbol - END_OF_BLOCK - 1, 2);
    uint32_t distance_symbol = take_symbol(fs, fs->distances);
    stream->distance = 1 + take_value(fs, distance_symbol, 1);

    ffs_require(fs, symbol <= LONGEST_MATCH && distance_symbol <= FARTHEST_MATCH &&
                        stream->distance <= stream->produced);
    if (!fs->record.bad && stream->distance > fs->buffer_used) {
        stream->too_far = true;
        ffs_require(fs, false);
    }
}

// Returns the next inflated byte, or -1. Each turn of the loop takes input or ends a block.
static int inflate(struct flashfs *fs)
{
    struct ffs_stream *stream = &fs->stream;
    const uint8_t *buffer = fs->config.buffer;

    while (!fs->record.bad) {
        if (stream->run > 0) {
            stream->run--;
            return stream->mode == IN_STORED_BLOCK
                       ? (int)ffs_record_byte(fs)
                       : buffer[(stream->produced - stream->distance) & (fs->buffer_used - 1)];
        }
        if (stream->mode == BETWEEN_BLOCKS) {
            if (stream->last_block) {
                break;
            }
            start_block(fs);
            continue;
        }
        uint32_t symbol =
            stream->mode == IN_STORED_BLOCK ? END_OF_BLOCK : take_symbol(fs, fs->literals);
        if (symbol < END_OF_BLOCK) {
            return (int)symbol;
        }
        if (symbol == END_OF_BLOCK) {
            stream->mode = BETWEEN_BLOCKS;
        } else {
            start_match(fs, symbol);
        }
    }
    return -1;
}

void ffs_stream_open(struct flashfs *fs, bool compressed)
{
    memset(&fs->stream, 0, sizeof fs->stream);
    fs->stream.mode = compressed ? BETWEEN_BLOCKS : PLAIN;
}

int ffs_stream_next(struct flashfs *fs)
{
    struct ffs_stream *stream = &fs->stream;
    uint8_t *buffer = fs->config.buffer;
    int byte = -1;

    if (stream->mode != PLAIN) {
        byte = inflate(fs);
    } else if (fs->record.next < fs->record.end) {
        byte = (int)ffs_record_byte(fs);
    }
    ffs_require(fs, byte < 0 || stream->produced < FFS_MAX_EXTENT);
    if (byte < 0 || fs->record.bad) {
        return -1;
    }
    if (fs->buffer_used > 0) {
        buffer[stream->produced & (fs->buffer_used - 1)] = (uint8_t)byte;
    }
    stream->produced++;
    return byte;
}

void ffs_stream_fail(struct flashfs *fs)
{
    if (fs->stream.too_far) {
        fs->buffer_needed = FLASHFS_BUFFER_ANY;
    }
    ffs_fail(fs, fs->stream.too_far ? FLASHFS_ERR_BUFFER : FLASHFS_ERR_DAMAGED);
}

uint32_t ffs_take_byte(struct flashfs *fs)
{
    int byte = ffs_stream_next(fs);

    ffs_require(fs, byte >= 0);
    return byte < 0 ? 0 : (uint32_t)byte;
}

uint64_t ffs_take_fixed(struct flashfs *fs, uint32_t size)
{
    uint64_t number = 0;

    for (uint32_t i = 0; i < size; i++) {
        number |= (uint64_t)ffs_take_byte(fs) << 8 * i;
    }
    return number;
}

uint64_t ffs_take_varint(struct flashfs *fs)
{
    uint64_t number = 0;

    for (uint32_t shift = 0; shift < 64; shift += 7) {
        uint32_t byte = ffs_take_byte(fs);
        number |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80) {
            return number;
        }
    }
    ffs_require(fs, false);
    return 0;
}

uint32_t ffs_take_small(struct flashfs *fs, uint32_t limit)
{
    uint64_t number = ffs_take_varint(fs);

    ffs_require(fs, number <= limit);
    return number <= limit ? (uint32_t)number : 0;
}
