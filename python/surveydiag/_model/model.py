"""A model bound to its rows: all that fitting and refitting need."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace

from .._base.blas import quiet_blas
from .._base.parts import Parts
from .._formula.parse import Formula
from .._formula.prepare import Prepared
from .._formula.spec import Spec, matrix_spec
from .._formula.values import is_plain_name
from .._glm.solution import Solution, fit_model
from .._passes.row_block import Source
from .._sampling.layout import Layout
from .._solver.parameters import Parameter
from .._variance.design_variance import DesignVariance
from .settings import Settings


@dataclass(frozen=True)
class Model(Settings):
    layout: Layout
    formula: Formula | None  # None for a matrix
    spec: Spec
    source_for: Callable[[Spec], Source]  # the same rows, under this spec or a part of it
    prepared: Parts[Prepared] | None = None  # a formula's factors, on each part of the data
    # For a variable under a pooled name, such as income{m}, its name in this model's data.
    data_names: dict[str, str] = field(default_factory=dict)

    def quiet_blas(self) -> AbstractContextManager[None]:
        return quiet_blas(int(self.layout.cells.size.sum()), len(self.spec.names))

    def solve(
        self, source: Source, design: DesignVariance, parameters: list[Parameter]
    ) -> Solution:
        """Fit these columns under the model's family, link and options."""
        return fit_model(
            source,
            design,
            parameters,
            self.row_model,
            response=self.spec.response,
            has_offset=self.options.offset is not None,
            has_precision=self.options.error_var is not None,
        )

    def without(self, terms: Iterable[str]) -> Model:
        """The model without these terms, on the same rows."""
        if self.formula is not None:
            return replace(self, spec=self.spec.without(terms))
        gone = set(terms)
        remaining = [term for term in self.spec.terms if term.name not in gone]
        intercepts = [k for k, term in enumerate(remaining) if not term.factors]
        names = [term.name for term in remaining]
        spec = matrix_spec(self.spec.response, names, intercepts)
        return replace(self, spec=replace(spec, factors=self.spec.factors))

    def with_intercept_of(self, solution: Solution) -> Model:
        """A matrix model, now that fitting has found which column is its intercept."""
        if self.formula is not None:
            return self
        spec = matrix_spec(self.spec.response, solution.names, solution.information.intercepts)
        return replace(self, spec=replace(spec, factors=self.spec.factors))

    @property
    def formula_text(self) -> str:
        """The formula as written or, once terms are dropped, as it now stands."""
        terms = [term.factors for term in self.spec.terms]
        if self.formula is not None and terms == self.formula.terms:
            return self.formula.text
        expressions = {} if self.formula is None else self.formula.factors
        response = self.spec.response if self.formula is None else self.formula.response.name

        def written(name: str, is_column: bool) -> str:
            if is_plain_name(name) or (not is_column and name.endswith(")")):
                return name
            return f"`{name}`" if is_column else f"{{{name}}}"

        parts = [
            ":".join(written(n, n not in expressions or expressions[n].variables == [n]) for n in t)
            for t in terms
            if t
        ]
        parts = (parts or ["1"]) if () in terms else ["0", *parts]
        is_column = self.formula is None or self.formula.response.variables == [response]
        return f"{written(response, is_column)} ~ {' + '.join(parts)}"
