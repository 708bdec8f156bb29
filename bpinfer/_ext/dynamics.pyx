"""From a mean curve and an offspring law to the law of the next count."""

from libc.float cimport DBL_MAX
from libc.math cimport exp, expm1, fabs, floor, log, log1p, pow, sqrt

import numpy as np

# A log mean above this is as explosive as any, and its exp would soon overflow.
cdef double STEEPEST = 230
cdef Conditions USUAL = Conditions(0, 1, 1, 0)


cdef inline double log_share(double share, double complement) noexcept nogil:
    return log1p(-complement) if complement < 0.5 else log(share)


cdef inline double breeders(double size, double added) noexcept nogil:
    if not added:
        return size
    return max(size + added, 1.0) if size + added > 0.5 else 0


cdef void set_poisson(Step* step) noexcept nogil:
    step.law = POISSON
    step.variance = step.mean
    step.log_extinct = -step.mean


cdef void set_negative_binomial(Step* step, double shape) noexcept nogil:
    cdef double excess = step.mean / shape
    step.law = NEGATIVE_BINOMIAL
    step.n = shape
    step.p = 1 / (1 + excess)
    step.q = excess / (1 + excess)
    step.variance = step.mean * (1 + excess)
    step.tail = 1 + excess
    step.log_extinct = -shape * log1p(excess)


cdef void set_binomial(Step* step, double trials, double stride) noexcept nogil:
    cdef double most = trials * stride
    step.law = BINOMIAL
    step.stride = step.litter = step.tail = stride
    step.n = step.size * trials
    step.p = step.growth / most
    step.q = (most - step.growth) / most
    step.variance = step.mean * step.q * stride
    step.log_extinct = step.n * log_share(step.q, step.p)


cdef void set_birth_death(Step* step, double turnover) noexcept nogil:
    # Here p is the chance that a line survives the year, 1 - alpha.
    cdef double g = log(step.growth)
    cdef double events = sqrt(g * g + 4 * turnover * turnover)
    cdef double larger = (events + fabs(g)) / 2
    cdef double smaller = turnover * turnover / larger if larger > 0 else 0
    cdef double exposure = expm1(g) / g if g != 0 else 1
    cdef double births = exposure * (larger if g > 0 else smaller)
    cdef double deaths = exposure * (smaller if g > 0 else larger)
    step.law = BIRTH_DEATH
    step.n = step.size
    step.tail = 1 + births
    step.beta_complement = 1 / step.tail
    step.beta = births / step.tail
    step.p = min(step.growth / step.tail, 1.0)
    step.q = deaths / step.tail
    step.odds = births * deaths / step.growth
    step.log_q = log_share(step.q, step.p)
    step.log_beta = log_share(step.beta, step.beta_complement)
    step.variance = step.mean * events * exposure
    step.log_extinct = step.size * step.log_q


cdef void set_step(
    Step* step, Law law, double shape, double size, double growth, double immigration
) noexcept nogil:
    step.size = size
    step.growth = growth
    step.mean = size * growth
    step.stride = step.litter = step.tail = 1
    step.immigration = 0
    step.shares_shape = False
    if law == BINOMIAL and size:
        set_binomial(step, shape, 1)
    elif law == BINARY and size:
        set_binomial(step, 1, 2)
    elif law == BIRTH_DEATH and step.mean > 1e-300:
        set_birth_death(step, shape)
    elif law == NEGATIVE_BINOMIAL and shape > 1e-30 and size:
        set_negative_binomial(step, size / shape)
    else:
        # Here the immigrants only add to the mean, and share the environment.
        step.mean += immigration
        step.shares_shape, immigration = True, 0
        if law == GAMMA_ENVIRONMENT and shape > 1e-30:
            set_negative_binomial(step, 1 / shape)
        else:
            set_poisson(step)
    step.immigration = immigration
    step.mean += immigration
    step.variance += immigration
    step.log_extinct -= immigration
    if immigration:
        step.stride = 1


cdef void set_table(
    Step* step, double size, const double* pmf, Py_ssize_t support
) noexcept nogil:
    cdef double mean = 0, variance = 0, fertile = 0
    cdef Py_ssize_t k
    for k in range(1, support):
        mean += k * pmf[k]
        fertile += pmf[k]
    for k in range(support):
        variance += (k - mean) * (k - mean) * pmf[k]
    step.law = TABLE
    step.valid = True
    step.shares_shape = False
    step.immigration = 0
    step.size = size
    step.growth = mean
    step.mean = size * mean
    step.variance = size * variance
    step.tail = support
    step.stride = step.litter = 1
    step.log_extinct = size * log_share(pmf[0], fertile)
    step.pmf = pmf
    step.support = support


