/* Sums and products of vectors, on the vector units that Cython cannot ask for. */
#ifndef BPINFER_PRODUCTS_H
#define BPINFER_PRODUCTS_H

#include "terms.h"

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

/* out = M x, for a block of a matrix whose rows lie `apart`. It reads on to a multiple
 * of 4 columns, where M must be finite and x zero. */
CLONED static void block_times_vector(
    int64_t rows, int64_t columns, int64_t apart, const double *block, const double *x,
    double *out)
{
    for (int64_t i = 0; i < rows; i += 4) {
        /* Past the last row, that row is taken again. */
        int64_t i1 = i + (i + 1 < rows), i2 = i1 + (i + 2 < rows), i3 = i2 + (i + 3 < rows);
        double a[4] = {0}, b[4] = {0}, c[4] = {0}, d[4] = {0};
        for (int64_t j = 0; j < columns; j += 4) {
#pragma omp simd
            for (int k = 0; k < 4; k++) {
                a[k] += block[i * apart + j + k] * x[j + k];
                b[k] += block[i1 * apart + j + k] * x[j + k];
                c[k] += block[i2 * apart + j + k] * x[j + k];
                d[k] += block[i3 * apart + j + k] * x[j + k];
            }
        }
        out[i] = (a[0] + a[2]) + (a[1] + a[3]);
        out[i1] = (b[0] + b[2]) + (b[1] + b[3]);
        out[i2] = (c[0] + c[2]) + (c[1] + c[3]);
        out[i3] = (d[0] + d[2]) + (d[1] + d[3]);
    }
}

/* out = shift + log(x), for positive x. */
CLONED static void shifted_logs(int64_t length, const double *x, double shift, double *out)
{
#pragma omp simd
    for (int64_t j = 0; j < length; j++) out[j] = shift + plain_log(x[j]);
}

/* Replace logs by their exps over the largest, and return the sum. */
CLONED static double exp_less_peak(int64_t length, double *logs, double *peak)
{
    double most = -INFINITY, total = 0;
#pragma omp simd reduction(max : most)
    for (int64_t j = 0; j < length; j++) most = logs[j] > most ? logs[j] : most;
    *peak = most;
    most = most > -1e300 ? most : 0;
#pragma omp simd reduction(+ : total)
    for (int64_t j = 0; j < length; j++) {
        logs[j] = plain_exp(logs[j] - most > -700 ? logs[j] - most : -800);
        total += logs[j];
    }
    return total;
}

/* Add the log chance of a negative binomial count at each mean, share * size, given
 * that at the mean `anchor`. The variance is mean + cv2 * mean^2. */
CLONED static void add_count_terms(
    int64_t length, double count, double anchor, double cv2, double at_anchor,
    double share, const double *sizes, double *out)
{
    double shape = 1 / cv2, per_anchor = 1 / anchor, per_sum = 1 / (anchor + shape);
#pragma omp simd
    for (int64_t j = 0; j < length; j++) {
        double mean = share * sizes[j], excess = mean - anchor;
        double inner = (mean + shape) * per_sum, odds = mean * per_anchor / inner;
        out[j] += at_anchor
            + count * log_near_one(odds, excess * per_anchor * shape / (mean + shape))
            - shape * log_near_one(inner, excess * per_sum);
    }
}

#endif
