/* The Cython functions whose loops over a block of lanes must vectorise. Declaring
 * them here has each compiled for AVX2 too, with all that it calls inlined. */
#ifndef BPINFER_LANES_H
#define BPINFER_LANES_H

#include "terms.h"

#define BLOCK 32

#if defined(__GNUC__)
#define WIDE CLONED __attribute__((flatten))
#else
#define WIDE
#endif

#define WIDE_FUNCTION(name) WIDE static void name(void *, const void *);

#endif
