"""The steps from all of a layer's nodes at once, onto the layer that is aimed at.

Small sizes share a matrix, and steps of one shape are tilts of each other. Whatever
neither can take goes to `expectation`, a node at a time.
"""

from libc.math cimport INFINITY, exp, fabs
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from bpinfer._ext.density cimport fill_log_pmf, fill_pmf
from bpinfer._ext.dynamics cimport Law, Step, set_step
from bpinfer._ext.expectation cimport STORE, expect, resolves
from bpinfer._ext.products cimport (
    add_scaled,
    block_times_vector,
    flush_subnormals,
    restore_subnormals,
    shifted_logs,
)


cdef extern from "tilts.h" nogil:
    enum: TILTS
    void find_tilts(
        int64_t length, const double* means, double variance, double top,
        double* slopes, double* levels, double* log_extinct,
    )
    void add_tilted_sums(
        int64_t laws, const double* slopes, const double* levels, int64_t length,
        const double* base, const double* x, double* logs,
    )
    void add_tilted(
        int64_t length, const double* base, double slope, double level, double mass,
        const double* x, double* out,
    )

cdef double FAINT = 1e-200      # a sum below this may have lost terms to underflow
cdef double NO_MASS = 1e-16
# A tilt is a difference of terms as large as its distance from the top node, or as the
# shape if that is less. Beyond this, rounding would show.
cdef double LONGEST_TILT = 1e6

cdef double[LARGEST_SMALL + 1] INTEGERS
for _size in range(LARGEST_SMALL + 1):
    INTEGERS[_size] = _size


cdef inline bint shares_shape(Dynamics dynamics) noexcept nogil:
    return dynamics.law == Law.POISSON or dynamics.law == Law.GAMMA_ENVIRONMENT


cdef Sweep* new_sweep(
    Dynamics dynamics, bint is_steady, Py_ssize_t small, int level
) except NULL:
    """The caller must `dismiss` it. Sizes up to about ``small`` get a matrix."""
    cdef Sweep* sweep = <Sweep*>malloc(sizeof(Sweep))
    if sweep == NULL:
        raise MemoryError
    cdef Target* target = &sweep.target
    target.depth = 40 * 1.4 ** max(level, 0)
    target.stored, target.store = 0, NULL
    if is_steady and not shares_shape(dynamics):
        target.store = <double*>malloc(STORE * sizeof(double))
        memset(target.kept, 0, sizeof(target.kept))
    target.keeps_rows = target.store != NULL
    small = min(small, <Py_ssize_t>LARGEST_SMALL)
    sweep.matrix = <double*>malloc((small + 1) * (small + 4) * sizeof(double))
    sweep.small = small if sweep.matrix != NULL else 0
    memset(sweep.has_row, 0, sizeof(sweep.has_row))
    return sweep


cdef void dismiss(Sweep* sweep) noexcept:
    free(sweep.target.store)
    free(sweep.matrix)
    free(sweep)


cdef inline bint is_small(const Sweep* sweep, const Layer* layer) noexcept nogil:
    """Whether the nodes are a run of the integers that the matrix has."""
    if not layer.n or layer.nodes[layer.n - 1] > sweep.small:
        return False
    return layer.nodes[layer.n - 1] == <int>layer.nodes[0] + layer.n - 1


cdef inline double* row_of(const Sweep* sweep, double size) noexcept nogil:
    return sweep.matrix + <Py_ssize_t>size * (sweep.small + 4)


cdef int fill_rows(
    Sweep* sweep, Dynamics dynamics, const Layer* source
) except -1 nogil:
    cdef Step step
    cdef double* row
    cdef int size
    for size in range(<int>source.nodes[0], <int>source.nodes[0] + source.n):
        if not sweep.has_row[size]:
            dynamics.require(size, &step)
            row, sweep.has_row[size] = row_of(sweep, size), True
            row[0] = exp(step.log_extinct)
            fill_pmf(&step, &INTEGERS[1], sweep.small, 500, row + 1)
            memset(row + sweep.small + 1, 0, 3 * sizeof(double))
    return 0


cdef (double, double, double) multiply(
    Sweep* sweep, const Layer* source
) noexcept nogil:
    """Leave E[future] in the sums, over a scale.

    Returns the log of that scale, and the factors on the living and the dead future.
    """
    cdef Layer* layer = sweep.target.layer
    cdef double scale = max(sweep.target.peak, layer.future_at_zero, -1e300)
    cdef double alive = exp(sweep.target.peak - scale)
    cdef double dead = exp(layer.future_at_zero - scale)
    cdef const double* row = row_of(sweep, source.nodes[0])
    cdef unsigned mode = flush_subnormals()
    cdef Py_ssize_t i, apart = sweep.small + 4
    memset(sweep.target.scaled + layer.n, 0, 3 * sizeof(double))
    block_times_vector(
        source.n, layer.n, apart, row + <int>layer.nodes[0], sweep.target.scaled,
        sweep.sums,
    )
    for i in range(source.n if dead else 0):
        sweep.sums[i] = alive * sweep.sums[i] + dead * row[i * apart]
    restore_subnormals(mode)
    return scale, alive, dead


