"""Near dependencies as equations, by Belsley's auxiliary regressions. They follow from A alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import printable
from ..._passes.factor import Factorization
from ..._solver.collinearity import Decomposition
from .terms import TermSpace, orthonormal

# A column takes part if leaving it out would raise the residual sum of squares by this share,
_LEAST_GAIN = 0.5
# and by more than chance would, which is this F statistic.
_LEAST_F = 12
# Columns that matter little one by one are still kept, before their loss is this large,
# or lowers R² by this much.
_MOST_LOSS, _MOST_R2_LOST = 1.5, 0.02
_FIRST_TRIED = 48  # of the largest parts; more follow until the others lose little
_MOST_SHOWN = 12
# Values this close are equal but for rounding, which must not decide between them.
TIE = 1e-7


@dataclass(frozen=True)
class Equation:
    """One column's weighted regression on the others that take part in its dependency.

    Attributes
    ----------
    response : str
        The column on the left.
    coefficients : dict
        By column.
    constant : float
        Zero where it is small beside the residuals.
    r2 : float
    centred : bool
        Whether `r2` is about the mean. It is not for a column that repeats only the intercept.
    """

    response: str
    coefficients: dict[str, float]
    constant: float
    r2: float
    centred: bool

    @property
    def columns(self) -> tuple[str, ...]:
        """The `response`, then the columns on the right."""
        return (self.response, *self.coefficients)

    def text(self, label: Callable[[Hashable], str] = str) -> str:
        """The equation written out, with each column under the name that `label` gives it."""

        def named(name: str) -> str:
            return (
                f"[{label(name)}]" if ": " in label(name) or " * " in label(name) else label(name)
            )

        parts = [(value, f" {named(name)}") for name, value in self.coefficients.items()]
        hidden, parts = len(parts) - _MOST_SHOWN, parts[:_MOST_SHOWN]
        parts += [(self.constant, "")] if self.constant or not parts else []
        right = "".join(f" {'+-'[bool(v < 0)]} {_number(abs(v))}{name}" for v, name in parts)
        right = ("-" if right[1] == "-" else "") + right[3:]
        right += f" + {hidden:,} more columns" if hidden > 0 else ""
        digits = min(max(3, -math.floor(math.log10(max(2 * (1 - self.r2), 1e-15)) - 1e-9)), 12)
        kind = "R²" if self.centred else "uncentred R²"
        return printable(f"{named(self.response)} ≈ {right} ({kind} {self.r2:.{digits}f})")


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e7 else f"{value:#.3g}".rstrip(".")


def last_largest(values: Array) -> int:
    """Of values that tie the last is taken, just as the last column of a dependency is aliased."""
    return int(np.flatnonzero(values >= values.max() * (1 - TIE))[-1])


def _without(duals: Array, gone: Array) -> Array:
    """The coefficients' vectors once the model loses the columns that have the vectors `gone`."""
    unit = orthonormal(gone)[0]
    return duals - unit @ (unit.T @ duals)


