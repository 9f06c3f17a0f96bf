"""Telling a column of numbers with a stray word in it from a column of labels."""

from __future__ import annotations

import numpy as np
import pandas as pd

_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_MONEY = "[$€£¥]"
_SPACE = "[ \u00a0\u202f\u2009]"
# What a person takes for a number although float() does not: 1,5 or $1,200.50 or (300) or 12%.
DRESSED_NUMBER = (
    rf"\(?[+−-]?(?:{_MONEY}{_SPACE}?)?-?"
    rf"(?:[0-9]{{1,3}}(?:(?:[.,'’]|{_SPACE})[0-9]{{3}})+(?:[.,][0-9]+)?"
    r"|[0-9]+[.,]?[0-9]*|[.,][0-9]+)"
    rf"(?:[eE][+-]?[0-9]+)?(?:{_SPACE}?(?:%|{_MONEY}))?\)?"
)


def first_stray(series: pd.Series) -> tuple[int, str] | None:
    """The position and text of the first non-number in a text column that is mostly numbers.

    None for a column of labels, for text that is all plain numbers, and for a column that is
    not text (a Categorical is a declared factor).
    """
    if not (series.dtype == object or pd.api.types.is_string_dtype(series.dtype)):
        return None
    codes, distinct = pd.factorize(series)
    spelled = pd.Series(distinct).astype(str).str.strip()
    plain = spelled.str.fullmatch(_PLAIN).to_numpy(bool)
    if plain.all():
        return None
    numeric = plain.copy()
    numeric[~plain] = spelled[~plain].str.fullmatch(DRESSED_NUMBER).to_numpy(bool)
    words = ~numeric & (spelled != "").to_numpy(bool)
    counts = np.bincount(codes[codes >= 0])
    if not mostly_numbers(counts[numeric].sum(), counts[words].sum(), numeric.sum(), words.sum()):
        return None
    # Distinct values are numbered in order of first appearance.
    first = int(np.argmax(words if words.any() else ~plain))
    return int(np.argmax(codes == first)), str(distinct[first])


def mostly_numbers(number_rows: int, word_rows: int, numbers: int, words: int) -> bool:
    """Whether a column is one of numbers, by the rows and the distinct values of each kind."""
    # In a skipped question one word fills most rows, and the others hold many different numbers.
    return bool(number_rows > word_rows or numbers >= max(10, 4 * words))
