"""The flags that carry the analysis on: ratios, tests, margins, predictions and checks of form."""

from __future__ import annotations

import argparse
import csv
import re
from collections.abc import Hashable
from typing import Any

from .._base.errors import SurveyError
from .._data.files.api import read
from .._model.model import Model
from .._report.analysis import Analysis
from .._results.inference.axes import Predictors
from .._results.pooling.fit_set import FitSet
from .._results.records import FittedGlm

# With a leading zero it is a code, such as 007.
_NUMBER = re.compile(r"[-+]?(?!0\d)(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _value(text: str) -> str | float:
    if not _NUMBER.fullmatch(text):
        return text
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def _settings(words: list[str]) -> dict[Hashable, Any]:
    at: dict[Hashable, list[Any]] = {}
    for word in words:
        name, _, values = word.partition("=")
        if not (name.strip() and values.strip()):
            raise SurveyError(f"--at takes NAME=VALUE, such as age=30,50,70, not {word!r}.")
        texts = next(csv.reader([" ".join(values.splitlines())], skipinitialspace=True))
        at.setdefault(name.strip(), []).extend(_value(text.strip()) for text in texts)
    return {name: values[0] if len(values) == 1 else values for name, values in at.items()}


def _rows_to_predict(path: str, model: Model) -> Any:
    if model.data_names:  # the file may have a pooled variable under either of its names
        return read(path)
    offset = model.options.offset
    names = [*Predictors(model.spec).variables, *([] if offset is None else [offset])]
    return read(path, list(dict.fromkeys(map(str, names))) or None)


def analysis_of(
    arguments: argparse.Namespace, model: Model, smaller: FitSet[FittedGlm] | None
) -> Analysis:
    return Analysis(
        anova=arguments.anova,
        emmeans=arguments.emmeans,
        eform=arguments.eform,
        margins=arguments.margins,
        slopes=arguments.slopes,
        at=_settings(arguments.at),
        tests=arguments.test,
        compare=smaller,
        predict=None if arguments.predict is None else _rows_to_predict(arguments.predict, model),
        specification=arguments.specification,
        weighting=arguments.weighting,
    )
