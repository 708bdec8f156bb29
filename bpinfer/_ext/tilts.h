/* Negative binomial laws of one shape are exponential tilts of each other, so many of
 * them can be summed at an exp a term. The Poisson is the shape with no variance. */
#ifndef BPINFER_TILTS_H
#define BPINFER_TILTS_H

#include "terms.h"

#define TILTS 8 /* arrays of laws have room for a multiple of this */

/* log P(y) at each mean is that at the mean `top`, plus slope * y, less the level. */
CLONED static void find_tilts(
    int64_t length, const double *means, double variance, double top, double *slopes,
    double *levels, double *log_extinct)
{
    double v = variance > 1e-60 ? variance : 1e-60, shape = 1 / v, at_top = 1 + v * top;
#pragma omp simd
    for (int64_t i = 0; i < length; i++) {
        double mean = means[i], inflation = 1 + v * mean, scale = 1 / (top * inflation);
        slopes[i] = log_near_one(mean * at_top * scale, (mean - top) * scale);
        levels[i] = shape * log_near_one(inflation / at_top, v * (mean - top) / at_top);
        log_extinct[i] = -shape * log_near_one(inflation, v * mean);
    }
}

/* For each law, logs = log(exp(logs) + the sum of exp(base + slope * x - level)). */
CLONED static void add_tilted_sums(
    int64_t laws, const double *slopes, const double *levels, int64_t length,
    const double *base, const double *x, double *logs)
{
    for (int64_t i = 0; i < laws; i += TILTS) {
        double slope[TILTS], peak[TILTS], total[TILTS];
#pragma omp simd
        for (int k = 0; k < TILTS; k++) {
            slope[k] = slopes[i + k];
            total[k] = logs[i + k] + levels[i + k];
            peak[k] = total[k] > -1e300 ? total[k] : -1e300;
        }
        for (int64_t j = 0; j < length; j++) {
#pragma omp simd
            for (int k = 0; k < TILTS; k++) {
                double term = base[j] + slope[k] * x[j];
                peak[k] = term > peak[k] ? term : peak[k];
            }
        }
#pragma omp simd
        for (int k = 0; k < TILTS; k++) total[k] = exp_or_zero(total[k] - peak[k]);
        for (int64_t j = 0; j < length; j++) {
#pragma omp simd
            for (int k = 0; k < TILTS; k++)
                total[k] += exp_or_zero(base[j] + slope[k] * x[j] - peak[k]);
        }
#pragma omp simd
        for (int k = 0; k < TILTS; k++) {
            double found = peak[k] - levels[i + k] + plain_log(total[k]);
            logs[i + k] = total[k] > 0 ? found : -INFINITY;
        }
    }
}

/* out += mass * exp(base + slope * x - level), where no exp is above 1. */
CLONED static void add_tilted(
    int64_t length, const double *base, double slope, double level, double mass,
    const double *x, double *out)
{
#pragma omp simd
    for (int64_t j = 0; j < length; j++)
        out[j] += mass * exp_or_zero(base[j] + slope * x[j] - level);
}

#endif
