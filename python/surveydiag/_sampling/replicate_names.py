"""Finding the replicate weights among the columns, and noticing names missed or wrongly taken."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

from .._base.errors import SurveyError, listing, suggestion, warn
from .._base.runtime import check_replicate_count

_RANGE = r"(\w*?)(\d{1,9})-\1(\d{1,9})"


def _match_columns(pattern: str | re.Pattern[str], known: Sequence[Hashable]) -> list[Hashable]:
    """The columns in a range such as rw1-rw80, or those that a pattern matches whole or in part."""
    if found := isinstance(pattern, str) and re.fullmatch(_RANGE, pattern, re.IGNORECASE):
        prefix, first, last = found.groups()
        if numbered := range(int(first), int(last) + 1):
            check_replicate_count(len(numbered))
            return [prefix + str(k).zfill(len(first)) for k in numbered]
    if str(pattern)[-1:].isdigit() and str(pattern).lower() in (str(n).lower() for n in known):
        # As a pattern, rw1 would take rw1 and rw10 to rw19, and leave out the rest.
        raise SurveyError(
            f"replicates={pattern!r} names one column. Give them all, as a range such as "
            "'rw1-rw80' or a pattern such as 'rw[0-9]+'."
        )
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise SurveyError(
            f"replicates={pattern!r} is not a regular expression ({error}). "
            "Write one such as 'repwt[0-9]+', or give a list of names."
        ) from error
    for each in (compiled, re.compile(compiled.pattern, compiled.flags | re.IGNORECASE)):
        whole = [name for name in known if each.fullmatch(str(name))]
        if names := whole if len(whole) > 1 else [n for n in known if each.search(str(n))]:
            return names
    raise SurveyError(
        f"The pattern replicates={compiled.pattern!r} matches no column. "
        f"{suggestion(compiled.pattern, known)}"
    )


def _pieces(name: Hashable) -> tuple[str, ...]:
    """The words of a name at even places, and its numbers between them."""
    return tuple(re.split(r"(\d+)", str(name).strip().casefold()))


def _usual_words(names: Sequence[Hashable]) -> tuple[str, ...] | None:
    """The words around the numbers that most names share, as rw1 and rw2 share "rw"."""
    shapes = Counter(_pieces(name)[::2] for name in names).most_common(1)
    for words, count in shapes:
        if len(words) > 1 and count >= max(2, len(names) / 3):
            return words
    return None


def _missed(chosen: Sequence[Hashable], known: Sequence[Hashable]) -> list[Hashable]:
    """Other columns of the series. A number that the chosen share, such as a wave's, must match."""
    words = _usual_words(chosen)
    series = {pieces for pieces in map(_pieces, chosen) if pieces[::2] == words}
    places = [set(values) for values in zip(*series, strict=True)]

    def belongs(pieces: tuple[str, ...]) -> bool:
        if pieces[::2] != words or pieces in series:
            return False
        pairs = list(zip(pieces, places, strict=True))
        fixed = all(piece in seen for piece, seen in pairs if len(seen) == 1)
        # Agencies give the full weight the number 0.
        return fixed and any(piece.strip("0") for piece, seen in pairs if len(seen) > 1)

    return [name for name in known if belongs(_pieces(name))]


def find_replicates(
    replicates: Any, known: Sequence[Hashable], weights: Any, method: Any
) -> list[Hashable]:
    """The columns that a list of names, a range or a pattern means."""
    # ACS's pattern "PWGTP" also matches its full weight.
    others = [name for name in known if not (isinstance(weights, str) and name == weights)]
    is_text = isinstance(replicates, str | re.Pattern)
    chosen = _match_columns(replicates, others) if is_text else list(replicates)
    check_replicate_count(len(chosen))
    if isinstance(weights, str) and weights in chosen:
        raise SurveyError(f"{weights!r} is the full weight. Take it out of replicates.")
    counted_out = not is_text or re.fullmatch(_RANGE, str(replicates), re.IGNORECASE)
    # Any number of bootstrap replicates will do. A name that is not known is refused later.
    if (counted_out and str(method).lower() == "bootstrap") or not all(n in known for n in chosen):
        return chosen
    if len(set(chosen)) > 1 and (missed := _missed(chosen, others)):
        warn(
            f"replicates= takes {len(chosen)} columns, but leaves out {listing(missed, most=4)}, "
            "which the data number in the same way. Standard errors need the whole set: give a "
            "pattern with [0-9]+ for the number. If those are not replicates, drop or rename them."
        )
    return chosen


def out_of_series(names: Sequence[Hashable]) -> list[Hashable]:
    """The names that are unlike the numbered others."""
    words = _usual_words(names)
    return [name for name in names if words and _pieces(name)[::2] != words]
