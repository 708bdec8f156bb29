"""Plain NumPy and SciPy versions of the kernels, to test them against.

The reference files hold answers from a separate dense implementation, to 11 digits.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

import bpinfer as bp
from bpinfer.components.curves.base import Constant

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())

STUDIES = json.loads(Path(__file__).with_name("reference_studies.json").read_text())

LAWS = {
    "poisson": bp.Poisson(),
    "geometric": bp.Geometric(),
    "binary": bp.BinarySplitting(),
    "binomial": bp.Binomial(3),
    "negative-binomial": bp.NegativeBinomial(2.5),
    "low-turnover": bp.BirthDeath(0.15),
    "high-turnover": bp.BirthDeath(4.0),
}


def reference_process(case):
    params = case["params"]
    curve = {"ricker": bp.Ricker, "beverton-holt": bp.BevertonHolt}.get(case["mean"])
    return bp.Process(curve(**params) if curve else params["m"], case["offspring"])


def birth_death_pmf(z, m, turnover, counts):
    g = np.log(m)
    s = np.hypot(g, 2 * turnover)
    exposure = np.expm1(g) / g if g else 1.0
    births, deaths = (s + g) / 2 * exposure, (s - g) / 2 * exposure
    alpha, beta = deaths / (1 + births), births / (1 + births)
    lines = np.arange(1, z + 1)[:, None]
    terms = stats.binom.pmf(lines, z, 1 - alpha)
    terms = terms * stats.nbinom.pmf(counts - lines, lines, 1 - beta)
    return np.where(counts == 0, alpha**z, terms.sum(axis=0))


def next_pmf(process, z, counts):
    """P(next count | z), from SciPy's distributions."""
    law, m, counts = process.offspring, process.mean(z), np.asarray(counts)
    if process.env_var:
        shape = 1 / process.env_var
        return stats.nbinom.pmf(counts, shape, shape / (shape + z * m))
    if isinstance(law, bp.Poisson):
        return stats.poisson.pmf(counts, z * m)
    if isinstance(law, bp.BinarySplitting):
        return stats.binom.pmf(counts / 2, z, m / 2)
    if isinstance(law, bp.Binomial):
        return stats.binom.pmf(counts, z * law.n, m / law.n)
    if isinstance(law, bp.BirthDeath):
        return birth_death_pmf(z, m, law.turnover, counts)
    dispersion = getattr(law, "dispersion", 1.0)
    return stats.nbinom.pmf(counts, z / dispersion, 1 / (1 + dispersion * m))


def dense_matrix(process, top):
    """The transition matrix on 0..top, with what leaves the top kept there."""
    counts = np.arange(top + 1)
    rows = [counts == 0] + [next_pmf(process, z, counts) for z in counts[1:]]
    matrix = np.array(rows, dtype=float)
    missing = 1 - matrix.sum(axis=1)
    matrix[:, -1] += np.where(missing > 1e-12, missing, 0)
    return matrix


def dense_loglike(matrix, counts, conditional=False):
    """The log-likelihood of a Series with gaps, by powers of a dense matrix."""
    seen = counts.dropna().astype(int)
    times, sizes = seen.index.to_numpy(), seen.to_numpy()
    total = sum(
        np.log(np.linalg.matrix_power(matrix, span)[before, after])
        for span, before, after in zip(np.diff(times), sizes, sizes[1:], strict=False)
    )
    if conditional:
        whole = np.linalg.matrix_power(matrix, times[-1] - times[0])
        total -= np.log(whole[sizes[0], 1:].sum())
    return total


def goodness_of_fit(draws, pmf):
    """The chi-square p-value of whole draws, in about 30 cells of equal mass."""
    pmf = np.asarray(pmf)
    assert not np.isin(draws, np.flatnonzero(pmf == 0)).any()
    cells = np.minimum((np.cumsum(pmf) - pmf / 2) * 30, 29).astype(int)
    observed = np.bincount(cells[np.minimum(draws, len(pmf) - 1)], minlength=30)
    expected = np.bincount(cells, pmf, minlength=30) * len(draws)
    used = expected > 0
    statistic = np.sum((observed[used] - expected[used]) ** 2 / expected[used])
    return stats.chi2.sf(statistic, used.sum() - 1)


