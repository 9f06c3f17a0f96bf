"""What to write here for the notation of Stata, R, SAS and SPSS."""

from __future__ import annotations

import re
from collections.abc import Container, Hashable, Iterator
from contextlib import contextmanager

from .._base.errors import MissingColumn, SurveyError
from .values import shortened

STRINGS = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""

_FUNCTIONS = {
    "factor as.factor ordered as.ordered as.character": "Write C(x) for a factor.",
    "relevel fct_relevel": "Write C(x, Treatment(reference)).",
    "as.numeric as.integer as.double": "Write I(x) for a labelled variable's codes, or "
    "x.astype(float) for numbers stored as text.",
    "offset": "Give the offset as a column, with offset=.",
    "cbind": "Give the proportion as the response, and multiply the weights by the trials.",
    "ifelse if_else cond ifn": "Write np.where(condition, a, b).",
    "is.na missing mi sysmis nmiss": "Write x.isna(), or x.notna() for the opposite.",
    "coalesce": "Write x.fillna(other).",
    "c": "Write a list as [1, 2].",
    "inlist": "Write x in [1, 2].",
    "inrange between": "Write 20 <= x <= 64.",
    "cut irecode recode findinterval": "Write pd.cut(x, [0, 18, 65, 120]).",
    "pmax pmin rowmax rowmin": "Write np.maximum(a, b) or np.minimum(a, b).",
    "mean sd median quantile": "Write x.mean(), x.std(), x.median() or x.quantile(0.9).",
    "mod": "Write x % 10.",
    "ceiling": "Write ceil(x).",
    "interaction": "Write a:b.",
    "s rcs pspline mkspline spline": "Write ns(x, 4) for a spline.",
    "date td mdy as.date ymd dmy": "Write a date in quotes, as '2023-07-01', and read a column "
    "with as_date(x, 'DMY').",
    "year month": "Write x.dt.year or x.dt.month.",
    "strata cluster": "Strata and clusters belong in the design.",
    "surv": "Survival models are not offered. Rates can be modelled with the poisson family.",
}
_BY_FUNCTION = {name: advice for names, advice in _FUNCTIONS.items() for name in names.split()}

_NAME = r"([^\W\d][\w.]*)"
_IN_FORMULAS = {
    rf"\bi?b(-?\d+)\.{_NAME}": r"For a factor with that reference, write C(\2, Treatment(\1)).",
    rf"\bi?b\(?last\)?\.{_NAME}": r"For a factor with that reference, write C(\1, contr.SAS).",
    rf"\bi?b(?:n|\(\w+\))\.{_NAME}": r"For a factor, write C(\1, Treatment(reference)).",
    rf"\bc\.{_NAME} *##? *c\.\1\b": r"For a square, write \1 + I(\1 ** 2).",
    r"#": "Write a * b for a##b, a:b for a#b, C(x) for i.x, and x for c.x.",
    rf"\bi\.{_NAME}": r"For a factor, write C(\1). Plain \1 would be a slope if it holds numbers.",
    r"\bi\.\(": "Write C(x) for each factor.",
    rf"\bc\.{_NAME}": r"For a slope, write \1, or I(\1) if it has value labels.",
    rf"\bi?(\d+)\.{_NAME}": r"For that level's indicator, write I(\2 == \1).",
    rf"\b[LFD]\d*\.{_NAME}": r"There is no time variable. lag(\1) is the value in the row above.",
    r"(?i)\b(?:ref|event|param) *=": "Write C(x, Treatment(reference)) for a reference level, "
    "and I(y == level) for the event.",
    r"(?<![\w(])\([\w+ ]+\|\|? *[\w./:]+ *\)": "Random effects are not offered: clusters belong in "
    "the design, as psu=.",
    r"\s(?:if|where|WHERE)\s(?!.*\belse\b)": "Give the condition as subpop=.",
    r"\[ *[a-z]?w(?:eight)? *=": "Weights belong in the design.",
    r"(?i)\w +(?:by|with) +\w": "Write y ~ C(a) + x for y BY a WITH x.",
    r"(?i)\w +to +\w|\w *-- *\w": "List a range of variables one by one, joined by +.",
    r"^[^~=]*=[^~]*$": "Write ~ for =, and join the terms with +, as in y ~ x1 + C(x2).",
    r"^[^({]*\|": "Write a * b for a|b.",
    r"^(?:[^({]|\([^()]*\))*[<>=]": "A condition goes inside I(), as in I(age >= 65).",
    r"^[^({]*\w +\w": "Join the terms with +, after the response and a ~.",
}
_IN_CODE = {
    r"\b\w+::(\w+)": r"Write \1 without its package.",
    r"\b\w+\$(\w+)": r"Write \1 without its data frame.",
    r"%in%": "Write x in [1, 2].",
    r"%/%": "Write // for whole division.",
    r"%%": "Write % for a remainder.",
    r"Boundary\.knots": "Give lower_bound= and upper_bound=.",
    r"[<>=] *\.[a-z]?(?![\w.])|[<>=] *NA\b|(?i:\bis +(?:not +)?(?:null|missing)\b)": (
        "Test for a missing value with x.isna() or x.notna()."
    ),
    r"[~^¬]=|<>": "Write != for 'not equal'.",
    r"(?i)[\w)] +(?:eq|ne|lt|le|gt|ge) +": "Compare with ==, !=, <, <=, > and >=.",
    r"\b(?:AND|OR|NOT|IN)\b": "Write and, or, not and in with small letters.",
    r"\b(?:TRUE|FALSE)\b": "Write True and False.",
    r"(?i)\bbetween +\w+ +and\b": "Write 20 <= x <= 64.",
    r"(?<![\w-])(\d{4}-\d\d-\d\d)\b": r"Put a date in quotes, as '\1'.",
    r"^ *(?:if|where) ": "Give the condition alone.",
}


class Unreadable(SurveyError):
    """Text that does not parse, perhaps because it is in another package's notation."""


def function_advice(name: str) -> str | None:
    return _BY_FUNCTION.get(name.lower())


@contextmanager
def advising(text: str, names: Container[Hashable], role: str) -> Iterator[None]:
    """If the text fails on account of another package's notation, say what to write."""
    try:
        yield
    except (Unreadable, MissingColumn) as error:
        bare = re.sub(rf"{STRINGS}|`[^`]*`", "_", text[:2000])
        culprit = rf"\b{re.escape(str(error.name))}\b" if isinstance(error, MissingColumn) else ""
        for pattern, advice in (_IN_CODE if role == "subpop" else _IN_CODE | _IN_FORMULAS).items():
            for found in re.finditer(pattern, bare):
                if found[0] not in names and re.search(culprit, found[0]):
                    message = f"Cannot read {role} {shortened(text)!r}. {found.expand(advice)}"
                    raise SurveyError(message) from None
        if isinstance(error, MissingColumn):
            raise
        raise SurveyError(str(error)) from None
