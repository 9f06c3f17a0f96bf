"""The tables that a report holds on request: tests, marginal means and margins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..._base.errors import listing
from ..._document import numerals as nm
from ..._document.blocks import (
    Block,
    Figure,
    Format,
    Note,
    Section,
    estimate_columns,
    label_of,
    records,
    table_of,
)
from ..labels import DisplayLabels
from .axes import as_list
from .mean_rows import joined
from .means import Means, rows_of
from .means_display import PLOT_SIZE, drawing_of, means_blocks
from .wald import WaldTest

_TESTS = {
    "df": ("df", nm.count),
    "F": ("Wald F", nm.statistic),
    "df_denom": ("denom. df", nm.count),
    "p": ("p", nm.p_value),
    "adjusted_F": ("adj. F", nm.statistic),
    "adjusted_df": ("adj. df", nm.count),
    "p_adjusted_F": ("adj. p", nm.p_value),
}
_ADJUSTED = "The adjusted (Rao-Scott) F is the steadier test when degrees of freedom are few."
_SMALL_SAMPLE_TESTS = {
    "df": ("constraints", nm.count),
    "F": ("F", nm.statistic),
    "adjusted_df": ("df", nm.count),
    "df_denom": ("denom. df", nm.count),
    "p": ("p", nm.p_value),
}
_SMALL_SAMPLE = "These are small-sample F tests, each on its own effective degrees of freedom."


def _test_blocks(table: pd.DataFrame, small_sample: bool, labels: Format = label_of) -> list[Block]:
    columns, note = (_SMALL_SAMPLE_TESTS, _SMALL_SAMPLE) if small_sample else (_TESTS, _ADJUSTED)
    return [table_of(table, columns, labels=labels), Note(note)]


def anova_section(table: pd.DataFrame, labels: DisplayLabels, small_sample: bool) -> Section:
    blocks = _test_blocks(table, small_sample, labels)
    if at_zero := table.attrs["tested_at_zero"]:
        # A centred number keeps its code, as its label would not say where its 0 is.
        places = (f"{labels(term)} at {' = '.join(names)} = 0" for term, names in at_zero.items())
        text = (
            "A term within an interaction with a number, or within a power, is tested where that "
            f"number is 0: {listing(places, most=12)}. To test it elsewhere, subtract that value "
            "from the number; center() subtracts the unweighted mean."
        )
        blocks.append(Note(text))
    return Section("Type III tests", blocks, {"anova": records(table), "anova_at_zero": at_zero})


def tests_section(tests: dict[str, WaldTest], small_sample: bool) -> Section:
    table = pd.DataFrame([dict(test) for test in tests.values()], index=list(tests))
    data = {name: dict(test) | {"rows": records(test.rows)} for name, test in tests.items()}
    return Section("Joint tests", _test_blocks(table, small_sample), {"tests": data})


def emmeans_section(results: Sequence[Means]) -> Section:
    blocks, data = [], {}
    for means in results:
        blocks += means_blocks(rows_of(means), "response")
        data[joined(name or "overall" for name in means.table.index.names)] = {
            "at": dict(means.at),
            "link": records(means.table),
            "response": records(means.to_frame(scale="response")),
        }
    return Section("Marginal means", blocks, {"emmeans": data})


def _against_first(means: Means) -> dict[str, pd.DataFrame]:
    """Differences and ratios along the first variable, within the levels of the others."""
    rows = rows_of(means)
    keys = list(rows.axes)
    if not keys or len(rows.axes[keys[0]].values) < 2:
        return {}
    options: dict[str, Any] = {"reference": rows.axes[keys[0]].values[0], "by": keys[1:]}
    found = {"differences": means.contrast("simple", **options)}
    scale, is_positive = rows.response_scale, (means.table["estimate"].dropna() > 0).all()
    if "margin" in rows.kind and (scale.log_base or (is_positive and not scale.is_transformed)):
        found["ratios"] = means.contrast("simple", ratio=True, **options)
    return found


def margins_section(key: str, names: Sequence[Any], results: Sequence[Means]) -> Section:
    """`key` is "margins" or "slopes", and `names` are what each result was asked for by."""
    blocks: list[Block] = []
    data: dict[str, dict[str, Any]] = {}
    for name, means in zip(names, results, strict=True):
        rows, compared = rows_of(means), _against_first(means)
        if len(means.table) > 1:
            blocks.append(Figure(drawing_of(rows), PLOT_SIZE, rows.title))
        blocks += means_blocks(rows, "response")
        for kind, table in compared.items():
            columns = estimate_columns("se", "lower", "upper", "p")
            blocks.append(table_of(table, {"estimate": (kind[:-1], nm.estimate)} | columns))
        tables = {"estimates": means.table} | compared
        data[joined(as_list(name))] = {"at": dict(means.at)} | {
            kind: records(table) for kind, table in tables.items()
        }
        if "ratios" in compared:
            blocks.append(Note(f"Each is a {rows.ratio_name}."))
            data[joined(as_list(name))]["ratio_name"] = rows.ratio_name
    return Section(rows_of(results[0]).title, blocks, {key: data})
