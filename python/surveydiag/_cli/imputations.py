"""A fit to each imputation: from a long file, a file for each, or numbered columns."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from .._api.glm_front import GlmFront
from .._api.pool import pool
from .._base.errors import (
    RoutineWarning,
    SurveyError,
    gather_warnings,
    listing,
    missing_column,
    warn,
)
from .._data.files.names import fold
from .._data.files.paths import expand
from .._design.design import Design
from .._document.blocks import label_of
from .._formula.values import PLACEHOLDER
from .._results.pooling.fit_set import in_each
from .._results.pooling.numbering import pattern_of
from .designs import build_design, fit_design
from .inputs import load_inputs, open_inputs
from .variables import Headers, Variables

_MAY_BE_NUMBERED = ("formula", "subpop", "offset", "compare", "weights")
# A name with {m} in it. Alone, {m} is a formula's way to write the code m.
_NUMBERED = re.compile(r"(?<=`)[^`~]*\{m\}[^`~]*(?=`)|\w+(?:\{m\}\w*)+|(?:\{m\}\w+)+")
# As mice, SPSS, SAS, Stata and the NHIS name the column.
_USUAL_COLUMNS = (".imp", "imputation_", "_imputation_", "_mi_m", "impnum", "impnum_a", "impnum_c")

Fitter = Callable[[str], GlmFront]  # fits the formula that a flag holds, such as "compare"
# Each imputation's design, and the flags as they are written out for it.
Imputations = dict[str, tuple[Design, Namespace]]


def _with(arguments: Namespace, **changes: object) -> Namespace:
    return Namespace(**(vars(arguments) | changes))


def _numbered_names(arguments: Namespace) -> list[str]:
    texts = [getattr(arguments, flag) or "" for flag in _MAY_BE_NUMBERED]
    texts += arguments.calibrate or arguments.calibrated
    return list(dict.fromkeys(name for text in texts for name in _NUMBERED.findall(text)))


def _numbers_of(name: str, headers: Sequence[str]) -> list[str]:
    """From 1 up, as the headers write them: 01 as well as 1."""
    matches = (re.fullmatch(pattern_of(fold(name)), fold(header)) for header in headers)
    found = {int(match[1]): match[1] for match in matches if match}
    count = next(k for k in range(len(found) + 1) if k + 1 not in found)
    if count < 2:
        lacking = name.replace(PLACEHOLDER, str(count + 1))
        raise missing_column(lacking, headers, f"{name}, which needs two or more, numbered from 1")
    if others := [name.replace(PLACEHOLDER, found[k]) for k in sorted(found) if not 0 < k <= count]:
        warn(f"{name} stands for the columns numbered 1 to {count}, and not for {listing(others)}.")
    return [found[k + 1] for k in range(count)]


def _of_numbered_columns(arguments: Namespace) -> tuple[Imputations, str]:
    files = open_inputs(arguments)
    numbers = {name: _numbers_of(name, files.names) for name in _numbered_names(arguments)}
    if len(counts := set(map(len, numbers.values()))) > 1:
        found = listing(f"{len(own)} of {name}" for name, own in numbers.items())
        raise SurveyError(f"The file has {found}. Each needs a column for every imputation.")

    def written_out(k: int) -> Namespace:
        def own(match: re.Match[str]) -> str:
            return match[0].replace(PLACEHOLDER, numbers[match[0]][k])

        texts = {flag: getattr(arguments, flag) for flag in _MAY_BE_NUMBERED}
        totals = {_NUMBERED.sub(own, key): n for key, n in (arguments.calibrate or {}).items()}
        changes = {flag: text and _NUMBERED.sub(own, text) for flag, text in texts.items()}
        declared = [_NUMBERED.sub(own, word) for word in arguments.calibrated]
        return _with(arguments, **changes, calibrate=totals, calibrated=declared)

    every = {str(k + 1): written_out(k) for k in range(counts.pop())}
    headers = Headers(files.names)
    named = {label: (Variables.named_in(own, headers), own) for label, own in every.items()}
    needed = [name for variables, _ in named.values() for name in variables.needed]
    data, _, description = load_inputs(files, every["1"], needed)
    if len({variables.of("weights", "calibrate") for variables, _ in named.values()}) == 1:
        designs = dict.fromkeys(every, build_design(data, *named["1"]))
    else:
        designs = in_each(named, lambda each: build_design(data, *each))
    return {label: (designs[label], own) for label, own in every.items()}, description


def _split(frame: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    if gaps := int(frame[column].isna().sum()):
        raise SurveyError(
            f"--imputation {column} is missing in {gaps:,} rows. Give each its imputation's number."
        )
    groups = frame.groupby(column, observed=True)
    if not 2 <= groups.ngroups <= len(frame) ** 0.5:
        raise SurveyError(
            f"--imputation {column} takes {groups.ngroups:,} values in {len(frame):,} rows. Name "
            "the column that numbers two or more copies of the sample."
        )
    parts = {label_of(label): part for label, part in groups}
    (label, first), *others = parts.items()
    is_original = label == "0" or "original" in label.lower()
    if is_original and first.isna().sum().sum() > max(p.isna().sum().sum() for _, p in others):
        warn(
            RoutineWarning(
                f"The rows where {column} is {label} are not yet imputed, and are left out."
            )
        )
        if len(others[0][1]) < len(first):
            raise SurveyError(
                f"Where {column} is {others[0][0]} there are {len(others[0][1]):,} rows, of the "
                f"{len(first):,} in the original data. Save every row in each imputation: in "
                "Stata, use mi convert flong."
            )
        del parts[label]
    return parts


def _of_long_file(arguments: Namespace) -> tuple[Imputations, str]:
    if arguments.stream:
        raise SurveyError(
            "A long file is split in memory, so --imputation cannot go with --stream. To read in "
            "batches, give a file for each imputation with --imputation-files."
        )
    files, column = open_inputs(arguments), arguments.imputation
    if column not in Headers(files.names):
        raise missing_column(column, files.names, "--imputation")
    frame, variables, description = load_inputs(files, _with(arguments, stream=False), [column])
    parts = _split(frame, column)
    designs = in_each(parts, lambda part: (build_design(part, variables, arguments), arguments))
    return designs, f"{description}; imputations by {column}"


def _of_files(arguments: Namespace) -> tuple[Imputations, str]:
    shared = arguments.files if arguments.imputation_files else []
    if shared and not arguments.on:
        raise SurveyError(
            "Each of --imputation-files is joined to FILE, so name their key with --on. If all "
            "are imputations, list them all before --imputation-files."
        )
    words = arguments.imputation_files or arguments.files
    paths = [str(path) for word in words for path in expand(word)]

    def open_file(path: str) -> tuple[Design, Namespace]:
        own = _with(arguments, files=[*shared, path])
        data, variables, _ = load_inputs(open_inputs(own), own)
        return build_design(data, variables, own), own

    designs = in_each({str(k): path for k, path in enumerate(paths, 1)}, open_file)
    names = [listing((Path(path).name for path in own), most=5) for own in (paths, shared)]
    joined = f", each joined to {names[1]} on {listing(arguments.on)}" if shared else ""
    return designs, f"Data: an imputation in each of {names[0]}{joined}"


def ways_given(arguments: Namespace) -> list[str]:
    """What on the command line says that there are imputations."""
    ways = {
        PLACEHOLDER: bool(_numbered_names(arguments)),
        "--imputation": arguments.imputation is not None,
        "--imputation-files": arguments.imputation_files is not None,
    }
    return [name for name, is_given in ways.items() if is_given]


def _fit_and_pool(imputations: Imputations, flag: str) -> GlmFront:
    fits = in_each(imputations, lambda each: fit_design(*each, getattr(each[1], flag)))
    if flag == "formula":
        return pool(fits)
    with gather_warnings(silent=True):  # a nested model may well hold no imputed variable
        return pool(fits)


def open_imputations(arguments: Namespace) -> tuple[Fitter, str]:
    """What fits a formula to each and pools the fits, and a line that describes the files."""
    if len(ways := ways_given(arguments)) > 1:
        raise SurveyError(f"{listing(ways)} each say where the imputations are. Use one of them.")
    if arguments.specification:
        raise SurveyError(
            "--specification is for one fit, and is not pooled. Run it on one imputation."
        )
    if ways == [PLACEHOLDER]:
        opener = _of_numbered_columns
    else:
        opener = _of_files if arguments.imputation is None else _of_long_file
    imputations, description = opener(arguments)
    return partial(_fit_and_pool, imputations), description


def warn_of_long_file(headers: Sequence[str], used: Sequence[str]) -> None:
    """Fitted as one sample, its copies would hide the imputations' variance."""
    for name in headers:
        if fold(name) in _USUAL_COLUMNS and fold(name) not in map(fold, used):
            warn(
                f"The column {name} suggests several imputations in one file, which are fitted "
                f"here as one sample. If so, pool them with --imputation {name}."
            )
