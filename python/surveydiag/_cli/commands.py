"""`report` and `demo`, and writing what they make."""

from __future__ import annotations

import errno
import os
import sys
from argparse import Namespace
from pathlib import Path

from .._api.glm import glm
from .._api.glm_front import fits_of
from .._base.errors import SurveyError, check_choice, gather_warnings, printable
from .._base.runtime import set_num_threads
from .._data.files.paths import expand
from .._design.design import Design
from .._design.known_totals import read_totals_file
from .._document.saving import check_destination
from .._glm.family_names import resolve_family
from .._glm.variances import GlmVariances
from .._report.report import Report, build_report
from ..datasets import schools
from .analysis import analysis_of
from .designs import build_design, check_design_flags, fit_design
from .imputations import Fitter, open_imputations, warn_of_long_file, ways_given
from .inputs import load_inputs, open_inputs

_FORMATS = {".json": "json", ".csv": "csv", ".html": "html", ".htm": "html"}
# Text under one of these names would only look like a damaged file.
_NOT_WRITTEN = (".pdf", ".xlsx", ".xls", ".docx", ".parquet", ".png", ".svg", ".gz", ".tsv")
_DEMO_FORMULA = "api00 ~ api99 + meals + ell + avg_ed + full + emer + stype"
_DEMO_DATA = (
    "Data: a stratified sample of 200 California schools, from the California Department of "
    "Education. For your own file, see 'surveydiag report --help'."
)


def _destination(arguments: Namespace) -> str | None:
    return None if arguments.output == "-" else arguments.output


def _format(arguments: Namespace) -> str:
    suffix = Path(_destination(arguments) or "").suffix.lower()
    if arguments.format is None and suffix in _NOT_WRITTEN:
        raise SurveyError(
            f"A report cannot be written as {suffix}. Use .txt, .html, .json or .csv."
        )
    chosen = arguments.format or _FORMATS.get(suffix, "csv" if arguments.table else "text")
    if arguments.table and chosen != "csv":
        raise SurveyError(f"--table is for CSV, not for {chosen}. Add --format csv.")
    return chosen


def _check_output(arguments: Namespace, inputs: list[str | None]) -> None:
    """Before the work is done, so that none is wasted."""
    _format(arguments)
    if (output := _destination(arguments)) is None:
        return
    target = check_destination(output)
    for path in filter(None, inputs) if target.is_file() else ():
        if path == "-":
            same = os.path.samestat(os.fstat(sys.stdin.fileno()), target.stat())
        else:
            path = os.path.expanduser(path)
            same = os.path.exists(path) and target.samefile(path)
            same = same or (
                os.path.isdir(path) and Path(path).resolve() in target.resolve().parents
            )
        if same:
            raise SurveyError(f"-o {printable(output)} is also an input. Choose another name.")


def _check_flags(arguments: Namespace) -> None:
    resolve_family(arguments.family, arguments.link)
    check_design_flags(arguments)
    words = [*arguments.files, *(arguments.imputation_files or ())]
    paths = [path for word in words for path in (word, *expand(word))]
    others = [arguments.joint_probs, arguments.predict, arguments.calibrate, *arguments.rscales]
    _check_output(arguments, [*paths, *others])


def _fit_files(arguments: Namespace) -> tuple[Fitter, str]:
    """What fits the formula of a flag, and a line that says what it is fitted to."""
    if arguments.calibrate:  # from here on it holds the totals, whose names may be numbered
        arguments = Namespace(
            **vars(arguments) | {"calibrate": read_totals_file(arguments.calibrate)}
        )
    if ways_given(arguments):
        return open_imputations(arguments)
    files = open_inputs(arguments)
    data, variables, description = load_inputs(files, arguments)
    warn_of_long_file(files.names, variables.needed)
    design = build_design(data, variables, arguments)
    return lambda flag: fit_design(design, arguments, getattr(arguments, flag)), description


def _fit_demo(arguments: Namespace) -> tuple[Fitter, str]:
    _check_output(arguments, [arguments.predict])
    design = Design(schools(), weights="pw", strata="stype", fpc="fpc")
    return lambda flag: glm(
        getattr(arguments, flag, _DEMO_FORMULA), design, small_sample=arguments.small_sample
    ), _DEMO_DATA


def make_report(arguments: Namespace) -> Report:
    check_choice("variance", arguments.variance, GlmVariances.estimators)
    if arguments.keep and arguments.eliminate is None:
        raise SurveyError("--keep protects a term from --eliminate. Add --eliminate.")
    if arguments.threads is not None:
        set_num_threads(arguments.threads)
    if arguments.command == "report":
        _check_flags(arguments)
    fit_model = _fit_demo if arguments.command == "demo" else _fit_files
    with gather_warnings(silent=True) as warnings:
        fit, about = fit_model(arguments)
        fits = fits_of(fit("formula"), "The report")
        smaller = None if arguments.compare is None else fits_of(fit("compare"), "--compare")
        analysis = analysis_of(arguments, fits.first.model, smaller)
    return build_report(
        fits,
        arguments.variance,
        arguments.influence,
        analysis,
        arguments.eliminate,
        keep=arguments.keep,
        about=[about],
        earlier_warnings=warnings,
    )


def _print(text: str, in_utf8: bool) -> None:
    """Text follows the terminal's encoding; a file format has its own."""
    output = sys.stdout
    if output is None:
        raise SurveyError("Standard output is closed. Write to a file with -o.")
    if not hasattr(output, "buffer"):  # replaced by a caller in the same process
        output.write(text)
        return
    try:
        output.buffer.write(
            text.encode("utf-8" if in_utf8 else output.encoding, "backslashreplace")
        )
        output.buffer.flush()
    except OSError as error:
        # Python would try to flush again at exit, and complain.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), output.fileno())
        if error.errno in (errno.EPIPE, errno.EINVAL):  # the second is Windows' word for it
            raise BrokenPipeError from error
        raise SurveyError(f"Cannot write to standard output: {error.strerror}.") from error


def write_report(report: Report, arguments: Namespace) -> None:
    kind, path = _format(arguments), _destination(arguments)
    if kind == "csv":
        text = report.to_csv(path, table=arguments.table)
    else:
        text = {"text": report.to_text, "json": report.to_json, "html": report.to_html}[kind](path)
    if path is None:
        _print(text, in_utf8=kind != "text")