def count_chances(counting, count, sizes, share=1.0, cv=0.0):
    """P(count | size), from SciPy's distributions."""
    mean = share * np.maximum(sizes, 1e-300)
    if counting == "binomial":
        return stats.binom.pmf(count, sizes, share)
    if counting == "lognormal":
        sigma = max(np.sqrt(np.log1p(cv**2)), 1e-12)
        law = stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))
        with np.errstate(over="ignore"):
            return law.sf((count - 0.5) / mean) - law.sf((count + 0.5) / mean)
    if counting == "poisson" or not cv:
        return stats.poisson.pmf(count, mean)
    return stats.nbinom.pmf(count, cv**-2, 1 / (1 + cv**2 * mean))


class DenseFilter:
    """The forward and backward recursions on every size up to a truncation.

    ``matrices`` has the step to each later time; ``chances`` a list of P(count | size)
    for each time; ``initial`` is the mean of a Poisson first size, or None.
    """

    def __init__(self, matrices, chances, initial=None, alive=False):
        sizes = np.arange(len(matrices[0]))
        seen = [np.prod([np.ones(len(sizes)), *each], axis=0) for each in chances]
        if initial:
            first = stats.poisson.pmf(sizes, initial)
            mass = first * seen[0]
        else:
            mass = np.r_[0, seen[0][1:] / sizes[1:]]
            first = mass = mass / mass.sum()
        seen[-1][0] *= not alive
        self.filtered, self.predicted = [mass], [first]
        for matrix, chance in zip(matrices, seen[1:], strict=True):
            self.predicted.append(self.filtered[-1] @ matrix)
            self.filtered.append(self.predicted[-1] * chance)
            first = first @ matrix
        self.survival, self.loglike = first[1:].sum(), np.log(self.filtered[-1].sum())
        future, self.smoothed = np.ones(len(sizes)), []
        for t in range(len(seen) - 1, -1, -1):
            self.smoothed.insert(0, self.filtered[t] * future / self.filtered[-1].sum())
            future = matrices[t - 1] @ (seen[t] * future)

    def corrected(self, candidates=np.inf):
        credit = np.log1p(-((1 - self.survival) ** candidates)) - np.log(self.survival)
        return self.loglike + credit


@cache
def _matrix_of(process, top):
    if not isinstance(process.mean, Constant) or process.env_var:
        return dense_matrix(process, top)
    # Each individual adds one more family, which is far quicker than the formula.
    family, rows = next_pmf(process, 1, np.arange(top + 1)), [np.eye(1, top + 1)[0]]
    for _ in range(top):
        rows.append(np.convolve(rows[-1], np.trim_zeros(family, "b"))[: top + 1])
    return np.array(rows)


def dense_filter(process, counts, counting, top, share=1.0, cv=0.0, **options):
    """The dense recursions for a Series whose index may repeat and leave gaps."""
    seen, sizes = counts.notna().to_numpy(), np.arange(top + 1)
    shares, cvs = (np.broadcast_to(x, len(counts))[seen] for x in (share, cv))
    counts = counts[seen]
    chances = [[] for _ in range(counts.index[-1] - counts.index[0] + 1)]
    for (time, count), share, cv in zip(counts.items(), shares, cvs, strict=True):
        chance = count_chances(counting, count, sizes, share, cv)
        chances[time - counts.index[0]].append(chance)
    matrices = [_matrix_of(process, top)] * (len(chances) - 1)
    return DenseFilter(matrices, chances, **options)


def step_matrix(top, law, mean, added=0, arrivals=0.0, env_var=0.0):
    """One step on 0..top: additions, breeding with the mean ``mean(w)``, arrivals."""
    counts, rows = np.arange(top + 1), []
    for w in np.maximum(counts + added, 0):
        if env_var:
            total = (w * mean(w) if w else 0) + arrivals
            rows.append(
                stats.nbinom.pmf(counts, 1 / env_var, 1 / (1 + env_var * total))
            )
        else:
            own = next_pmf(bp.Process(mean(w), law), w, counts) if w else counts == 0
            rows.append(
                np.convolve(own, stats.poisson.pmf(counts, arrivals))[: top + 1]
            )
    return np.array(rows)
