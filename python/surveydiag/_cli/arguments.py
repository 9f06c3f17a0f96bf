"""The commands, their flags and their help."""

from __future__ import annotations

import argparse
import difflib
import glob
import os
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._base.arguments import our_name
from .._base.errors import SurveyError
from .._base.runtime import __version__

_EXAMPLES = """\
examples:
  surveydiag demo
  surveydiag report survey.csv --formula "bmi ~ age + C(race) + income" \\
      --weights wt --strata stratum --psu psu
  surveydiag report DEMO_L.xpt TCHOL_L.xpt --on SEQN \\
      --formula "LBXTC ~ RIDAGEYR + C(RIAGENDR)" --subpop "RIDAGEYR >= 20" \\
      --weights WTPH2YR --strata SDMVSTRA --psu SDMVPSU -o report.html
  surveydiag report nhanes2.dta --formula "bpsystol ~ agegrp + sex + weight" \\
      --weights finalwgt --strata strata --psu psu --anova --emmeans agegrp
  surveydiag report "acs/*.parquet" --formula "WAGP ~ AGEP + C(SCHL)" \\
      --weights PWGTP --replicates "PWGTP[0-9]+" --method sdr --format json

The formula and --subpop are run as Python code: never take them from strangers.
The exit status is 0, or 2 with a message."""

