"""The arguments that all the ways to fit a model share, checked."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.errors import SurveyError, caller_frame, check_choice, check_flag
from .._data.table import TableView
from .._design.survey import Survey
from .._formula.parse import Formula, parse_formula
from .._formula.prepare import RowOptions
from .._formula.subpop import parse_subpop
from .._glm.families import RowModel
from .._glm.family_names import resolve_family


@dataclass(frozen=True)
class Selection:
    """A design, and which of its rows an analysis of any kind takes."""

    survey: Survey
    options: RowOptions
    subpop_text: str | None  # the condition in words, for the report


@dataclass(frozen=True)
class Settings(Selection):
    """Those of a GLM."""

    row_model: RowModel
    information: str
    small_sample: bool


def caller_scope() -> Mapping[str, Any]:
    frame = caller_frame()[0]
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def select_rows(
    survey: Survey, subpop: Any = None, offset: Any = None, error_var: Any = None
) -> Selection:
    survey.snapshot.refuse_changed_arrays()
    if survey.table is not None:
        survey = replace(survey, data=TableView(survey.table))
    text = " ".join(subpop.splitlines()) if isinstance(subpop, str) else None
    subpop = parse_subpop(subpop, survey.names, caller_scope())
    return Selection(survey, RowOptions(subpop, offset, error_var), text)


def read_settings(
    survey: Survey,
    family: Any,
    link: Any,
    subpop: Any = None,
    offset: Any = None,
    error_var: Any = None,
    information: Any = "expected",
    small_sample: Any = False,
) -> Settings:
    row_model = resolve_family(family, link)
    check_choice("information", information, ("expected", "observed"))
    check_flag("small_sample", small_sample)
    if error_var is not None and not row_model.is_linear:
        raise SurveyError("error_var is for linear models: the gaussian family's identity link.")
    selection = select_rows(survey, subpop, offset, error_var)
    return Settings(
        **vars(selection),
        row_model=row_model,
        information=information,
        small_sample=bool(small_sample),
    )


def read_formula(text: Any, selection: Selection) -> Formula:
    survey, options = selection.survey, selection.options
    if not survey.names:
        raise SurveyError("A formula needs a design with data. For arrays, use glm_fit.")
    reserved = [*survey.variables.arguments(), options.offset, options.error_var]
    names = [name for name in reserved if isinstance(name, str)]
    return parse_formula(text, survey.names, caller_scope(), names)


def warn_if_stale(survey: Survey) -> None:
    """Call it once the model has read its columns."""
    if isinstance(table := survey.data, TableView):
        for name in filter(
            np.isscalar, [*survey.variables.arguments(), *survey.calibration_columns]
        ):
            table.column(name, "the design")
        survey.snapshot.warn_of_changed_columns(table.used)
