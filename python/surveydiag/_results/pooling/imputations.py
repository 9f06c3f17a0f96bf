"""From a fit to each imputation to a set of fits that go by the same names."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from ..._base.errors import gather_warnings
from ..._formula.spec import Spec, build_spec
from ..._model.model import Model
from ..._model.renaming import renamed_model
from ..fitting import record_glm
from ..records import FittedGlm
from ..sample import subpopulation
from .bins import pooled_bins
from .checks import check_alike
from .fit_set import FitSet, merged_warnings
from .numbering import Numbering, template


def _variables_of(fitted: FittedGlm) -> list[str]:
    formula, spec = fitted.model.formula, fitted.spec
    if formula is None:
        return [spec.response, *spec.names]
    return [str(name) for each in formula.expressions for name in each.variables]


def pooled_variable_labels(
    every: Sequence[Mapping[Hashable, str]], numbering: Numbering
) -> dict[Hashable, str]:
    """The files' descriptions of the variables, from each imputation's own."""
    pooled = {
        name: text for name, text in every[0].items() if name not in numbering.of_imputation(0)
    }
    for name, own in numbering.names.items():
        texts = [labels.get(each, "") for labels, each in zip(every, own, strict=True)]
        pooled[name] = template(texts) or texts[0]
    return pooled


def pooled_warnings(by_label: Mapping[str, Sequence[str]], numbering: Numbering) -> list[str]:
    """A warning that every imputation gives of its own variable becomes one, of the pooled name."""

    def reworded(message: str, names: Mapping[str, str]) -> str:
        for own, pooled in names.items():
            message = type(message)(
                pooled.join(re.split(rf"(?<!\w){re.escape(own)}(?!\w)", message))
            )
        return message

    every = [
        {message: reworded(message, numbering.of_imputation(k)) for message in messages}
        for k, messages in enumerate(by_label.values())
    ]
    # A level that is named like one imputation's variable is reworded there alone, so it stays.
    shared = set.intersection(*(set(each.values()) for each in every))
    merged = ([new if new in shared else old for old, new in each.items()] for each in every)
    return merged_warnings(dict(zip(by_label, merged, strict=True)))


def pooled_condition(conditions: Sequence[str | None]) -> str | None:
    """The subpopulation in words, from that of each imputation."""
    if not conditions[0]:
        return None
    return template([each or "" for each in conditions]) or (
        f"{conditions[0]} (in the first imputation)"
    )


def _with_common_bins(specs: list[Spec]) -> list[Spec]:
    """Each keeps its own levels, which code its rows, under labels that all share."""
    every = [dict(spec.factors) for spec in specs]
    for name in specs[0].factors:
        levels = [(name in own and own[name].levels) or [] for own in every]
        if labels := pooled_bins(name, levels):
            labelled = [dict(zip(bins, labels, strict=True)) for bins in levels]
            for own, first in zip(every, labelled, strict=True):
                # New rows may come in any imputation's bins.
                own[name] = replace(own[name], value_labels=dict(ChainMap(first, *labelled)))
    return [
        spec
        if all(own[name] is factor for name, factor in spec.factors.items())
        else replace(
            build_spec(spec.response, own, [term.factors for term in spec.terms]),
            scores=spec.scores,
        )
        for spec, own in zip(specs, every, strict=True)
    ]


def pool_fits(fits: Mapping[str, FittedGlm]) -> FitSet[FittedGlm]:
    variables = [_variables_of(each) for each in fits.values()]
    offsets = [each.model.options.offset for each in fits.values()]
    if all(isinstance(name, str) for name in offsets) and len(set(offsets)) > 1:
        variables = [[*own, name] for own, name in zip(variables, offsets, strict=True)]
    numbering = Numbering.of(variables)
    labels = pooled_variable_labels([each.labels.described for each in fits.values()], numbering)
    condition = pooled_condition([subpopulation(each.model) for each in fits.values()])

    def recorded(fitted: FittedGlm, model: Model, spec: Spec) -> FittedGlm:
        model = replace(model, spec=spec, subpop_text=condition)
        solution = replace(fitted.solution, parameters=spec.parameters)
        return replace(
            record_glm(model, solution, fitted.variances, labels), warnings=fitted.warnings
        )

    models = [
        renamed_model(f.model, numbering.of_imputation(k)) for k, f in enumerate(fits.values())
    ]
    with gather_warnings() as warnings:
        specs = _with_common_bins([model.spec for model in models])
        alike = dict(zip(fits, map(recorded, fits.values(), models, specs), strict=True))
        check_alike(alike)
    earlier = pooled_warnings({label: each.warnings for label, each in fits.items()}, numbering)
    return FitSet(alike, (*earlier, *warnings), numbering)
