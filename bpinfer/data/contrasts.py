"""A formula's terms, and the columns that each needs, as formulaic works them out.

formulaic is shown a few made-up rows that hold just the levels to be fitted. So it
chooses the contrasts and the names, and never sees a level that has no data.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bpinfer.data.coding import Term
from bpinfer.data.expressions import Expression, Values
from bpinfer.exceptions import DataError

Weights = dict[str, list[float]]


def parsed(right: str, available: list[str]) -> Any:
    """The terms of a formula's right side, in which ``.`` stands for ``available``."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    context = {"__formulaic_variables_available__": available}
    try:
        terms = Formula(right, _context=context)
    except (FormulaicError, SyntaxError, ValueError, LookupError) as error:
        raise DataError(str(error).split("\n")[0].rstrip(".") + ".") from None
    if not isinstance(terms, SimpleFormula):
        raise DataError(
            f"{right.strip()!r} has several parts, split by | or ~. There are no "
            "random effects or groups: for a slope at each level, write rain * C(site)."
        )
    return terms


def expressions_of(terms: Any) -> dict[str, Expression]:
    """The factors of some terms, by name."""
    return {
        factor.expr: Expression(factor.expr, factor.eval_method.value == "lookup")
        for term in terms
        for factor in term.factors
        if factor.eval_method.value != "literal"
    }


class Layout:
    """Asks formulaic about some factors, given their values and their levels."""

    def __init__(
        self, values: Mapping[str, Values], levels: Mapping[str, pd.Index]
    ) -> None:
        self.values, self.levels = values, levels
        self.length = max([1, *map(len, levels.values())])
        self.weights: dict[str, Weights] = {name: {} for name in values}

    def _made_up(self, name: str) -> Any:
        """Each level in turn, or in each of a factor's columns that column's number."""
        from formulaic.materializers.types import FactorValues

        table, metadata = self.values[name].table, self.values[name].metadata
        if self.values[name].has_levels:
            codes = np.arange(self.length) % len(self.levels[name])
            column = pd.Series(pd.Categorical.from_codes(codes, self.levels[name]))
            spans = metadata.spans_intercept or metadata.kind.value != "categorical"
            return FactorValues(
                column, metadata, kind="categorical", spans_intercept=spans
            )
        columns = {x: np.full(self.length, float(at)) for at, x in enumerate(table)}
        return FactorValues(columns.get("", columns), metadata, kind="numerical")

    def _matrix(self, terms: Any) -> Any:
        from formulaic.materializers import PandasMaterializer
        from formulaic.materializers.types import EvaluatedFactor

        materializer = PandasMaterializer(pd.DataFrame(index=range(self.length)))
        for factor in {x for term in terms for x in term.factors}:
            if factor.expr in self.values:
                materializer.factor_cache[factor.expr] = EvaluatedFactor(
                    factor, self._made_up(factor.expr), set()
                )
        try:
            return materializer.get_model_matrix(terms)
        except Exception as error:  # contrasts are the user's code too
            fitted = "; ".join(f"{x} has {len(y)}" for x, y in self.levels.items())
            raise DataError(
                f"Its contrasts do not suit the levels to be fitted, of which {fitted} "
                f"({type(error).__name__}: {error})."
            ) from error

    def _columns(self, scoped: Any) -> list[str]:
        """The columns of one factor in one term, whose weights are noted."""
        from formulaic import Formula, SimpleFormula
        from formulaic.parser.types import Term as FormulaicTerm

        factor = scoped.factor.factor
        intercept = list(Formula("1")) if scoped.reduced else []
        matrix = self._matrix(SimpleFormula([*intercept, FormulaicTerm([factor])]))
        matrix, name = pd.DataFrame(matrix).iloc[:, len(intercept) :], factor.expr
        for column, cells in matrix.astype(float).items():
            if name in self.levels:
                weights = cells[: len(self.levels[name])]
            else:
                weights = np.eye(self.values[name].table.shape[1])[int(cells[0])]
            self.weights[name][column] = weights.tolist()
        return list(matrix.columns)

    def terms(self, formula: Any) -> list[Term]:
        """The columns of the design, but for the intercept."""
        found = []
        for each in self._matrix(formula).model_spec.structure:
            for scoped in (x for x in each.scoped_terms if x.factors):
                names = [x.factor.expr for x in scoped.factors]
                columns = [self._columns(x) for x in scoped.factors]
                # As in R, the first factor's columns vary fastest.
                for backwards in product(*reversed(columns)):
                    parts = dict(zip(names, reversed(backwards), strict=True))
                    name = ":".join(parts.values())
                    found.append(Term(name, float(scoped.scale), parts))
        return found
