/* The few loops that gain from vector units, which Cython cannot ask for. */
#ifndef BPINFER_VECTOR_H
#define BPINFER_VECTOR_H

#include <stdint.h>

/* The loader picks the clone for the processor at hand. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define CLONED __attribute__((unused, target_clones("arch=x86-64-v3", "default")))
#elif defined(__GNUC__)
#define CLONED __attribute__((unused))
#else
#define CLONED
#endif

#define SERIES_TERMS 100
#define SERIES_LANES 16
#define LANES 8

/* out = M x, where row i of M starts at column first[i]. */
CLONED static void band_times_vector(
    int64_t rows, const int64_t *first, const int64_t *length, const int64_t *offset,
    const double *values, const double *x, double *out)
{
    for (int64_t i = 0; i < rows; i++) {
        const double *row = values + offset[i], *part = x + first[i];
        double total = 0;
#pragma omp simd reduction(+ : total)
        for (int64_t j = 0; j < length[i]; j++) total += row[j] * part[j];
        out[i] = total;
    }
}

/* out += scale * x */
CLONED static void add_scaled(int64_t length, double scale, const double *x, double *out)
{
#pragma omp simd
    for (int64_t j = 0; j < length; j++) out[j] += scale * x[j];
}

/* The birth-death sum over surviving lines, relative to its first term. */
CLONED static void survivor_series(
    double size, double inverse_odds, const double *counts, int terms, double *sums)
{
    double term[SERIES_LANES], total[SERIES_LANES], left[SERIES_LANES];
    for (int j = 0; j < SERIES_LANES; j++) {
        term[j] = total[j] = 1;
        left[j] = counts[j];
    }
    for (int k = 1; k < terms; k++) {
        double shared = (size - k) * inverse_odds / (k * (k + 1));
#pragma omp simd
        for (int j = 0; j < SERIES_LANES; j++) {
            double rest = left[j] - k;
            term[j] *= shared * (rest > 0 ? rest : 0);
            total[j] += term[j];
        }
    }
    for (int j = 0; j < SERIES_LANES; j++) sums[j] = total[j];
}

/* xoshiro256++ (Blackman and Vigna 2021), on a state whose words lie `apart`. */
static inline uint64_t next_bits(uint64_t *state, int apart)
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
