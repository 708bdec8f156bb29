/* Log probabilities with no branch and no library call, so that they vectorise.
 * They use Loader's (2000) deviance form, which does not cancel at large counts. */
#ifndef BPINFER_TERMS_H
#define BPINFER_TERMS_H

#include <math.h>
#include <string.h>

#include "platform.h"

#define CHUNK 16
#define TWO_PI 6.283185307179586
#define LN2_HIGH 0.6931471803691238 /* has 32 bits, so its multiples are exact */
#define LN2_LOW 1.9082149292705877e-10

INLINED uint64_t bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
INLINED double double_of(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* For a positive normal x = 2^k f, with f within a factor sqrt(2) of 1. */
INLINED double plain_log(double x)
{
    const uint64_t root_half = 0x3FE6A09E667F3BCDULL, one = 0x3FF0000000000000ULL;
    uint64_t shifted = bits_of(x) + (one - root_half);
    double k = double_of(shifted >> 52 | 0x4330000000000000ULL) - (0x1p52 + 1023);
    double f = double_of((shifted & 0x000FFFFFFFFFFFFFULL) + root_half);
    double s = (f - 1) / (f + 1), w = s * s, w2 = w * w, w4 = w2 * w2;
    double series = (1. / 3 + w * 0.2) + w2 * (1. / 7 + w * (1. / 9))
        + w4 * ((1. / 11 + w * (1. / 13)) + w2 * (1. / 15 + w * (1. / 17)) + w4 * (1. / 19));
    return k * LN2_HIGH + (2 * s + (2 * s * w * series + k * LN2_LOW));
}

/* For x below 709; zero below -708. */
INLINED double plain_exp(double x)
{
    double rounded = x * 1.4426950408889634 + 0x1.8p52, k = rounded - 0x1.8p52;
    double r = (x - k * LN2_HIGH) - k * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double series = (0.5 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120))
        + r4 * ((1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880))
            + r4 * (1. / 3628800 + r * (1. / 39916800) + r2 * (1. / 479001600)));
    double value = (1 + (r + r2 * series)) * double_of((bits_of(rounded) + 1023) << 52);
    return x < -708 ? 0 : value;
}

/* For the log of a share: held below 0 against rounding, and never subnormal. */
INLINED double exp_or_zero(double x)
{
    return x > -600 ? plain_exp(x < 0 ? x : 0) : 0;
}

/* log x! less Stirling's formula: right to 1e-10 at x = 4 and to rounding from 10. */
INLINED double stirling_series(double x)
{
    double inverse = 1 / x, w = inverse * inverse;
    return inverse * (1. / 12 - w * (1. / 360 - w * (1. / 1260 - w * (1. / 1680
        - w * (1. / 1188 - w * (691. / 360360 - w * (1. / 156)))))));
}

/* log(ratio), with what rounding took from it restored by change = ratio - 1. */
INLINED double log_near_one(double ratio, double change)
{
    double lost = fabs(change) < 0.5 ? (change - (ratio - 1)) * (2 - ratio) : 0;
    return plain_log(ratio) + lost;
}

/* x log(x / mean) - excess, where excess = x - mean and both are positive. */
INLINED double deviance(double x, double mean, double excess)
{
    double inverse = 1 / mean;
    return x * log_near_one(x * inverse, excess * inverse) - excess;
}

INLINED double poisson_term(double y, double mean, double stirling_y)
{
    return -stirling_y - deviance(y, mean, y - mean) - 0.5 * plain_log(TWO_PI * y);
}

/* `stirling` is the Stirling error of shape + y, less those of shape and of y. */
INLINED double negative_binomial_term(
    double y, double shape, double p, double q, double stirling)
{
    double all = shape + y, excess = y * p - shape * q;
    return stirling - deviance(shape, all * p, -excess) - deviance(y, all * q, excess)
        + 0.5 * plain_log(shape / (TWO_PI * y * all));
}

/* The birth-death law of z individuals: each line survives with chance p, and
 * then has geometric extra births. odds = q beta / (p beta_complement). */
typedef struct { double z, p, q, beta, beta_complement, odds; } BirthDeath;

/* The likeliest number of surviving lines, given the next count. */
INLINED double likeliest_lines(const BirthDeath *law, double y)
{
    double z = law->z;
    return 2 * z * y / (z + y + sqrt((z - y) * (z - y) + 4 * law->odds * z * y));
}

/* The saddlepoint series to second order. It errs by about 0.07 / n^3, where n is
 * the number of events or 1.6 times that of lines; NaN where n is below `least`. */
