"""The response: what it is called, and what the levels of a categorical one count as."""

from __future__ import annotations

from typing import Any

from .._base.errors import SurveyError, listing, warn
from .._data.files.cells import spell
from .._data.non_answers import bare_label, is_non_answer
from .parse import Expression
from .value_labels import missing_option
from .values import Numbers, Observed, is_numeral, written

_YES = ("yes", "y", "true", "ja", "oui", "sí", "si", "sim")
_NO = ("no", "n", "false", "nein", "non", "não")


def _refusal(expression: Expression, found: Observed, levels: list[Any]) -> SurveyError:
    names = {level: found.value_labels.get(level, level) for level in levels}
    absent = [level for level in levels if is_non_answer(names[level])]
    answers = [level for level in levels if level not in absent] or levels
    event = next((level for level in answers if bare_label(names[level]) in _YES), answers[-1])
    plain = expression.code.source in ("_column0", "C(_column0)")
    variable = written(expression.variables[0]) if plain else f"({expression.name})"
    remedy = f"model one level with I({variable} == {event!r}) and the binomial family"
    if absent and plain and answers is not levels:
        codes = [(found.codes or {}).get(level, level) for level in absent]
        remedy = (
            f"Leave out {listing(repr(names[level]) for level in absent)}, which is no answer, "
            f'with subpop="{variable} in {answers}" or by reading the file with '
            f"{missing_option(expression.variables[0], codes)}. Then {remedy}"
        )
    else:
        remedy = f"Convert it to numbers, or {remedy}"
    if len(answers) > 2:
        remedy += "; multinomial and ordinal models are not offered"
    return SurveyError(
        f"The response {expression.name!r} is not numeric: it holds "
        f"{listing(map(repr, names.values()))}. {remedy}."
    )


def _warn_of_categories_as_numbers(name: str, levels: list[Any], codes: dict[Any, Any]) -> None:
    """A response of 0 and 1 gives a probability, and labels such as "3" belong to a scale."""
    named = [level for level in levels if not is_non_answer(level)]
    is_scale = any(is_numeral(bare_label(level)) for level in levels)
    if is_scale or {codes[level] for level in named} <= {0, 1}:
        return
    variable = written(name)
    warn(
        f"The response {name!r} is a set of categories "
        f"({listing((f'{spell(codes[level])} = {level}' for level in named), most=3)}), but its "
        "codes are fitted as a quantity. If their order and spacing mean something, write "
        f"I({variable}). Otherwise model one category, as in I({variable} == {named[0]!r}), with "
        "the binomial family."
    )


def read_response(
    expression: Expression, found: Numbers | Observed, as_event: bool
) -> tuple[str, dict[Any, float] | None]:
    """What to call the response and, if it is a factor, what each level counts as.

    With `as_event`, a factor of two levels counts as 0 and 1.
    """
    name = expression.name
    if isinstance(found, Numbers):
        if len(found.columns) > 1:
            raise SurveyError(f"The response {name} has several columns. Model one at a time.")
        return name, None
    levels = found.levels(name)
    if not as_event and found.codes and not isinstance(found.codes[levels[0]], str):
        _warn_of_categories_as_numbers(name, levels, found.codes)
        return name, found.codes
    if as_event and len(levels) == 1:
        raise SurveyError(
            f"The response {name!r} is {found.value_labels.get(levels[0], levels[0])!r} in all "
            "the rows used, but it must vary. Check its coding and the subpopulation."
        )
    if not as_event or len(levels) != 2:
        raise _refusal(expression, found, levels)
    event = found.value_labels.get(levels[1], levels[1])
    if bare_label(event) in _NO or (is_non_answer(event) and not found.codes):
        variable = written(name) if expression.code.is_column else name.removeprefix("C")
        warn(
            f"The model is of the probability that {name} is {event!r}, its second level. "
            f"For the other, write I({variable} == {levels[0]!r})."
        )
    return f"{name}[{event}]", {levels[0]: 0, levels[1]: 1}
