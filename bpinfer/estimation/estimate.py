"""What an estimator finds: the numbers, and what to say about them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bpinfer._checks import Floats
from bpinfer.components.reproduction import Reproduction


@dataclass
class Estimate:
    """Everything a fit found. It is saved whole, and the rest is derived from it."""

    method: str
    title: str
    names: list[str]
    values: Floats
    # Equal square blocks down the diagonal of the covariance matrix.
    blocks: Floats
    null: Floats
    nobs: int
    notes: list[str]
    cov_type: str = "observed"
    # Each parameter's degrees of freedom, where t takes the place of the normal.
    dof: Floats | None = None
    process: Reproduction | None = None
    options: dict[str, Any] = field(default_factory=dict)
    llf: float | None = None
    retvals: dict[str, Any] | None = None

    @property
    def errors(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.maximum(self.blocks.diagonal(axis1=1, axis2=2).ravel(), 0))

    @property
    def conditional(self) -> bool:
        """Whether the estimator allows for the population being alive."""
        return self.method != "mle"

    @property
    def candidates(self) -> float:
        """The populations of which a corrected fit takes this to be one survivor."""
        return float(self.options.get("candidates", np.inf))

    @property
    def converged(self) -> bool:
        """Whether the search met its tolerance; a closed form needs none."""
        return bool((self.retvals or {}).get("converged", True))

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held."""
        return dict(self.options.get("fixed", {}))

    def covariance_among(self, positions: Any) -> Floats:
        """The dense covariance matrix of some parameters."""
        block, within = np.divmod(
            np.asarray(positions, dtype=int), self.blocks.shape[1]
        )
        entries = self.blocks[block[:, None], within[:, None], within]
        return np.where(block[:, None] == block, entries, 0.0)
