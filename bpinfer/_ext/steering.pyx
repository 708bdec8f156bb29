"""The arithmetic of a Newton iteration, on vectors too short for NumPy to be quick."""

from libc.math cimport copysign, fabs, isfinite, sqrt

import numpy as np

cdef Py_ssize_t MOST_ROTATED = 10   # beyond this many coordinates LAPACK is quicker


cdef void rotate(
    double* first, double* second, Py_ssize_t count, Py_ssize_t apart, double cosine,
    double sine,
) noexcept:
    cdef double a, b
    cdef Py_ssize_t k
    for k in range(count):
        a, b = first[k * apart], second[k * apart]
        first[k * apart] = cosine * a - sine * b
        second[k * apart] = sine * a + cosine * b


cdef int diagonalise(double* matrix, double* axes, Py_ssize_t n) except -1:
    """Leave the eigenvalues on the diagonal, and the eigenvectors in rows (Jacobi)."""
    cdef Py_ssize_t i, j, _sweep
    cdef double off, ratio, tangent, cosine
    cdef bint is_diagonal
    if n > MOST_ROTATED:
        table = np.asarray(<double[:n, :n]>matrix)
        values, vectors = np.linalg.eigh(table)
        np.fill_diagonal(table, values)
        np.asarray(<double[:n, :n]>axes)[:] = vectors.T
        return 0
    for i in range(n * n):
        axes[i] = i % (n + 1) == 0
    for _sweep in range(30):
        is_diagonal = True
        for i in range(n):
            for j in range(i):
                off = matrix[i * n + j]
                if off * off <= 1e-32 * fabs(matrix[i * n + i] * matrix[j * n + j]):
                    continue
                is_diagonal = False
                ratio = (matrix[i * n + i] - matrix[j * n + j]) / (2 * off)
                tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1))
                cosine = 1 / sqrt(tangent * tangent + 1)
                rotate(matrix + j * n, matrix + i * n, n, 1, cosine, tangent * cosine)
                rotate(matrix + j, matrix + i, n, n, cosine, tangent * cosine)
                rotate(axes + j * n, axes + i * n, n, 1, cosine, tangent * cosine)
                matrix[i * n + j] = matrix[j * n + i] = 0
        if is_diagonal:
            break
    return 0