cdef class Dynamics:
    """A law with its shape parameter, and a curve with its coefficients.

    A CALLBACK gives m(z), or the pmf of a TABLE law.
    ``refuse(z, m)`` raises the error for a mean outside ``[0, largest_mean]``.
    An instance serves one thread.
    """

    def __init__(
        self, Law law, double shape, double largest_mean,
        Curve curve, tuple coefficients, callback=None, refuse=None,
    ):
        self.law = law
        self.shape = shape
        self.largest_mean = largest_mean
        self.stride = 2 if law == BINARY else 1
        self.curve = curve
        cdef Py_ssize_t i
        for i in range(min(len(coefficients), <Py_ssize_t>MOST_COEFFICIENTS)):
            self.coefficients[i] = coefficients[i]
        self.now = USUAL
        self.callback = callback
        self.refuse = refuse
        if law == TABLE:
            self.load_pmf(1)

    cdef int load_pmf(self, double size) except -1:
        self.pmf = self.callback(int(size))
        return 0

    cdef void enter(self, const Conditions* table, Py_ssize_t time) noexcept nogil:
        """Describe the step to a time from now on; with no table, a usual step."""
        self.now = table[time] if table != NULL else USUAL

    cdef double mean_at(self, double size) except? -1 nogil:
        cdef const double* c = self.coefficients
        cdef double crowding = c[1] * self.now.crowding
        if self.curve == EXPONENTIAL:
            return exp(c[0] - crowding * size)
        if self.curve == CONSTANT:
            return c[0]
        if self.curve == HYPERBOLIC:
            return 1 / (c[0] + crowding * size)
        if self.curve == POWER:
            return exp(min(c[0] - crowding * log(1 + size), STEEPEST))
        if self.curve == STRETCHED:
            return exp(min(c[0] - crowding * min(pow(size, c[2]), DBL_MAX), STEEPEST))
        if self.curve == SATURATING:
            return exp(min(c[0] - crowding * size, STEEPEST)) * (
                size / (size + c[2]) if c[2] else 1
            )
        with gil:
            return self.callback(int(size) if size == floor(size) else size)

    cdef double next_mean(self, double size) except? -1 nogil:
        """The mean of the next size, for less than `describe`; 0 if it is extreme."""
        size = breeders(size, self.now.added)
        cdef double growth = self.mean_at(size) * self.now.growth if size else 0
        if not 0 <= growth <= min(self.largest_mean, 1e100):
            return 0
        return size * growth + self.now.immigration

    cdef int describe(self, double size, Step* step) except -1 nogil:
        """Fill ``step``; an impossible mean is clipped and marked."""
        cdef double growth
        if self.law == TABLE:
            if self.curve == CALLBACK:
                with gil:
                    self.load_pmf(floor(size + 0.5))
            set_table(step, size, &self.pmf[0], self.pmf.shape[0])
            return 0
        size = breeders(size, self.now.added)
        growth = self.mean_at(size) * self.now.growth if size else 0
        step.valid = 0 <= growth <= min(self.largest_mean * (1 + 1e-15), DBL_MAX)
        set_step(
            step, self.law, self.shape, size,
            min(growth, self.largest_mean, 1e100) if growth > 0 else 0,
            self.now.immigration,
        )
        if not step.valid:
            step.growth = growth
        return 0

    cdef int require(self, double size, Step* step) except -1 nogil:
        """Fill ``step``; an impossible mean raises."""
        self.describe(size, step)
        if not step.valid:
            with gil:
                self.refuse(size, step.growth)
        return 0

    def moments(self, const double[::1] sizes, bint strict=True):
        """Rows: m(z); the next count's variance; its log chance of being zero."""
        result = np.empty((3, sizes.shape[0]))
        cdef double[:, ::1] out = result
        cdef Step step
        cdef Py_ssize_t i
        with nogil:
            for i in range(sizes.shape[0]):
                if strict:
                    self.require(sizes[i], &step)
                else:
                    self.describe(sizes[i], &step)
                out[0, i] = step.growth
                if sizes[i] == 0 and self.law != TABLE:
                    out[0, i] = self.mean_at(0)
                out[1, i] = step.variance
                out[2, i] = step.log_extinct
        return result