# A flag that takes several values, at once or by being repeated.
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
_OPERATOR = re.compile(r"~|~[^/]+|[+*:&|]|[=!<>]?=|[<>]|and|or")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=formatter, allow_abbrev=False, **settings)

    @property
    def flags(self) -> list[str]:
        return list(self._option_string_actions)

    def error(self, message: str) -> NoReturn:
        raise SurveyError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _add_model(parser: _Parser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--formula", metavar="F", help='such as "y ~ age + C(race)"; required')
    families = "gaussian (default), binomial, poisson, gamma or inverse_gaussian"
    add("--family", metavar="F", default="gaussian", help=families)
    links = "identity, log, logit, probit, cloglog, inverse, inverse_squared or sqrt"
    add("--link", metavar="L", help=f"{links}; by default the family's own")
    information = "behind standard errors: expected (default; as in R) or observed (as in Stata)"
    add("--information", metavar="I", default="expected", help=information)
    add("--subpop", metavar="EXPR", help='the rows to analyse, such as "age >= 20"')
    add("--offset", metavar="COLUMN", help="added to the linear predictor")
    add("--error-var", metavar="COLUMN", help="the rows' error variances, for weighted GLS")


def _add_design(parser: _Parser) -> None:
    stages = (
        "Give a column for each stage (--psu district school); 'none' skips a stage.\n"
        "Colons cross columns into one label (--strata year:region)."
    )
    add = parser.add_argument_group("design", stages).add_argument
    add("--weights", metavar="COLUMN", help="the sampling weights")
    add("--strata", metavar="COLUMN", help="the strata", **_SEVERAL)
    add("--psu", metavar="COLUMN", help="the sampling units", **_SEVERAL)
    add("--fpc", metavar="COLUMN", help="population counts or sampling fractions", **_SEVERAL)
    add("--joint-probs", metavar="FILE", help="the PSUs' joint inclusion probabilities, a matrix")
    rules = "for a stratum with one PSU: fail (default), remove, certainty, adjust or average"
    add("--lonely-psu", metavar="RULE", help=rules)
    add("--df", metavar="N", type=float, help="degrees of freedom, in place of the design's")
    add("--zero-missing-weights", action="store_true", help="take a missing weight as 0")
    add("--rescale-weights", action="store_true", help="divide by the number of rounds stacked")

    add = parser.add_argument_group("replicate weights").add_argument
    replicates = "their names, a range such as rw1-rw80, or a regular expression"
    add("--replicates", metavar="COLUMN", help=replicates, **_SEVERAL)
    add("--method", metavar="M", help="brr, fay, jk1, jk2, jkn, sdr or bootstrap")
    add("--fay", metavar="K", type=float, help="Fay's coefficient")
    add("--scale", metavar="C", type=float, help="the variance's constant, in place of a method's")
    add("--rscales", metavar="C", help="each replicate's factor, or a file of them", **_SEVERAL)
    add("--mse", action="store_true", help="centre on the full sample's estimate")

    add = parser.add_argument_group("calibration").add_argument
    add("--calibrate", metavar="FILE", help="known totals: a CSV of variable, level and total")
    add("--calibrated", metavar="COLUMN", help="the weights are calibrated on these", **_SEVERAL)
    add("--calibration-method", metavar="M", help="linear (default), raking or logit")
    ratios = "the least and most that a weight may be multiplied by; implies logit"
    add("--bounds", metavar=("LOW", "HIGH"), nargs=2, type=float, help=ratios)


def _add_imputations(parser: _Parser) -> None:
    numbered = (
        "For numbered columns, such as plausible values, write {m} for the number:\n"
        '--formula "PV{m}MATH ~ ESCS". The fits are pooled by Rubin\'s rules.'
    )
    add = parser.add_argument_group("multiple imputation", numbered).add_argument
    add("--imputation", metavar="COLUMN", help="numbers the imputations in a long file")
    each = "each FILE is one imputation; or list them here, to join each to FILE with --on"
    add("--imputation-files", metavar="FILE", nargs="*", help=each)


def _sheet(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _add_reading(parser: _Parser) -> None:
    add = parser.add_argument_group("reading files").add_argument
    add(
        "--on",
        metavar="KEY",
        help="join the files on these columns; A=b if names differ",
        **_SEVERAL,
    )
    add("--many-to-one", action="store_true", help="confirm that a few keys are meant to repeat")
    add("--member", metavar="NAME", help="what to read in an archive or R workspace", **_SEVERAL)
    add("--round-column", metavar="NAME", help="add a column that tells the stacked rounds apart")
    add("--row-id", metavar="COLUMN", help="name influential rows by this column")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--delimiter", metavar="CHAR", help="a character, tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark")
    add("--thousands", metavar="CHAR", help="the thousands separator")
    add("--quotes", action=argparse.BooleanOptionalAction, help='whether " encloses values')
    add("--header-row", metavar="N", type=int, help="the line of the column names, from 1")
    add("--first-row", metavar="N", type=int, help="the first line of data")
    add("--last-row", metavar="N", type=int, help="the last line of data")
    add("--sheet", metavar="NAME", type=_sheet, help="a workbook's sheet, or its number from 1")
    add("--missing", metavar="CODE", help="means missing; age=999 in one column", **_SEVERAL)
    add("--not-missing", metavar="WORD", help="a real value, such as NA", **_SEVERAL)
    add("--text", metavar="COLUMN", help="holds labels that look like numbers", **_SEVERAL)
    add("--no-labels", action="store_true", help="use codes, and ignore value labels")
    stream = "read in batches; the default if the columns used would not fit in memory"
    add("--stream", action=argparse.BooleanOptionalAction, help=stream)


def _add_report(parser: _Parser) -> None:
    add = parser.add_argument_group("report").add_argument
    variances = "of the diagnostics: design (default), sandwich, model or svydiags"
    add("--variance", metavar="V", default="design", help=variances)
    influence = "influential rows and PSUs; the default unless reading in batches"
    add("--influence", action=argparse.BooleanOptionalAction, help=influence)
    eliminate = "drop terms until no VIF is above CUTOFF (10)"
    add("--eliminate", metavar="CUTOFF", nargs="?", type=float, const=10.0, help=eliminate)
    add("--keep", metavar="TERM", help="a term that --eliminate may not drop", **_SEVERAL)
    formats = ("text", "json", "csv", "html")
    add("--format", choices=formats, type=str.lower, help="by default as OUT ends, or else text")
    add("--table", metavar="NAME", help="write only this table, such as vif, as CSV")
    add("-o", "--output", metavar="OUT", help="write to this file")
    add("--threads", metavar="N", type=int, help="by default one for each core")


def _add_analysis(parser: _Parser) -> None:
    add = parser.add_argument_group("analysis").add_argument
    eform = "odds, risk or rate ratios; the default for a logistic model"
    add("--eform", action=argparse.BooleanOptionalAction, help=eform)
    add("--margins", metavar="NAME", help="predictive margins; a:b for each pair", **_SEVERAL)
    add("--slopes", metavar="NAME", help="average slopes of the mean", **_SEVERAL)
    add("--emmeans", metavar="FACTOR", help="marginal means; a:b for an interaction", **_SEVERAL)
    add("--at", metavar="NAME=VALUE", help="set in those three, as in age=30,50,70", **_SEVERAL)
    add("--anova", action="store_true", help="Type III tests")
    add("--test", metavar="TERMS", help='a joint test of "a, a:b", or of "x1 = x2"', **_SEVERAL)
    add("--compare", metavar="F", help="test against the nested model of this formula")
    add("--predict", metavar="FILE", help="predictions, with intervals, for the rows of this file")
    small = "correct standard errors, intervals and tests for few or uneven PSUs"
    add("--small-sample", action="store_true", help=small)
    add("--weighting", action="store_true", help="test whether the weights change the estimates")
    add("--specification", action="store_true", help="test for missing curves; plot residuals")


def build_parsers() -> dict[str | None, _Parser]:
    """The main parser under None, and each command's under its name."""
    about = "Regression diagnostics for complex survey data."
    main = _Parser(prog="surveydiag", description=about, epilog=_EXAMPLES)
    main.add_argument("--version", action="version", version=f"surveydiag {__version__}")
    commands = main.add_subparsers(dest="command", metavar="COMMAND")

    about = "fit a model to a file, and report on it"
    usage = "%(prog)s FILE... --formula F [--weights W] [--strata S] [--psu P] [...]"
    report = commands.add_parser(
        "report", help=about, description=f"{about.capitalize()}.", usage=usage, epilog=_EXAMPLES
    )
    formats = "CSV, Parquet, Feather, SAS, Stata, SPSS, R, Excel, IPUMS; a zip or glob; - for stdin"
    report.add_argument("files", metavar="FILE", nargs="*", help=formats)
    groups = (_add_model, _add_design, _add_imputations, _add_reading, _add_report, _add_analysis)
    for add_flags in groups:
        add_flags(report)

    about = "report on the bundled sample of California schools"
    demo = commands.add_parser("demo", help=about, description=f"R{about[1:]}.")
    _add_report(demo)
    _add_analysis(demo)
    return {None: main, "report": report, "demo": demo}


def _reclaim_files(arguments: argparse.Namespace) -> None:
    """In `--psu P data.csv`, the flag has taken the file for a second value."""
    kept = ("files", "bounds", "imputation_files")
    for name, values in vars(arguments).items():
        if isinstance(values, list) and name not in kept:
            if name == "member" and arguments.files:  # Members may also lie unpacked on disk.
                continue
            found = [value for value in values[1:] if _names_files(value)]
            arguments.files += found
            values[1:] = [value for value in values[1:] if value not in found]


def _names_files(word: str) -> bool:
    return "." in word and (os.path.isfile(word) or any(map(os.path.isfile, glob.iglob(word))))


def _nearest_flag(flag: str, parser: _Parser) -> str:
    word = our_name(flag.lstrip("-").lower().replace("-", "_")).replace("_", "-")
    near = difflib.get_close_matches(f"--{word}", parser.flags, n=1, cutoff=0.75)
    return f" (did you mean {near[0]!r}?)" if near else ""


def _split_at_commas(words: list[str]) -> list[str]:
    """Only between plain names, since a term such as poly(x, 2) holds a comma too."""
    parts = (word.split(",") if re.fullmatch(r"[\w.:, ]+", word) else [word] for word in words)
    return [name.strip() for part in parts for name in part if name.strip()]


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parsers = build_parsers()
    arguments, others = parsers[None].parse_known_args(argv)
    parser = parsers[arguments.command]
    if flags := [word.partition("=")[0] for word in others if word.startswith("-") and word != "-"]:
        parser.error(f"there is no option {flags[0]}{_nearest_flag(flags[0], parser)}")
    if arguments.command is None:
        parser.error("name a command: report or demo")
    for flag in ("emmeans", "margins", "slopes", "keep"):
        setattr(arguments, flag, _split_at_commas(getattr(arguments, flag)))
    if arguments.command == "demo":
        if others:
            parser.error(f"demo takes no file, but got {others[0]!r}; use report")
        return arguments
    # The shell turns a bare ~ into the home folder.
    if any(_OPERATOR.fullmatch(word) or word == os.path.expanduser("~") for word in others):
        parser.error(
            'put a formula or a condition in quotes, as in --formula "y ~ a + b" --subpop "a > 1"'
        )
    arguments.files += others
    _reclaim_files(arguments)
    if not (arguments.files or arguments.imputation_files):
        parser.error("name a FILE to read")
    if arguments.formula is None:
        parser.error('give the model with --formula, as in --formula "y ~ a + b"')
    return arguments
