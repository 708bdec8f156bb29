/* What the kernels ask of the processor, with a plain fallback for each. */
#ifndef BPINFER_PLATFORM_H
#define BPINFER_PLATFORM_H

#include <stdint.h>

/* The loader picks the clone for the processor at hand. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define CLONED __attribute__((unused, target_clones("arch=x86-64-v3", "default")))
#elif defined(__GNUC__)
#define CLONED __attribute__((unused))
#else
#define CLONED
#endif

#if defined(__GNUC__)
#define INLINED static inline __attribute__((always_inline))
#else
#define INLINED static inline
#endif

/* Products below 1e-308 cost x86 a hundred cycles each unless they round to zero. */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
INLINED unsigned flush_subnormals(void)
{
    unsigned before = _mm_getcsr();
    _mm_setcsr(before | 0x8040);
    return before;
}
INLINED void restore_subnormals(unsigned before) { _mm_setcsr(before); }
#else
INLINED unsigned flush_subnormals(void) { return 0; }
INLINED void restore_subnormals(unsigned before) { (void)before; }
#endif

#endif
