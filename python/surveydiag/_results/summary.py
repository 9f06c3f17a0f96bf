"""The model, its sample and its coefficients."""

from __future__ import annotations

from collections.abc import Sequence

from .._base.errors import check_flag, gather_warnings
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
from .pooling.fit_set import FitSet
from .ratios import ratio_section
from .records import Fitted, FittedGlm
from .sample import LONGEST_LEAD, sample_section, subpopulation


def title_section(fits: FitSet[FittedGlm], title: str) -> Section:
    fitted, row_model = fits.first, fits.first.model.row_model
    size = f"{nm.counted(fitted.nobs, 'row')}; {degrees_of_freedom(fitted.df)}"
    data = {
        "version": __version__,
        "formula": fitted.formula,
        "response": fitted.spec.response,
        "family": row_model.family,
        "link": row_model.link.name,
        "nobs": fitted.nobs,
        "df_design": fits.df,
    }
    formula = fitted.formula
    if len(formula) > LONGEST_LEAD:
        formula = f"{formula[:LONGEST_LEAD].rpartition(' ')[0]} ... (in full below)"
    blocks: list[Block] = [Lead(formula), Lead(f"{row_model.title}; {size}.")]
    if fits.is_pooled:
        blocks.append(Lead(f"Pooled over {len(fits.by_label)} imputations by Rubin's rules."))
    if condition := subpopulation(fitted.model):
        blocks.append(Lead(f"Subpopulation: {condition}"))
    return Section(f"{title} for {fitted.labels.response}", blocks, data)


def degrees_of_freedom(df: float) -> str:
    return nm.counted(df, "design degree of freedom", "design degrees of freedom")


def _sample_section(fits: FitSet[FittedGlm]) -> Section:
    section, by_label = sample_section(fits.first), fits.by_label
    if fits.is_pooled:
        section.data["imputations"] = {
            label: {"nobs": each.nobs, "df_design": each.df} for label, each in by_label.items()
        }
    if len({each.nobs for each in by_label.values()}) > 1:
        section.blocks.insert(
            1, Note(f"The counts are those of imputation {next(iter(by_label))}.")
        )
    return section


def coefficient_section(fits: FitSet[Fitted], alpha: float, r_squared: float | None) -> Section:
    fitted, frame = fits.first, coefficient_table(fits.estimates, alpha)
    columns = estimate_columns("estimate", "se", "t", "p", "lower", "upper", alpha=alpha)
    data = {
        "converged": fits.converged,
        "rsquared": r_squared,
        "alpha": float(alpha),
        "aliased": fitted.estimates.aliased,
    }
    prefix = "Mean " * fits.is_pooled
    notes = [] if r_squared is None else [f"{prefix}R-squared {nm.fraction(r_squared)}."]
    more, is_small = {}, bool(fits.estimates.small_sample)
    if is_small:
        corrected = "The df" if fitted.variances.refits else "Standard errors and df"
        notes.append(f"{corrected} have Bell and McCaffrey's small-sample correction.")
    if is_small or fits.is_pooled:
        del columns["t"]  # so that the table fits a terminal
        columns["df"] = ("df", nm.rounded)
    if fits.is_pooled:
        columns["fmi"] = ("fmi", nm.statistic)
        notes.append(
            "Standard errors count the design and the imputation. The df are Barnard and Rubin's, "
            "and fmi is the fraction of missing information."
        )
    else:
        frame = frame.assign(deff=design_effects(fits))
        if frame["deff"].notna().any():
            columns["deff"] = ("deff", nm.ratio)
        notes += [] if is_small else ["Standard errors are design-based."]
        more["deff_with_replacement"] = rescaled = has_rescaled_weights(fitted)
        if rescaled:
            cause = "The weights look rescaled" if fitted.has_weights else "There are no weights"
            notes.append(f"{cause}, so deff compares with simple random sampling with replacement.")
    if fitted.estimates.aliased:
        notes.append(f"Aliased columns are {nm.UNDEFINED}.")
    if fits.estimates.no_variance is not None:
        notes.append(f"A standard error is {nm.UNDEFINED} where the data hold no variance for it.")
    if not fits.converged:
        notes.append("Not every fit converged." if fits.is_pooled else "The fit did not converge.")
    blocks: list[Block] = [table_of(frame, columns, labels=fitted.labels), Note(" ".join(notes))]
    return Section("Coefficients", blocks, data | {"coefficients": records(frame)} | more)


def r_squared_of(fits: FitSet[FittedGlm]) -> float:
    return fits.mean_of(lambda fitted: fitted.r_squared)


def estimate_sections(fits: FitSet[FittedGlm], alpha: float, eform: bool | None) -> list[Section]:
    """The sample, the coefficients, their ratios and, of one fit, the measures of fit."""
    check_flag("eform", eform)
    sections = [_sample_section(fits), coefficient_section(fits, alpha, r_squared_of(fits))]
    if fits.first.model.row_model.shows_ratios if eform is None else eform:
        sections.append(ratio_section(fits, alpha))
    return sections if fits.is_pooled else [*sections, fit_section(fits.first)]


class Summary(Document):
    """The sample, the rows left out, and the coefficients with their tests."""

    def __init__(self, title: Section, warnings: Sequence[str], tables: list[Section]) -> None:
        warnings = list(dict.fromkeys(warnings))
        if warnings:
            title.blocks.append(Bullets.of_warnings(warnings))
        title.data["warnings"] = warnings
        super().__init__([title, *tables])


def build_summary(fits: FitSet[FittedGlm], alpha: float, eform: bool) -> Summary:
    with gather_warnings() as warnings:
        tables = estimate_sections(fits, alpha, eform)
    return Summary(title_section(fits, "Survey regression"), [*fits.warnings, *warnings], tables)


def coefficient_summary(fits: FitSet[Fitted], alpha: float) -> Summary:
    """Of a model that is known only by its scores."""
    size = f"{nm.counted(fits.first.nobs, 'row')}; {degrees_of_freedom(fits.df)}."
    data = {"version": __version__, "nobs": fits.first.nobs, "df_design": fits.df}
    title = Section("Design-based estimates", [Lead(size)], data)
    with gather_warnings() as warnings:
        table = coefficient_section(fits, alpha, None)
    return Summary(title, [*fits.warnings, *warnings], [table])
