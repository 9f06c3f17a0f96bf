"""A model with some of its variables under other names. Their levels stay as they are."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from .._data.table import RenamedTable
from .._formula.factor import Factor
from .._formula.parse import Expression, Formula
from .._formula.prepare import Prepared
from .._formula.r_stata_hints import STRINGS
from .._formula.spec import Spec, build_spec, matrix_spec
from .._formula.values import Numbers
from .._passes.row_block import Source
from .model import Model

NewNames = Mapping[Any, str]  # by the old name


def renamed_code(code: str, names: NewNames) -> str:
    """What stands in quotes or in square brackets is a level, and is left alone."""
    if code in names or not names:
        return names.get(code, code)
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = rf"(?<![\w.])(?P<name>{choices})(?!\w)|{STRINGS}|\[[^\]]*\]"
    return re.sub(pattern, lambda found: names.get(found["name"], found[0]), code)


def _factor_name(name: str, variables: Any, names: NewNames) -> str:
    return renamed_code(name, {old: names[old] for old in variables if old in names})


def _expression(expression: Expression, names: NewNames) -> Expression:
    code = expression.code
    columns = {identifier: names.get(old, old) for identifier, old in code.columns.items()}
    state = {(kind, names.get(key, key)): value for (kind, key), value in code.state.items()}
    name = _factor_name(expression.name, expression.variables, names)
    return replace(expression, name=name, code=replace(code, columns=columns, state=state))


def _formula(formula: Formula, names: NewNames) -> Formula:
    factors = {old: _expression(each, names) for old, each in formula.factors.items()}
    return Formula(
        renamed_code(formula.text, names),
        _expression(formula.response, names),
        {each.name: each for each in factors.values()},
        [tuple(factors[old].name for old in term) for term in formula.terms],
    )


def _factor(factor: Factor, names: NewNames) -> Factor:
    name = _factor_name(factor.name, factor.variables, names)
    return replace(
        factor,
        name=name,
        variables=tuple(names.get(old, old) for old in factor.variables),
        columns=[name + column.removeprefix(factor.name) for column in factor.columns],
        redundant=factor.redundant and name + factor.redundant.removeprefix(factor.name),
    )


def _spec(spec: Spec, names: NewNames, is_matrix: bool) -> Spec:
    factors = {old: _factor(each, names) for old, each in spec.factors.items()}
    response, by_name = renamed_code(spec.response, names), {f.name: f for f in factors.values()}
    if is_matrix:
        intercepts = [k for k, term in enumerate(spec.terms) if not term.factors]
        columns = [factors[old].name for old in spec.names]
        return replace(matrix_spec(response, columns, intercepts), factors=by_name)
    terms = [tuple(factors[old].name for old in term.factors) for term in spec.terms]
    return replace(build_spec(response, by_name, terms), scores=spec.scores)


def _prepared(names: NewNames, prepared: Prepared) -> Prepared:
    expressions = {each.name: _expression(each, names) for each in prepared.expressions}

    def rekeyed(by_factor: dict[str, Any]) -> dict[str, Any]:
        found = {}
        for old, values in by_factor.items():
            new = expressions[old].name
            if isinstance(values, Numbers):
                columns = {new + key.removeprefix(old): x for key, x in values.columns.items()}
                values = replace(values, columns=columns)
            found[new] = values
        return found

    renamed = copy(prepared)
    renamed.table = RenamedTable(prepared.table, {new: old for old, new in names.items()})
    renamed.expressions = [expressions[each.name] for each in prepared.expressions]
    renamed.computed = [expressions[each.name] for each in prepared.computed]
    renamed.found, renamed.values = rekeyed(prepared.found), rekeyed(prepared.values)
    return renamed


def _source(
    source_for: Callable[[Spec], Source], old_names: NewNames, is_matrix: bool, spec: Spec
) -> Source:
    return source_for(_spec(spec, old_names, is_matrix))


def renamed_model(model: Model, names: NewNames) -> Model:
    """It reads the same columns of the same data as before."""
    old_names, is_matrix = {new: old for old, new in names.items()}, model.formula is None
    offset = model.options.offset
    offset = names.get(offset, offset) if isinstance(offset, str) else offset
    return replace(
        model,
        options=replace(model.options, offset=offset),
        formula=model.formula and _formula(model.formula, names),
        spec=_spec(model.spec, names, is_matrix),
        source_for=partial(_source, model.source_for, old_names, is_matrix),
        prepared=model.prepared and model.prepared.map(partial(_prepared, names)),
        data_names=old_names,
    )
