"""Whether fits are of one model, as those to imputations of one sample are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..._base.errors import SurveyError, listing, warn
from ..estimates import Estimates
from ..records import FittedGlm
from .design_checks import DesignFacts, check_same_design

_SAME_MODEL = (
    "Fit the same formula to each. A variable's name may differ only in the imputation's number, "
    "as in income1 and income2."
)


def _check_columns(first: FittedGlm, other: FittedGlm, a: str, b: str) -> None:
    responses = first.spec.response, other.spec.response
    if responses[0] != responses[1]:
        raise SurveyError(
            f"The fits have different responses: {responses[0]!r} in imputation {a}, and "
            f"{responses[1]!r} in imputation {b}. {_SAME_MODEL}"
        )
    ours, theirs = first.estimates.names, other.estimates.names
    if ours != theirs:
        only = {a: [n for n in ours if n not in theirs], b: [n for n in theirs if n not in ours]}
        cause = listing(f"only imputation {k} has {listing(own)}" for k, own in only.items() if own)
        remedy = _SAME_MODEL
        if any("[" in name for name in only[a] + only[b]):
            remedy += " Merge a level that some imputations lack with another."
        if any("[T.(" in name or "[T.[" in name for name in only[a]):
            remedy += " To pool bins that were cut at different points, give them the same labels."
        cause = cause or f"imputations {a} and {b} have them in different orders"
        raise SurveyError(f"The fits have different columns: {cause}. {remedy}")
    factors = [each.information.factor for each in (first, other)]
    odd = factors[0].kept != factors[1].kept
    if odd.any() or factors[0].origin.intercept != factors[1].origin.intercept:
        raise SurveyError(
            f"The fits have different columns: {listing(np.array(ours)[odd]) or 'one'} is aliased "
            f"or constant in only one of imputations {a} and {b}. Drop the term, or merge levels."
        )
    references = [
        {name: f.level_names for name, f in each.spec.factors.items()} for each in (first, other)
    ]
    for name in (name for name, own in references[0].items() if own != references[1].get(name)):
        raise SurveyError(
            f"The fits have different columns: {name} has the levels "
            f"{listing(references[0][name] or ['none'])} in imputation {a}, and "
            f"{listing(references[1].get(name) or ['none'])} in imputation {b}. Code it alike."
        )


def warn_of_copies(labels: list[str], every: Sequence[Estimates], noun: str) -> None:
    """`noun` is what the results are called, such as "fits"."""
    sizes = every[0].aliasing.sizes
    values = np.nan_to_num([each.values for each in every]) * sizes
    slack = 1e-10 * np.abs(values[0]).max()
    same = np.array([(np.abs(values - own) <= slack).all(axis=1) for own in values])
    if same.all():
        warn(
            f"All {len(labels)} {noun} are identical, so pooling adds no variance. Either none of "
            "their variables was imputed, or each was given the same imputation."
        )
    elif (copies := same.sum(axis=1) > 1).any():
        warn(
            f"Some {noun} are identical (imputations {listing(np.array(labels)[copies])}). If "
            "one imputation was given twice, the standard errors are too small."
        )


def warn_of_unequal_rows(counts: Sequence[int], noun: str) -> None:
    if len(set(counts)) > 1:
        warn(
            f"The {noun} use different numbers of rows: {listing(counts)}. That is to be expected "
            "if the subpopulation rests on an imputed variable. Otherwise some values are still "
            "missing, or the data before imputation are among them."
        )


def _design_facts(fitted: FittedGlm) -> DesignFacts:
    model = fitted.model
    given = {name: getattr(model.options, name) is not None for name in ("offset", "error_var")}
    return DesignFacts.of(
        model.survey,
        model.layout,
        **given,
        information=model.information,
        small_sample=model.small_sample,
    )


def check_alike(fits: Mapping[str, FittedGlm]) -> None:
    """The keys name the imputations. The fits' numbered variables have their pooled names."""
    (a, first), *others = fits.items()
    for b, other in others:
        ours, theirs = first.model.row_model, other.model.row_model
        if ours != theirs:
            raise SurveyError(
                f"The fits differ in their family or link: imputation {a} is {ours}, and "
                f"imputation {b} is {theirs}. Fit the same model to each."
            )
        _check_columns(first, other, a, b)
    check_same_design({label: _design_facts(each) for label, each in fits.items()})
    warn_of_unequal_rows([each.nobs for each in fits.values()], "fits")
    warn_of_copies(list(fits), [each.estimates for each in fits.values()], "fits")