def _participants(parts: Array, target: Array, rows: int) -> Array:
    """Which of the `parts`, which sum to the target's fitted values, it cannot do without."""
    least = np.sum((target - parts.sum(axis=1)) ** 2)
    sizes = np.sum(parts**2, axis=0)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 1e-6 * least)]

    def loss(squares: float, count: int) -> float:
        return squares / max(rows - count, 1) / (least / max(rows - len(sizes), 1))

    tried, most_loss = _FIRST_TRIED, min(_MOST_LOSS, 1 + _MOST_R2_LOST * (target @ target) / least)
    while True:
        chosen = order[:tried]
        upper = np.asarray(np.linalg.qr(np.column_stack([parts[:, chosen], target]), mode="r"))
        if tried >= len(order) or loss(upper[-1, -1] ** 2, tried) < most_loss**0.5:
            break
        tried *= 2
    duals = np.linalg.inv(upper).T
    while len(chosen):
        lengths = np.sum(duals**2, axis=0)
        explained = (duals[:, -1] @ duals[:, :-1]) ** 2 / lengths[:-1] / lengths[-1]
        gain = max(_LEAST_GAIN, _LEAST_F / max(rows - len(chosen), _LEAST_F))
        weak = np.argsort(explained, kind="stable")[: np.sum(explained <= gain / (1 + gain))]
        while len(weak):  # all of them at once, or else the weaker half
            rest = np.delete(_without(duals, duals[:, weak]), weak, axis=1)
            if loss(1 / (rest[:, -1] @ rest[:, -1]), len(chosen) - len(weak)) <= most_loss:
                break
            weak = weak[: len(weak) // 2]
        if not len(weak):
            break
        duals, chosen = rest, np.delete(chosen, weak)
    return np.sort(chosen)


@dataclass(frozen=True)
class Regressions:
    """The columns of a model, as vectors with their weighted lengths and angles."""

    names: Sequence[str]
    root: Array  # centred, if the model has an intercept
    means: Array | None  # if it has one
    weight: float  # the sum of the weights
    rows: int

    def equation(self, response: int, pool: Array, slopes: Array | None = None) -> Equation:
        """`slopes` are those of the regression on the whole pool, if they are known."""
        target = self.root[:, response]
        if slopes is None:
            slopes = self._slopes(pool, target)
        parts, total = self.root[:, pool] * slopes, target @ target
        mean = 0.0 if self.means is None else float(self.means[response])
        about_zero = total + self.weight * mean**2
        if np.sum((target - parts.sum(axis=1)) ** 2) > total / 2 and total < about_zero / 2:
            # It repeats only the intercept.
            return Equation(self.names[response], {}, mean, float(1 - total / about_zero), False)
        chosen = pool[_participants(parts, target, self.rows)]
        slopes = self._slopes(chosen, target)
        left = np.sum((target - self.root[:, chosen] @ slopes) ** 2)
        constant = 0.0 if self.means is None else float(mean - self.means[chosen] @ slopes)
        return Equation(
            self.names[response],
            {self.names[k]: float(b) for k, b in zip(chosen, slopes, strict=True)},
            constant if 4 * constant**2 * self.weight > left else 0.0,
            float(1 - left / total),
            self.means is not None,
        )

    def _slopes(self, pool: Array, target: Array) -> Array:
        span, upper = orthonormal(self.root[:, pool])
        return np.linalg.solve(upper, span.T @ target)

    def best_explained(self, columns: Array, pool: Array) -> int:
        own = self.root[:, columns]
        along = orthonormal(self.root[:, pool])[0].T @ own
        return int(columns[last_largest(np.sum(along**2, axis=0) / np.sum(own**2, axis=0))])


class IndexRegressions:
    """An equation for each condition index.

    From the highest index down, each takes the column with its largest loading as the response.
    The weaker dependencies then do without that column, so that no equation repeats another.
    """

    def __init__(
        self, factor: Factorization, parts: Decomposition, names: list[str], rows: int
    ) -> None:
        self.factor, self.parts, self.names, self.rows = factor, parts, names, rows
        self._known: dict[int, Equation] = {}

    def _regressions(self) -> tuple[Regressions, Array, Array]:
        """With the coefficients' vectors, and a mask of the columns but the intercept."""
        factor, columns = self.factor, self.parts.columns
        duals, at = factor.basis[columns].T, factor.intercept_position
        free = np.ones(len(columns), dtype=bool)
        if at is not None and len(columns) == factor.rank:
            ones, free[at] = factor.root[:, at] / factor.origin.value, False
            means, weight = ones @ factor.root / (ones @ ones), float(ones @ ones)
            regressions = Regressions(self.names, factor.centred_root, means, weight, self.rows)
            return regressions, duals, free
        if at is not None:
            duals = _without(duals, factor.basis[factor.kept][[at]].T)
        root = factor.root[:, np.cumsum(factor.kept)[columns] - 1]
        return Regressions(self.names, root, None, 1.0, self.rows), duals, free

    def equations(self, wanted: list[int]) -> dict[int, Equation]:
        """By the position of the index. The lowest has none if only the intercept is left."""
        if not (missing := set(wanted) - self._known.keys()):
            return self._known
        regressions, duals, free = self._regressions()
        loadings = self.parts.loadings.copy()
        for row in range(len(loadings) - 1, max(min(missing), int(not free.all())) - 1, -1):
            k = last_largest(np.where(free, np.abs(loadings[row]), -1))
            free[k] = False
            if row in missing:
                slopes = -(duals[:, k] @ duals)[free] / (duals[:, k] @ duals[:, k])
                self._known[row] = regressions.equation(k, np.flatnonzero(free), slopes)
            duals = _without(duals, duals[:, [k]])
            loadings[:row] -= np.outer(loadings[:row, k] / (loadings[row, k] or 1), loadings[row])
        return self._known


@dataclass(frozen=True)
class TermDependency:
    """`vif` is the classical one of the worst combination of the first term's columns."""

    terms: tuple[str, ...]
    vif: float
    equation: Equation


def worst_combination(dual: Array) -> tuple[float, Array]:
    """The largest classical VIF of any combination of a term's columns, and that combination."""
    if dual.shape[1] == 1:
        return float(np.sum(dual**2)), np.ones(1)
    values, vectors = np.linalg.eigh(dual.T @ dual)
    return float(values[-1]), vectors[:, -1]


def term_dependencies(
    regressions: Regressions,
    spaces: Mapping[str, TermSpace],
    contained: Mapping[str, list[str]],
    least_vif: float,
) -> Iterator[TermDependency]:
    """The strongest first. Terms take part as wholes, so no coding changes which of them do."""
    names = [name for name, each in spaces.items() if len(each.columns)]
    if len(names) < 2:
        return
    widths = np.array([len(spaces[name].columns) for name in names])
    starts, term_of = widths.cumsum() - widths, np.repeat(np.arange(len(names)), widths)
    centred = np.hstack([spaces[name].centred for name in names])
    duals = np.hstack([spaces[name].dual for name in names])
    left = np.ones(len(names), dtype=bool)
    while left.sum() > 1:
        vifs = np.add.reduceat(np.sum(duals**2, axis=0), starts) * left
        for j in np.flatnonzero((vifs > least_vif) & (widths > 1)):
            vifs[j] = worst_combination(duals[:, term_of == j])[0]
        if vifs.max() <= least_vif:
            return
        # A single column makes the plainer left side.
        first = last_largest(np.where(vifs > least_vif, vifs * (1 + (widths == 1)), 0))
        own, left[first] = term_of == first, False
        vif, combination = worst_combination(duals[:, own])
        slopes = -(duals[:, own] @ combination) @ duals / vif
        parts = np.add.reduceat(centred * slopes, starts, axis=1)[:, left]
        chosen = _participants(parts, centred[:, own] @ combination, regressions.rows)
        terms = (names[first], *(names[j] for j in np.flatnonzero(left)[chosen]))
        duals = _without(duals, duals[:, own])
        others = {other for name in terms for other in (name, *contained[name])} - {terms[0]}
        if others:
            pool = np.sort(np.concatenate([spaces[name].columns for name in others]))
            response = regressions.best_explained(spaces[terms[0]].columns, pool)
            yield TermDependency(terms, vif, regressions.equation(response, pool))
