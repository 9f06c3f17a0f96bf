"""The model, its sample and its coefficients."""

from __future__ import annotations

from collections.abc import Sequence

from .._base.errors import check_flag
from .._base.runtime import __version__
from .._document import numerals as nm
from .._document.blocks import (
    Block,
    Bullets,
    Lead,
    Note,
    Section,
    estimate_columns,
    records,
    table_of,
)
from .._document.document import Document
from .coefficients import coefficient_table, design_effects, has_rescaled_weights
from .fit_measures import fit_section
from .ratios import ratio_section, ratios
from .records import Fitted
from .sample import LONGEST_LEAD, sample_section, subpopulation


def title_section(fitted: Fitted, title: str) -> Section:
    response = fitted.model.spec.response
    kind = f"{fitted.model.family.replace('_', ' ').capitalize()} family, {fitted.model.link} link"
    size = f"{nm.counted(fitted.nobs, 'row')}; {degrees_of_freedom(fitted.df)}"
    data = {
        "version": __version__,
        "formula": fitted.formula,
        "response": response,
        "family": fitted.model.family,
        "link": fitted.model.link,
        "nobs": fitted.nobs,
        "df_design": fitted.df,
    }
    formula = fitted.formula
    if len(formula) > LONGEST_LEAD:
        formula = f"{formula[:LONGEST_LEAD].rpartition(' ')[0]} ... (in full below)"
    blocks: list[Block] = [Lead(formula), Lead(f"{kind}; {size}.")]
    if condition := subpopulation(fitted):
        blocks.append(Lead(f"Subpopulation: {condition}"))
    return Section(f"{title} for {fitted.labels.response}", blocks, data)


def degrees_of_freedom(df: float) -> str:
    return nm.counted(df, "design degree of freedom", "design degrees of freedom")


def coefficient_section(fitted: Fitted, alpha: float) -> Section:
    frame = coefficient_table(fitted, alpha).assign(deff=design_effects(fitted))
    columns = estimate_columns("estimate", "se", "t", "p", "lower", "upper", alpha=alpha)
    if frame["deff"].notna().any():
        columns["deff"] = ("deff", nm.ratio)
    note = f"R-squared {nm.fraction(fitted.solution.r_squared)}. Standard errors are design-based."
    if rescaled := has_rescaled_weights(fitted):
        weighted = fitted.model.survey.population is not None
        cause = "The weights look rescaled" if weighted else "There are no weights"
        note += f" {cause}, so deff compares with simple random sampling with replacement."
    if fitted.aliased:
        note += f" Aliased columns are {nm.UNDEFINED}."
    if not fitted.solution.optimum.converged:
        note += " The fit did not converge."
    blocks: list[Block] = [table_of(frame, columns, labels=fitted.labels), Note(note)]
    data = {
        "converged": fitted.solution.optimum.converged,
        "rsquared": fitted.solution.r_squared,
        "alpha": float(alpha),
        "aliased": fitted.aliased,
        "coefficients": records(frame),
        "deff_with_replacement": rescaled,
    }
    return Section("Coefficients", blocks, data)


def estimate_sections(fitted: Fitted, alpha: float, eform: bool | None) -> list[Section]:
    """The coefficients, their ratios (by default for a logistic model) and the measures of fit."""
    check_flag("eform", eform)
    sections = [coefficient_section(fitted, alpha)]
    if fitted.model.link == "logit" if eform is None else eform:
        sections.append(ratio_section(ratios(fitted, alpha), fitted.model, fitted.labels, alpha))
    return [*sections, fit_section(fitted)]


class Summary(Document):
    """The sample, the rows left out, and the coefficients with their tests."""

    def __init__(self, title: Section, warnings: Sequence[str], tables: list[Section]) -> None:
        warnings = list(dict.fromkeys(warnings))
        if warnings:
            title.blocks.append(Bullets.of_warnings(warnings))
        title.data["warnings"] = warnings
        super().__init__([title, *tables])


def build_summary(fitted: Fitted, alpha: float, eform: bool) -> Summary:
    tables = [sample_section(fitted), *estimate_sections(fitted, alpha, eform)]
    return Summary(title_section(fitted, "Survey regression"), fitted.warnings, tables)