INLINED double birth_death_term(const BirthDeath *law, double y, double least)
{
    double z = law->z, change = fabs(z - y), cross = 4 * law->odds * z * y;
    double root = sqrt(change * change + cross), per_sum = 1 / (z + y + root);
    double lines = 2 * z * y * per_sum;
    double fewer = (y < z ? y : z) * cross * per_sum / (root + change);
    double deaths = fewer + (y < z ? change : 0), births = fewer + (y < z ? 0 : change);
    /* Under the tilt, the cumulants are y times Bell polynomials in q and its
     * derivatives h, h1, h2 and h3, none of which cancels at a high turnover. */
    double ratio = y / z, p2 = ratio * ratio, q = (deaths * ratio + births) / lines;
    double q2 = q * q, h = (p2 + q2 - 1) / 2, h1 = q * (p2 + h);
    double h2 = p2 * (2 * q2 + h) + h * h + q * h1;
    double h3 = p2 * (4 * q * q2 + 6 * q * h + h1) + 3 * h * h1 + q * h2;
    double unit = 1 / (y * q), per_q = y * unit;
    double k3 = (q2 + h) * per_q, skew = k3 * k3, k4 = (q * (q2 + 3 * h) + h1) * per_q;
    double k5 = (q2 * (q2 + 6 * h) + 3 * h * h + 4 * q * h1 + h2) * per_q;
    double k6 = (q * (q2 * (q2 + 10 * h) + 15 * h * h + 5 * h2) + 10 * h1 * (q2 + h) + h3)
        * per_q;
    double series = 1 + unit * (k4 / 8 - 5. / 24 * skew) + unit * unit * (
        35. / 384 * k4 * k4 + 7. / 48 * k3 * k5 - 35. / 64 * skew * k4
        + 385. / 1152 * skew * skew - 1. / 48 * k6);
    /* At the saddle, the four deviances of the two binomials add up to these. */
    double died = z * law->q, born = y * law->beta;
    double exponent = z * plain_log(deaths / died) + y * plain_log(births / born);
    double value = 0.5 * plain_log(series * series * unit * (1 / TWO_PI));
    if (z > 1e5)
        exponent = deviance(lines, z * law->p, lines - z * law->p)
            + deviance(lines, y * law->beta_complement, lines - y * law->beta_complement)
            + deviance(deaths, died, deaths - died) + deviance(births, born, births - born);
    int holds = (1.6 * lines >= least) & (deaths + births >= least);
    return holds ? value - exponent : NAN;
}

/* The next two give the log probabilities of CHUNK counts, and the rest plain ones. */

CLONED static void poisson_chunk(double mean, const double *y, double *out)
{
#pragma omp simd
    for (int j = 0; j < CHUNK; j++) out[j] = poisson_term(y[j], mean, stirling_series(y[j]));
}

CLONED static void negative_binomial_chunk(
    double shape, double p, double q, double stirling_shape, const double *y, double *out)
{
#pragma omp simd
    for (int j = 0; j < CHUNK; j++) {
        double stirling = stirling_series(shape + y[j]) - stirling_series(y[j]);
        out[j] = negative_binomial_term(y[j], shape, p, q, stirling - stirling_shape);
    }
}

CLONED static void exp_chunk(double *out)
{
#pragma omp simd
    for (int j = 0; j < CHUNK; j++) out[j] = plain_exp(out[j]);
}

CLONED static void saddlepoint_chunk(BirthDeath law, double least, const double *y, double *out)
{
    /* Written twice so that each loop knows which form of the exponent it has. */
    if (law.z > 1e5) {
#pragma omp simd
        for (int j = 0; j < CHUNK; j++) out[j] = birth_death_term(&law, y[j], least);
    } else {
#pragma omp simd
        for (int j = 0; j < CHUNK; j++) out[j] = birth_death_term(&law, y[j], least);
    }
#pragma omp simd
    for (int j = 0; j < CHUNK; j++) out[j] = plain_exp(out[j]);
}

/* The sum over 1..terms surviving lines, whose first term at y = 1 is exp(log_first).
 * `ends` gets the last term that is not zero. */
CLONED static void series_chunk(
    BirthDeath law, double log_first, double log_beta, int terms, const double *y,
    double *out, double *ends)
{
    double term[CHUNK], total[CHUNK], last[CHUNK], per_odds = 1 / law.odds;
    for (int j = 0; j < CHUNK; j++) term[j] = total[j] = last[j] = 1;
    for (int k = 1; k < terms; k++) {
        double shared = (law.z - k) * per_odds / (k * (k + 1));
#pragma omp simd
        for (int j = 0; j < CHUNK; j++) {
            double rest = y[j] - k;
            term[j] *= shared * (rest > 0 ? rest : 0);
            total[j] += term[j];
            last[j] = rest > 0 ? term[j] : last[j];
        }
    }
    /* In two halves, since the first term alone may underflow. */
#pragma omp simd
    for (int j = 0; j < CHUNK; j++) {
        double half = plain_exp(0.5 * (log_first + (y[j] - 1) * log_beta));
        out[j] = total[j] * half * half;
        ends[j] = last[j] * half * half;
    }
}

#endif
