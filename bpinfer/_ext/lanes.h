/* What lets the assessment's kernels work on a block of lanes at once. They are in
 * single precision, which is three times as fast, and far finer than their other errors. */
#ifndef BPINFER_LANES_H
#define BPINFER_LANES_H

#include <string.h>

#include "platform.h"

#define BLOCK 32

/* Declaring a Cython function so has it compiled for AVX2 too, with all that it calls
 * inlined, which lets its loops vectorise. */
#if defined(__GNUC__)
#define WIDE_FUNCTION(name) \
    CLONED __attribute__((flatten)) static void name(void *, const void *);
#else
#define WIDE_FUNCTION(name)
#endif

INLINED uint32_t bits_of_float(float x) { uint32_t b; memcpy(&b, &x, 4); return b; }
INLINED float float_of(uint32_t b) { float x; memcpy(&x, &b, 4); return x; }
INLINED float lesser(float a, float b) { return a < b ? a : b; }
INLINED float greater(float a, float b) { return a > b ? a : b; }

/* For a positive x = 2^k f, with f within a factor sqrt(2) of 1. */
INLINED float single_log(float x)
{
    const uint32_t root_half = 0x3F3504F3, one = 0x3F800000;
    uint32_t shifted = bits_of_float(x) + (one - root_half);
    float k = (float)((int32_t)(shifted >> 23) - 127);
    float f = float_of((shifted & 0x007FFFFF) + root_half);
    float s = (f - 1) / (f + 1), w = s * s;
    return k * 0.69314718f + s * (2 + w * (2.f / 3 + w * (0.4f + w * (2.f / 7))));
}

/* For x below 88; zero below -87. */
INLINED float single_exp(float x)
{
    float rounded = x * 1.44269504f + 12582912.f, k = rounded - 12582912.f;
    float r = (x - k * 0.693359375f) + k * 2.12194440e-4f, r2 = r * r;
    float series = (0.5f + r * (1.f / 6))
        + r2 * (1.f / 24 + r * (1.f / 120) + r2 * (1.f / 720));
    float value = (1 + (r + r2 * series)) * float_of((bits_of_float(rounded) + 127) << 23);
    return x < -87 ? 0 : value;
}

#endif
