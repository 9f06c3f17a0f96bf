"""From the flags for reading files to the library's options."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from .._base.errors import SurveyError
from .._data.files.dataset import Dataset
from .._data.files.options import Options
from .._data.files.scan import Scan
from .variables import Headers, Variables, split_names


def _with_missing_codes(options: Options, words: list[str]) -> Options:
    codes: dict[str, tuple[str, ...]] = {}
    for word in words:
        column, _, code = word.partition("=")
        column, code = (column, code) if column and code else ("", word)
        if re.search(r"\d,-?\d", code) and not (options.decimal == "," or options.thousands == ","):
            raise SurveyError(
                f"--missing {word} could be one code or several. Separate codes with spaces; for "
                "one code with a comma in it, also pass --decimal or --thousands."
            )
        codes[column] = (*codes.get(column, ()), code)
    return replace(options, missing=codes.pop("", ()), missing_by_column=codes)


def open_inputs(arguments: Namespace) -> Dataset:
    options = Options.among({**vars(arguments), "labels": not arguments.no_labels or "ignore"})
    if "-" in arguments.files and sys.stdin is None:
        raise SurveyError("Standard input is closed. Name a file in place of -.")
    paths = [sys.stdin.buffer if word == "-" else word for word in arguments.files]
    return Dataset(paths, _with_missing_codes(options, arguments.missing))


def load_inputs(
    files: Dataset, arguments: Namespace, also: Sequence[str] = ()
) -> tuple[pd.DataFrame | Scan, Variables, str]:
    """The data, the columns in each role, and a line that describes the files."""
    variables = Variables.named_in(arguments, headers := Headers(files.names))
    files.options = replace(
        files.options,
        on=tuple(split_names(arguments.on, headers)),
        row_id=variables.of("row_id"),
        identifiers=variables.of("strata", "psu"),
        count_from=1,
    )
    data = files.load(list(dict.fromkeys([*variables.needed, *also])), arguments.stream)
    description = files.describe(isinstance(data, Scan), arguments.rescale_weights)
    return data, variables, f"Data: {description}"
