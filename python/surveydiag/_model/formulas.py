"""A formula bound to a design's rows. Its columns come from all the parts of the data."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

from .._base.errors import SurveyError, listing
from .._base.fingerprint import fingerprint
from .._base.parts import Parts, Result
from .._data.table import Table
from .._design.batch_cells import column_names
from .._design.survey import Survey
from .._design.variables import DesignRows
from .._formula.batch_transforms import learn_transforms
from .._formula.code import Code
from .._formula.date_orders import with_date_orders
from .._formula.evaluate import is_direct
from .._formula.observed_factors import ObservedFactors, spec_from
from .._formula.parse import Expression, Formula
from .._formula.prepare import Prepared, RowOptions, base_block
from .._formula.spec import Spec
from .._formula.streamable import check_streamable
from .._passes.first_reading import no_rows_error
from .._passes.row_block import RowBlock, Source
from .._passes.sums import take_pilot
from .model import Model
from .settings import Selection, Settings, warn_if_stale

# A table, and the design's and the fit's own values in its rows.
TableAndBlock = tuple[Table, RowBlock]


def _streamed_option_columns(survey: Survey, options: RowOptions) -> list[Hashable]:
    columns = list(getattr(options.domain, "by", ()))
    for role in ("offset", "error_var"):
        if (argument := getattr(options, role)) is not None:
            columns += column_names(survey.names, role, [argument])
    if isinstance(options.subpop, Code):
        check_streamable(options.subpop, "subpop", survey.rows.count or 0)
        columns += options.subpop.columns.values()
    elif options.subpop is not None:
        raise SurveyError(
            "subpop is given as a mask, which cannot be streamed. For data read in batches, give "
            'an expression such as "age >= 20".'
        )
    return columns


def _with_options(
    cell_count: int, options: RowOptions, part: tuple[Table, DesignRows]
) -> TableAndBlock:
    return part[0], base_block(part[1], cell_count, part[0], options)


def rows_of(survey: Survey, options: RowOptions) -> Parts[TableAndBlock]:
    columns = _streamed_option_columns(survey, options) if survey.in_batches else []
    step = partial(_with_options, survey.layout_for(0).cell_count, options)
    return survey.parts().map(step, columns)


def _prepare(formula: Formula, rows: TableAndBlock) -> Prepared:
    return Prepared(formula.expressions, *rows)


def _observed_if_any(options: RowOptions, prepared: Prepared) -> list[ObservedFactors]:
    return [observed] if (observed := prepared.observed(options)).factors else []


def _find_factors(
    formula: Formula, options: RowOptions, prepared: Parts[Prepared]
) -> ObservedFactors:
    # Numeric columns have no levels to collect, so one part that shows their types saves a pass.
    if not prepared.in_memory and all(map(is_direct, formula.expressions)):
        for observed in prepared.first(partial(_observed_if_any, options)):
            if observed.is_final:
                return observed
    return prepared.reduce(partial(Prepared.observed, options=options))


def _block(spec: Spec, response: str, prepared: Prepared) -> RowBlock:
    prepared.check_types(spec)
    return prepared.block(spec, response)


def _source(prepared: Parts[Prepared], response: str, spec: Spec) -> Source:
    return prepared.map(partial(_block, spec, response))


def _left_out(prepared: Prepared) -> list[tuple[int, int, int]]:
    return [(prepared.base.count, *prepared.base.count_left_out())]


def no_usable_rows(prepared: Parts[Prepared]) -> SurveyError:
    count, outside, zero_weight = map(sum, zip(*prepared.reduce(_left_out), strict=True))
    gaps = [f"{name!r} in {n:,}" for name, n in prepared.reduce(Prepared.count_gaps).most_common()]
    return no_rows_error(count, outside, zero_weight, f" ({listing(gaps, most=5)})" if gaps else "")


def _has_rows(block: RowBlock) -> bool:
    """The pilot is quick, but it also skips infinite values, which the solver is to name."""
    return bool(take_pilot(block, enough=1)) or bool(block.complete().any())


def _table_of(part: tuple[Table, DesignRows]) -> Table:
    return part[0]


def settling_dates(action: Callable[[], Result], survey: Survey, code: list[object]) -> Result:
    """Run the first passes over the rows, learning the order of any dates that `code` meets."""
    if not survey.in_batches:
        return action()
    codes = [each for each in code if isinstance(each, Code)]
    return with_date_orders(action, codes, survey.parts().map(_table_of))


def prepare_for_batches(
    expressions: list[Expression], unfinished: Parts[Prepared], count: int
) -> None:
    """Code such as center(x) would otherwise see one batch at a time."""
    for expression in expressions:
        check_streamable(expression.code, "the formula", count)
    learn_transforms(expressions, unfinished)


def _survey_factors(
    selection: Selection, formula: Formula
) -> tuple[Parts[Prepared], ObservedFactors]:
    survey = selection.survey
    columns = [name for expression in formula.expressions for name in expression.variables]
    unfinished = rows_of(survey, selection.options).map(partial(_prepare, formula), columns)
    if survey.in_batches:
        prepare_for_batches(formula.expressions, unfinished, survey.rows.count or 0)
    prepared = unfinished.map(Prepared.finish)
    return prepared, _find_factors(formula, selection.options, prepared)


def _has_fingerprint(columns: list[Any], expected: int) -> bool:
    return fingerprint(columns) == expected


def _watch_variables(prepared: Parts[Prepared], formula: Formula, table: Table) -> None:
    """The fit keeps the values of log(x), but margins and the report go back to x."""
    names = {name for e in formula.expressions if not is_direct(e) for name in e.variables}
    columns = [table.column(name, "the formula").array for name in names]
    prepared.watch("variables", partial(_has_fingerprint, columns, fingerprint(columns)))


class BoundFormula(NamedTuple):
    spec: Spec
    source_for: Callable[[Spec], Source]  # the rows, under that spec or a part of it
    prepared: Parts[Prepared]


def bind_formula(selection: Selection, formula: Formula, as_event: bool = False) -> BoundFormula:
    """For a model of any kind. With `as_event`, a response of two levels counts as 0 and 1."""
    survey = selection.survey
    code = [selection.options.subpop, *(expression.code for expression in formula.expressions)]
    prepared, observed = settling_dates(partial(_survey_factors, selection, formula), survey, code)
    if not observed.factors:
        raise no_usable_rows(prepared)
    spec = spec_from(formula, observed, as_event)
    source_for = partial(_source, prepared, formula.response.name)
    if prepared.in_memory and not source_for(spec).first(_has_rows):
        raise no_usable_rows(prepared)
    warn_if_stale(survey)
    if survey.table is not None:
        _watch_variables(prepared, formula, survey.table)
    return BoundFormula(spec, source_for, prepared)


def formula_model(settings: Settings, formula: Formula) -> Model:
    bound = bind_formula(settings, formula, settings.row_model.models_an_event)
    layout = settings.survey.layout_for(0)
    return Model(**vars(settings), layout=layout, formula=formula, **bound._asdict())
