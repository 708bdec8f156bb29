/* Products of matrices and vectors, on the vector units that Cython cannot ask for. */
#ifndef BPINFER_PRODUCTS_H
#define BPINFER_PRODUCTS_H

#include "platform.h"

#define PANEL 16

CLONED static double dot(int64_t length, const double *x, const double *y)
{
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int64_t j = 0; j < length; j++) total += x[j] * y[j];
    return total;
}

/* out += scale * x */
CLONED static void add_scaled(int64_t length, double scale, const double *x, double *out)
{
#pragma omp simd
    for (int64_t j = 0; j < length; j++) out[j] += scale * x[j];
}

/* out = P x, for PANEL rows that are stored a column at a time. */
CLONED static void panel_times_vector(
    int64_t columns, const double *panel, const double *x, double *out)
{
    double totals[PANEL] = {0};
    for (int64_t j = 0; j < columns; j++) {
#pragma omp simd
        for (int i = 0; i < PANEL; i++) totals[i] += panel[j * PANEL + i] * x[j];
    }
    for (int i = 0; i < PANEL; i++) out[i] = totals[i];
}

#endif
