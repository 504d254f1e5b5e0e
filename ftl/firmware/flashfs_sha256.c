// SHA-256 (FIPS 180-4), which tells whether an erase has begun on a segment.
#include "flashfs_internal.h"

#define BLOCK_SIZE 64u

// The first 32 bits of the fractions of the square roots of the first 8 primes.
static const uint32_t initial_state[8] = {
    0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A, 0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19,
};

// The same of the cube roots of the first 64.
static const uint32_t round_constants[64] = {
    0x428A2F98, 0x71374491, 0xB5C0FBCF, 0xE9B5DBA5, 0x3956C25B, 0x59F111F1, 0x923F82A4, 0xAB1C5ED5,
    0xD807AA98, 0x12835B01, 0x243185BE, 0x550C7DC3, 0x72BE5D74, 0x80DEB1FE, 0x9BDC06A7, 0xC19BF174,
    0xE49B69C1, 0xEFBE4786, 0x0FC19DC6, 0x240CA1CC, 0x2DE92C6F, 0x4A7484AA, 0x5CB0A9DC, 0x76F988DA,
    0x983E5152, 0xA831C66D, 0xB00327C8, 0xBF597FC7, 0xC6E00BF3, 0xD5A79147, 0x06CA6351, 0x14292967,
    0x27B70A85, 0x2E1B2138, 0x4D2C6DFC, 0x53380D13, 0x650A7354, 0x766A0ABB, 0x81C2C92E, 0x92722C85,
    0xA2BFE8A1, 0xA81A664B, 0xC24B8B70, 0xC76C51A3, 0xD192E819, 0xD6990624, 0xF40E3585, 0x106AA070,
    0x19A4C116, 0x1E376C08, 0x2748774C, 0x34B0BCB5, 0x391C0CB3, 0x4ED8AA4A, 0x5B9CCA4F, 0x682E6FF3,
    0x748F82EE, 0x78A5636F, 0x84C87814, 0x8CC70208, 0x90BEFFFA, 0xA4506CEB, 0xBEF9A3F7, 0xC67178F2,
};

static uint32_t rotate(uint32_t word, uint32_t bits)
{
    return word >> bits | word << (32 - bits);
}

// Adds a block to the state. Its words are overwritten, as the last 16 of the message schedule.
static void compress(uint32_t state[8], uint32_t words[16])
{
    enum { A, B, C, D, E, F, G, H };
    uint32_t v[8];

    memcpy(v, state, sizeof v);
    for (uint32_t round = 0; round < 64; round++) {
        uint32_t t1 = v[H] + (rotate(v[E], 6) ^ rotate(v[E], 11) ^ rotate(v[E], 25)) +
                      ((v[E] & v[F]) ^ (~v[E] & v[G])) + round_constants[round] + words[0];
        uint32_t t2 = (rotate(v[A], 2) ^ rotate(v[A], 13) ^ rotate(v[A], 22)) +
                      ((v[A] & v[B]) ^ (v[A] & v[C]) ^ (v[B] & v[C]));
        uint32_t next = words[0] + (rotate(words[1], 7) ^ rotate(words[1], 18) ^ words[1] >> 3) +
                        words[9] +
                        (rotate(words[14], 17) ^ rotate(words[14], 19) ^ words[14] >> 10);

        memmove(&v[B], &v[A], 7 * sizeof v[0]);
        v[E] += t1;
        v[A] = t1 + t2;
        memmove(&words[0], &words[1], 15 * sizeof words[0]);
        words[15] = next;
    }
    for (uint32_t i = 0; i < 8; i++) {
        state[i] += v[i];
    }
}

uint32_t ffs_sha256(struct flashfs *fs, uint32_t address, uint32_t size)
{
    // The message is followed by the byte 0x80, zeros, and eight bytes with its length in bits.
    uint32_t padded = (size + 8) / BLOCK_SIZE * BLOCK_SIZE + BLOCK_SIZE;
    uint32_t state[8];

    memcpy(state, initial_state, sizeof state);
    for (uint32_t at = 0; at < padded; at += BLOCK_SIZE) {
        uint8_t block[BLOCK_SIZE] = {0};
        uint32_t words[16] = {0};

        if (at < size) {
            ffs_read_chip(fs, address + at, block, size - at < BLOCK_SIZE ? size - at : BLOCK_SIZE);
        }
        for (uint32_t i = 0; i < BLOCK_SIZE; i++) {
            words[i / 4] = words[i / 4] << 8 | (at + i == size ? 0x80u : block[i]);
        }
        if (at + BLOCK_SIZE == padded) {
            words[15] = size * 8;
        }
        compress(state, words);
    }
    return state[0] >> 24 | (state[0] >> 8 & 0xFF00) | (state[0] & 0xFF00) << 8 | state[0] << 24;
}
