"""The columns of each file that make up the key of a join, whose names may differ: PH_SEQ=h_seq."""

from __future__ import annotations

from collections.abc import Sequence

from ..._base.errors import SurveyError, listing, suggestion
from .names import fold, locate
from .options import option
from .reader import Reader


def key_columns(on: Sequence[str], readers: Sequence[Reader]) -> list[dict[str, str]]:
    """For each file, its header for each part of the key that it holds."""
    keys: list[dict[str, str]] = [{} for _ in readers]
    for part in on:
        name, headers = _headers_for(part, readers)
        for key, header in zip(keys, headers, strict=True):
            key |= {name: header} if header else {}
    whole = max(keys, key=len)
    for reader, key in zip(readers, keys, strict=True):
        # Households lack the person's number, and can be joined to persons without it. Files that
        # lack a part which only one file holds are more likely to call it something else.
        lacking = [n for other in keys for n in other if n not in key]
        if not key or key.keys() - whole or any(sum(n in k for k in keys) < 2 for n in lacking):
            raise _no_key(next(iter(lacking or on)), reader)
    return keys


def _headers_for(part: str, readers: Sequence[Reader]) -> tuple[str, list[str | None]]:
    is_header = any(locate([part], reader.headers, reader.file.name) for reader in readers)
    names = [part] if is_header else [name.strip() for name in part.split("=")]
    held = [locate(names, reader.headers, reader.file.name) for reader in readers]
    for name in (name for name in names if not any(name in own for own in held)):
        raise _no_key(name, *readers)
    # A file that has both names uses the one that no other file needs, or else the one in its turn.
    needed = {name for own in held if len(own) == 1 for name in own}
    headers: list[str | None] = []
    for turn, (reader, own) in enumerate(zip(readers, held, strict=True)):
        free = [name for name in own if name not in needed] or list(own)
        if len(set(map(fold, free))) > 1 and len(names) != len(readers):
            raise SurveyError(
                f"{reader.file.name} has {listing(map(repr, free))}, so {option('on', part)} could "
                "mean either. Give one name for each file, in their order."
            )
        chosen = (
            names[turn] if len(free) > 1 and len(names) == len(readers) else next(iter(free), "")
        )
        headers.append(reader.headers[own[chosen]] if chosen in own else None)
    return names[0], headers


def _no_key(name: str, *readers: Reader) -> SurveyError:
    headers = [header for reader in readers for header in reader.headers]
    return SurveyError(
        f"There is no column {name!r} to join on in {listing(r.file.name for r in readers)}. "
        f"{suggestion(name, headers)} If the key has another name there, give both, as in "
        f"{option('on', 'ID=other_id')}."
    )
