"""A branching process with known parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bpinfer import _checks
from bpinfer._checks import LARGEST_COUNT, Seed
from bpinfer._messages import Message, argument
from bpinfer._parallel import workers
from bpinfer.components.curves import Constant, MeanCurve, as_curve
from bpinfer.components.laws import (
    GammaEnvironment,
    OffspringLaw,
    Poisson,
    as_law,
    limits_of,
)
from bpinfer.components.reproduction import Reproduction
from bpinfer.components.tabulated import Tabulated
from bpinfer.numerics import asymptotics, simulation, survival
from bpinfer.numerics.chains import ProcessChain
from bpinfer.numerics.memory import require_memory
from bpinfer.numerics.projection import free_paths
from bpinfer.numerics.walk import overflow
from bpinfer.process.qprocess import QProcess


class Process:
    """A branching process whose offspring law may depend on the population size.

    Parameters
    ----------
    mean : float, curve or callable
        The mean number of offspring: a number for a Galton-Watson process, a
        curve such as `Ricker`, or a function of one size. A function is also
        called between the integers, and at sizes far above those seen.
    offspring : str or law, default "poisson"
        "poisson", "geometric", "binary", or a law such as ``BirthDeath(0.3)``.
    env_var : float, default 0
        The variance of a gamma variable of mean 1 that multiplies each year's mean.
        It goes with Poisson offspring.
    immigration : float, default 0
        The mean of the arrivals in a step, which are Poisson but for sharing any gamma
        environment. Such a process never dies out, so it has only plain paths.

    Attributes
    ----------
    mean : callable
        m(z), at one size or an array of sizes.
    offspring : law
    env_var, immigration : float

    Examples
    --------
    >>> import bpinfer as bp
    >>> process = bp.Process(bp.Ricker(r=1.2, K=12), "poisson")
    >>> round(process.survival_probability(30, initial=5), 4)
    0.5587
    """

    def __init__(
        self,
        mean: Any,
        offspring: Any = "poisson",
        env_var: float | None = 0.0,
        *,
        immigration: float = 0.0,
    ) -> None:
        self.immigration = _checks.real("immigration", immigration)
        self.mean: MeanCurve = as_curve(mean)
        self.offspring: OffspringLaw = as_law(offspring)
        self.env_var = _checks.real(
            argument("env_var"), 0 if env_var is None else env_var
        )
        if self.env_var and self.offspring != Poisson():
            raise ValueError(
                Message(
                    argument("env_var"),
                    f" goes with Poisson offspring, not {self.offspring.name}.",
                )
            )
        self._breeding.variance(np.ones(1))

    @property
    def _breeding(self) -> Reproduction:
        law = GammaEnvironment(self.env_var) if self.env_var else self.offspring
        return Reproduction(self.mean, law)

    def _with_arrivals(
        self, steps: int, initial: int, count: int, rng: np.random.Generator
    ) -> Any:
        require_memory(
            16.0 * count * (steps + 1), f"{count:,} paths of {steps:,} steps"
        )
        conditions, starts = (
            np.tile([0, 1, 1, self.immigration], (steps + 1, 1)),
            np.full(count, float(initial)),
        )
        paths = np.c_[
            starts, free_paths(self._breeding, starts, steps, rng, conditions).T
        ]
        if (too_large := (paths > LARGEST_COUNT).any(axis=0)).any():
            raise overflow(int(too_large.argmax()))
        return paths.astype(np.int64), {}

    @classmethod
    def from_pmf(cls, pmf: Any) -> Process:
        """Build a process from the chances of 0, 1, 2, ... offspring.

        Parameters
        ----------
        pmf : array_like, dict, Series or callable
            The probabilities, in order or by number of offspring; or a function from
            the population size to them.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.Process.from_pmf([0.5, 0.25, 0.25]).mean(1)
        0.75
        """
        return cls(*Reproduction.from_table(pmf))

    def __repr__(self) -> str:
        if isinstance(self.offspring, Tabulated):
            return f"Process.from_pmf({self.offspring!r})"
        mean = f"{self.mean(1):.6g}" if isinstance(self.mean, Constant) else self.mean
        environment = f", env_var={self.env_var:.6g}" if self.env_var else ""
        environment += f", immigration={self.immigration:.6g}" * bool(self.immigration)
        return f"Process({mean}, {self.offspring!r}{environment})"

    def variance(self, z: Any) -> Any:
        """Return the variance of the next size, divided by the present size z.

        Without a random environment this is the offspring variance.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.Process(1.0, "geometric").variance(10)
        2.0
        """
        sizes = _checks.sizes("z", z)
        breeding, arrivals = self._breeding, self.immigration
        means = sizes * self.mean(sizes)
        extra = arrivals * (1 + self.env_var * (2 * means + arrivals))
        return _checks.shaped_like(z, (breeding.variance(sizes) + extra) / sizes)

    def simulate(
        self,
        nsimulations: int,
        initial: int,
        repetitions: int | None = None,
        condition: str | None = None,
        method: str = "exact",
        rng: Seed = None,
        n_jobs: int = 1,
        *,
        tol: float | None = None,
    ) -> Any:
        """Draw paths of the population size.

        Parameters
        ----------
        nsimulations : int
            The number of steps n.
        initial : int
            The size of generation 0.
        repetitions : int, optional
            The number of paths.
        condition : {None, "survival", "q-process"}
            Draw paths that are alive at generation n, or that never die.
        method : {"exact", "mexit", "splitting"}
            For "survival". "mexit" follows the Q-process until the last k steps.
            "splitting" copies survivors, so its paths share ancestors. Both are
            approximations from the paper, and describe themselves in ``.attrs``.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same paths for any ``n_jobs``.
        n_jobs : int, default 1
            Threads; -1 for one a processor.
        tol : float, default 1e-6
            For "mexit": k is the least with coupling error d(k) <= tol.

        Returns
        -------
        Series or DataFrame
            Generations 0 to n; with ``repetitions``, a column a path.

        Examples
        --------
        >>> import bpinfer as bp
        >>> process = bp.Process(0.8, "geometric")
        >>> paths = process.simulate(1000, 1, 50, condition="survival", rng=1)
        >>> paths.shape, bool((paths > 0).all(axis=None))
        ((1001, 50), True)
        """
        tolerance = simulation.check_options(condition, method, tol)
        steps = _checks.whole("nsimulations", nsimulations)
        size = _checks.whole(
            argument("initial"), initial, int(bool(condition)), LARGEST_COUNT
        )
        count = (
            1 if repetitions is None else _checks.whole("repetitions", repetitions, 1)
        )
        generator, threads = np.random.default_rng(rng), workers(n_jobs)
        if self.immigration and not condition:
            paths, report = self._with_arrivals(steps, size, count, generator)
        else:
            paths, report = simulation.simulate_paths(
                reproduction_of(self),
                steps,
                size,
                count,
                condition,
                generator,
                method,
                tolerance,
                threads,
            )
        index = pd.RangeIndex(paths.shape[1], name="generation")
        if repetitions is None:
            result = pd.Series(paths[0], index=index, name="count", copy=False)
        else:
            columns = pd.RangeIndex(len(paths), name="path")
            result = pd.DataFrame(paths.T, index=index, columns=columns, copy=False)
        if report:
            result.attrs = {"method": method, "approximate": True, **report}
        return result

    def simulate_tree(
        self, nsimulations: int, initial: int, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw a family tree, as the table that `FamilyTree` takes.

        Returns
        -------
        DataFrame
            A row for each of generations 0 to n - 1. Column k counts the parents of
            k offspring. Rows after extinction are zero.

        Examples
        --------
        >>> import bpinfer as bp
        >>> tree = bp.Process(1.5, "binary").simulate_tree(4, initial=20, rng=1)
        >>> tree.shape, int(tree.loc[0].sum())
        ((4, 3), 20)
        """
        return simulation.simulate_tree(
            reproduction_of(self),
            _checks.whole("nsimulations", nsimulations, 1),
            _checks.whole("initial", initial, 1, LARGEST_COUNT),
            np.random.default_rng(rng),
        )

    def survival_probability(self, n: Any, initial: Any) -> Any:
        """Return the chance of being alive after n steps; arrays broadcast.

        Examples
        --------
        >>> import bpinfer as bp
        >>> bp.Process(1.0, "geometric").survival_probability([1, 9], initial=1)
        array([0.5, 0.1])
        """
        n, initial = np.broadcast_arrays(n, initial)
        chances = survival.survival_probability(
            reproduction_of(self),
            _checks.sizes("n", n, 0),
            _checks.sizes("initial", initial, 0),
        )
        return _checks.shaped_like(n, chances)

    def mean_extinction_time(self, initial: Any) -> Any:
        """Return the mean number of steps until the size is zero.

        It is infinite for a critical or supercritical process.

        Examples
        --------
        >>> import bpinfer as bp
        >>> round(bp.Process(bp.Ricker(r=1.2, K=12)).mean_extinction_time(5), 2)
        58.77
        """
        sizes = _checks.sizes("initial", initial, 0)
        times = np.zeros(len(sizes))
        if sizes.any():
            times[sizes > 0] = survival.mean_lifetime(
                reproduction_of(self), sizes[sizes > 0]
            )
        return _checks.shaped_like(initial, times)

    def q_process(self) -> QProcess:
        """Return this process conditioned never to die out.

        Raises
        ------
        ValueError
            If the process is critical or supercritical at large sizes.

        Examples
        --------
        >>> import bpinfer as bp
        >>> q = bp.Process(bp.BevertonHolt(K=100), "binary").q_process()
        >>> f"{q.extinction_rate:.3e}"
        '6.269e-29'
        """
        return QProcess(ProcessChain(reproduction_of(self)))

    def asymptotic_variance(self, estimator: str) -> float:
        """Return n times an estimator's variance on long surviving paths.

        Parameters
        ----------
        estimator : {"size-biased", "moments", "autoregression", "c2", "B2"}
            A method of `GaltonWatson.fit`, or one of the paper's two constants.

        Examples
        --------
        >>> import bpinfer as bp
        >>> round(bp.Process(0.8, "geometric").asymptotic_variance("size-biased"), 9)
        0.144
        """
        options = ("size-biased", "moments", "autoregression", "c2", "B2")
        _checks.choice("estimator", estimator, options)
        m, process = self.mean(1), reproduction_of(self)
        if not (
            process.is_galton_watson and 0 < m < 1 and self.variance(1) > m * (1 - m)
        ):
            raise ValueError(
                "The asymptotic variances are those of a Galton-Watson process with "
                f"0 < m < 1 in which two offspring are possible, not of {self!r}."
            )
        pmf = process.offspring_pmf(1)
        if estimator != "size-biased":
            name = "moments" if estimator == "autoregression" else estimator
            return asymptotics.constants(pmf)[name]
        if (constants := limits_of(self.offspring).linear_variance) is None:
            raise ValueError(
                "The size-biased estimator needs a law with variance / m = a m + b, "
                f'and the {self.offspring.name} law has none. Use "moments".'
            )
        return asymptotics.size_biased_variance(pmf, *constants)


def reproduction_of(process: Process) -> Reproduction:
    """A closed process, as the numerical code takes it."""
    if process.immigration:
        raise ValueError(
            "With immigration no fate is final, so this process has only plain paths. "
            "A result's extinction_risk() gives the chance of first reaching a "
            "threshold."
        )
    return process._breeding


def process_of(reproduction: Reproduction, immigration: float = 0.0) -> Process:
    """The inverse of `reproduction_of`."""
    return Process(
        reproduction.mean,
        reproduction.offspring,
        reproduction.env_var,
        immigration=immigration,
    )
