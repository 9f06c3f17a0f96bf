"""Running a command: its exit status, and what it says on standard error."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from .._base.errors import SurveyError, SurveyWarning, printable
from .._base.public_calls import public_call
from .arguments import parse_arguments

_BAD_INPUT, _INTERRUPTED = 2, 130
# The library's messages name Python's arguments. These have a flag of the same name.
_WITH_FLAGS = (
    "weights|strata|psu|fpc|joint_probs|lonely_psu|replicates|method|fay|scale|rscales|"
    "offset|error_var|family|link|variance|encoding|delimiter|decimal|header_row|last_row|sheet"
)
_BOTH_SPELLINGS = re.compile(
    r"""\b\w+(?:=(?:\[.*?\]|'.*?'|".*?"|[^\s(]+))? \((--[a-z-]+(?: (?:'.*?'|".*?"|\S+?))?)\)"""
)
_ARGUMENT = re.compile(rf"(?<![\w'-])({_WITH_FLAGS})=(?!=)([^\s.,]?)")

_PHRASES = {
    r"named in factors": "named in --emmeans",
    r"Name '.*' and, if it is a number, give its values, as in at=\{.*\}, or fit": "Fit",
    r"^cutoff must": "The cut-off of --eliminate must",
    r"^(df|keep|subpop) (?=must|names)": r"--\1 ",
    r"Load them with sd\.read": "Leave out --stream",
}


def in_flags(message: object) -> str:
    """A message on one line, with Python's arguments spelled as flags."""
    text = _BOTH_SPELLINGS.sub(r"\1", printable(" ".join(str(message).split("\n"))))
    for phrase, replacement in _PHRASES.items():
        text = re.sub(phrase, replacement, text)
    return _ARGUMENT.sub(lambda m: f"--{m[1].replace('_', '-')} {m[2]}".rstrip(), text)


def _say(kind: str, message: object) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"surveydiag: {kind}: {in_flags(message)}", file=sys.stderr)


@public_call
def _run(argv: Sequence[str] | None) -> None:
    arguments = parse_arguments(argv)
    # Warnings wait for the result, so that a failure ends with its one message.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", SurveyWarning)
        from .commands import make_report, write_report

        report = make_report(arguments)
        write_report(report, arguments)
    for message in dict.fromkeys([*report.warnings, *(str(each.message) for each in caught)]):
        _say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    try:
        _run(argv)
    except SystemExit as end:  # after --help or --version
        return int(end.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return 0
    except Exception as error:
        if os.environ.get("SURVEYDIAG_TRACEBACK"):
            raise
        _say("error", _explain(error))
        return _BAD_INPUT
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, SurveyError):
        return str(error)
    return (
        f"Unexpected {type(error).__name__}: {str(error).rstrip('.')}. This may be a fault in "
        "surveydiag; set SURVEYDIAG_TRACEBACK=1 to see where."
    )
