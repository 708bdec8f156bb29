/* The generator behind every simulation, singly and eight at a time. */
#ifndef BPINFER_RANDOM_BITS_H
#define BPINFER_RANDOM_BITS_H

#include "platform.h"

#define LANES 8

/* xoshiro256++ (Blackman and Vigna 2021), on a state whose words lie `apart`. */
INLINED uint64_t next_bits(uint64_t *state, int apart)
{
    uint64_t a = state[0], b = state[apart], c = state[2 * apart], d = state[3 * apart];
    uint64_t sum = a + d, bits = ((sum << 23) | (sum >> 41)) + a;
    c ^= a;
    d ^= b;
    state[0] = a ^ d;
    state[apart] = b ^ c;
    state[2 * apart] = c ^ (b << 17);
    state[3 * apart] = (d << 45) | (d >> 19);
    return bits;
}

/* `rounds` words from each of LANES generators. */
CLONED static void fill_bits(uint64_t *states, int64_t rounds, uint64_t *out)
{
    uint64_t local[4 * LANES];
    for (int j = 0; j < 4 * LANES; j++) local[j] = states[j];
    for (int64_t i = 0; i < rounds; i++) {
#pragma omp simd
        for (int j = 0; j < LANES; j++) out[i * LANES + j] = next_bits(local + j, LANES);
    }
    for (int j = 0; j < 4 * LANES; j++) states[j] = local[j];
}

#endif