cdef class Box:
    """The bounds of a search, with room for its arithmetic."""

    cdef Py_ssize_t n
    cdef const double[:] lower, upper
    cdef double[:, ::1] room
    cdef Py_ssize_t[::1] free

    def __init__(self, const double[:] lower, const double[:] upper):
        self.n, self.lower, self.upper = lower.shape[0], lower, upper
        self.room = np.empty((2, self.n * self.n + 1))
        self.free = np.empty(self.n + 1, np.intp)

    cdef int uphill(
        self, const double* gradient, const double* hessian, bint is_crossed,
        double radius, Py_ssize_t count, double* step,
    ) except -1:
        """Solve for the free coordinates, given the others' step.

        Every curvature is treated as a peak's, and damped to the radius.
        """
        cdef double* matrix = &self.room[0, 0]
        cdef double* axes = &self.room[1, 0]
        cdef const Py_ssize_t* free = &self.free[0]
        cdef Py_ssize_t n = self.n, i, j, k
        cdef double along, pull
        for i in range(count):
            step[free[i]] = 0
            for j in range(count):
                matrix[i * count + j] = (
                    -hessian[free[i] * n + free[j]] if is_crossed or i == j else 0
                )
        diagonalise(matrix, axes, count)
        for i in range(count):  # only its diagonal is needed now, so row 0 is spare
            matrix[i] = fabs(matrix[i * count + i])
        for k in range(count):
            along = 0
            for i in range(count):
                pull = gradient[free[i]]
                for j in range(n if is_crossed and count < n else 0):
                    pull += hessian[free[i] * n + j] * step[j]
                along += axes[k * count + i] * pull
            matrix[k] = along / max(matrix[k], fabs(along) / radius + 1e-9)
        for k in range(count):
            for i in range(count):
                step[free[i]] += matrix[k] * axes[k * count + i]
        return 0

    cdef Py_ssize_t first_blocked(
        self, const double* x, Py_ssize_t count, double* step
    ) noexcept:
        """Stop the free coordinate that first meets a bound; -1 if none does."""
        cdef Py_ssize_t first = -1, i, k
        cdef double least = 2, allowed, stop = 0
        for k in range(count):
            i = self.free[k]
            allowed = min(max(step[i], self.lower[i] - x[i]), self.upper[i] - x[i])
            if allowed != step[i] and allowed / step[i] < least:
                first, least, stop = k, allowed / step[i], allowed
        if first >= 0:
            step[self.free[first]] = stop
        return first

    cdef double boxed(
        self, const double* x, const double* gradient, const double* hessian,
        bint is_crossed, double radius, double* step,
    ) except? -1:
        """The Newton step, stopping at the bounds that it meets; returns its slope."""
        cdef Py_ssize_t count = 0, blocked, i
        cdef double slope = 0
        for i in range(self.n):
            self.free[i] = i
        self.uphill(gradient, hessian, is_crossed, radius, self.n, step)
        if self.first_blocked(x, self.n, step) >= 0:
            for i in range(self.n):
                step[i], self.free[count] = 0, i
                count += x[i] != (self.upper[i] if gradient[i] > 0 else self.lower[i])
        while count:
            self.uphill(gradient, hessian, is_crossed, radius, count, step)
            blocked = self.first_blocked(x, count, step)
            if blocked < 0:
                break
            count -= 1
            self.free[blocked] = self.free[count]
        for i in range(self.n):
            slope += gradient[i] * step[i]
        return slope

    def direction(
        self, const double[::1] x, const double[::1] gradient,
        const double[:, ::1] hessian, double radius,
    ):
        """A step that leads uphill, and its slope."""
        result = np.empty(self.n)
        cdef double[::1] step = result
        cdef double slope = self.boxed(
            &x[0], &gradient[0], &hessian[0, 0], True, radius, &step[0]
        )
        if slope < 0:
            slope = self.boxed(
                &x[0], &gradient[0], &hessian[0, 0], False, radius, &step[0]
            )
        return result, slope

    def moved(self, const double[::1] x, const double[::1] step, double share):
        """The place after a share of a step, exactly on any bound that it reaches."""
        result = np.empty(self.n)
        cdef double[::1] out = result
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = x[i] + share * step[i]
            if out[i] < self.lower[i] + 1e-13:
                out[i] = self.lower[i]
            elif out[i] > self.upper[i] - 1e-13:
                out[i] = self.upper[i]
        return result

    def differences(
        self, function, const double[::1] x, double value, const double[::1] steps,
        bint rough,
    ):
        """The gradient and Hessian from values of a function; None if one is infinite.

        Near a bound they are taken about a centre just inside it. The function is
        given one array, which changes between calls.
        """
        cdef Py_ssize_t n = self.n, i, j, side
        place, found = np.empty(n), np.zeros((n + 4, n))
        cdef double[::1] at = place
        cdef double[:, ::1] out = found
        cdef double* gradient = &out[n, 0]
        cdef double* h = &out[n + 1, 0]
        cdef double* changes = &out[n + 2, 0]   # down each coordinate, and then up
        cdef double* centre = &self.room[0, 0]
        cdef double middle = value, cross
        cdef bint is_shifted = False
        for i in range(n):
            h[i] = min(steps[i], (self.upper[i] - self.lower[i]) / 2)
            at[i] = min(max(x[i], self.lower[i] + h[i]), self.upper[i] - h[i])
            centre[i] = at[i]
            is_shifted |= centre[i] != x[i]
        if is_shifted:
            middle = function(place)
        for i in range(n):
            for side in range(2):
                at[i] = centre[i] + (2 * side - 1) * h[i]
                changes[side * n + i] = function(place) - middle
            at[i], out[i, i] = centre[i], (changes[i] + changes[n + i]) / (h[i] * h[i])
            gradient[i] = (changes[n + i] - changes[i]) / (2 * h[i])
            for j in range(i if isfinite(out[i, i]) else 0):
                cross = 0
                for side in range(rough, 2):
                    at[i] = centre[i] + (2 * side - 1) * h[i]
                    at[j] = centre[j] + (2 * side - 1) * h[j]
                    cross += function(place) - middle
                    cross -= changes[side * n + i] + changes[side * n + j]
                at[i], at[j] = centre[i], centre[j]
                out[i, j] = out[j, i] = cross / ((2 - rough) * h[i] * h[j])
            for j in range(i + 1):
                if not isfinite(out[i, j]):
                    return None
        for i in range(n if is_shifted else 0):
            for j in range(n):
                gradient[i] += out[i, j] * (x[j] - centre[j])
        return found[n], found[:n]

    def slopes(
        self, function, const double[::1] x, double value, const double[::1] steps,
        const double[:, ::1] hessian,
    ):
        """The gradient from one value a coordinate, given about the right Hessian."""
        place, result = np.array(x), np.empty(self.n)
        cdef double[::1] at = place, out = result
        cdef double h
        cdef Py_ssize_t i
        for i in range(self.n):
            h = min(steps[i], (self.upper[i] - self.lower[i]) / 2)
            h = h if x[i] + h <= self.upper[i] else -h
            at[i] = x[i] + h
            out[i] = (function(place) - value) / h - hessian[i, i] * h / 2
            at[i] = x[i]
            if not isfinite(out[i]):
                return None
        return result


def largest_ratio(const double[::1] first, const double[::1] second):
    """The largest of abs(first) / second."""
    cdef double most = 0
    cdef Py_ssize_t i
    for i in range(first.shape[0]):
        most = max(most, fabs(first[i]) / second[i])
    return most


def suited_steps(
    const double[:, ::1] hessian, double reach, double least, double most
):
    """Steps of ``reach`` standard errors along each coordinate, within limits."""
    result = np.empty(hessian.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        out[i] = min(max(reach / sqrt(fabs(hessian[i, i]) + 1e-300), least), most)
    return result