cdef Py_ssize_t choose_tilts(
    Sweep* sweep, Dynamics dynamics, const Layer* source, bint needs_mass
) except -1 nogil:
    """Choose the nodes whose steps are tilts that the target resolves; count them."""
    cdef Layer* layer = sweep.target.layer
    cdef double variance = dynamics.shape if dynamics.shape > 1e-30 else 0, mean, top
    cdef Py_ssize_t count = 0, j
    cdef Step reference
    if not (shares_shape(dynamics) and sweep.target.peak > -INFINITY):
        return 0
    top = layer.nodes[layer.n - 1]
    for j in range(source.n):
        if needs_mass and fabs(source.mass[j]) <= NO_MASS:
            continue
        mean = dynamics.next_mean(source.nodes[j])
        if fabs(top - mean) > LONGEST_TILT and variance * LONGEST_TILT < 1:
            continue
        if mean > FAINT and resolves(layer, mean, mean * (1 + variance * mean), 1):
            sweep.chosen[count], sweep.means[count] = j, mean
            count += 1
    if not count:
        return 0
    set_step(&reference, Law.GAMMA_ENVIRONMENT, variance, top, 1, 0)
    fill_log_pmf(&reference, layer.nodes, layer.n, sweep.base)
    for j in range(layer.n):
        sweep.base[j] += layer.future[j] + layer.log_weights[j]
    for j in range(count, count + TILTS):
        sweep.means[j] = top
    find_tilts(
        whole_blocks(count), sweep.means, variance, top, sweep.slopes, sweep.levels,
        sweep.log_extinct,
    )
    return count


cdef inline Py_ssize_t whole_blocks(Py_ssize_t count) noexcept nogil:
    return (count + TILTS - 1) // TILTS * TILTS


cdef int sweep_back(
    Sweep* sweep, Dynamics dynamics, const Layer* source, double* out
) except -1 nogil:
    """Fill ``out`` with log E[future] from each of the source's nodes."""
    cdef Layer* layer = sweep.target.layer
    cdef Py_ssize_t count = 0, done = 0, j
    cdef Step step
    if is_small(sweep, source) and is_small(sweep, layer):
        fill_rows(sweep, dynamics, source)
        shifted_logs(source.n, sweep.sums, multiply(sweep, source)[0], out)
        for j in range(source.n):
            if not sweep.sums[j] > FAINT:
                dynamics.require(source.nodes[j], &step)
                out[j] = expect(&sweep.target, &step, 0)
        return 0
    count = choose_tilts(sweep, dynamics, source, False)
    for j in range(whole_blocks(count)):
        sweep.sums[j] = sweep.log_extinct[j] + layer.future_at_zero
    add_tilted_sums(
        count, sweep.slopes, sweep.levels, layer.n, sweep.base, layer.nodes, sweep.sums
    )
    for j in range(source.n):
        if done < count and sweep.chosen[done] == j:
            out[j] = sweep.sums[done]
            done += 1
        else:
            dynamics.require(source.nodes[j], &step)
            out[j] = expect(&sweep.target, &step, 0)
    return 0


cdef int carry_alone(
    Sweep* sweep, Dynamics dynamics, const Layer* source, Py_ssize_t j
) except -1 nogil:
    cdef Step step
    if fabs(source.mass[j]) > NO_MASS:
        dynamics.describe(source.nodes[j], &step)
        expect(&sweep.target, &step, source.mass[j])
    return 0


cdef int carry_small(
    Sweep* sweep, Dynamics dynamics, const Layer* source
) except -1 nogil:
    cdef Layer* layer = sweep.target.layer
    cdef double alive, dead, share
    cdef double* arriving = sweep.base
    cdef const double* row
    cdef Py_ssize_t j
    fill_rows(sweep, dynamics, source)
    _scale, alive, dead = multiply(sweep, source)
    memset(arriving, 0, layer.n * sizeof(double))
    cdef unsigned mode = flush_subnormals()
    for j in range(source.n):
        if sweep.sums[j] > FAINT and fabs(source.mass[j]) > NO_MASS:
            row, share = row_of(sweep, source.nodes[j]), source.mass[j] / sweep.sums[j]
            layer.mass_at_zero += share * row[0] * dead
            add_scaled(layer.n, share * alive, row + <int>layer.nodes[0], arriving)
    for j in range(layer.n):
        layer.mass[j] += arriving[j] * sweep.target.scaled[j]
    restore_subnormals(mode)
    for j in range(source.n):
        if not sweep.sums[j] > FAINT:
            carry_alone(sweep, dynamics, source, j)
    return 0


cdef int sweep_on(Sweep* sweep, Dynamics dynamics, const Layer* source) except -1 nogil:
    """Carry the source's masses over the step, given the future that it has ahead."""
    cdef Layer* layer = sweep.target.layer
    cdef Py_ssize_t count, done = 0, j
    cdef double mass, ahead
    if is_small(sweep, source) and is_small(sweep, layer):
        return carry_small(sweep, dynamics, source)
    count = choose_tilts(sweep, dynamics, source, True)
    for j in range(source.n):
        if not (done < count and sweep.chosen[done] == j):
            carry_alone(sweep, dynamics, source, j)
            continue
        mass, ahead = source.mass[j], source.ahead[j]
        if ahead > -INFINITY:
            add_tilted(
                layer.n, sweep.base, sweep.slopes[done], sweep.levels[done] + ahead,
                mass, layer.nodes, layer.mass,
            )
        if ahead > -INFINITY < layer.future_at_zero:
            layer.mass_at_zero += mass * exp(
                sweep.log_extinct[done] + layer.future_at_zero - ahead
            )
        done += 1
    return 0
