"""Totals whose axes have names, and totals that disagree by their rounding."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({name: RNG.integers(1, 3, 300) for name in "suv"})
FRAME = FRAME.assign(g=RNG.choice(list("abc"), 300), w=RNG.uniform(5000, 9000, 300))
DESIGN, TRUE = sd.Design(FRAME, weights="w"), FRAME.w * RNG.uniform(0.8, 1.3, 300)


def sums(weights, *names):
    return weights.groupby([FRAME[name] for name in names]).sum()


CELLS = sums(TRUE, "s", "u")


@pytest.mark.parametrize("key", [("u", "s"), ("s", "u"), "u:s"])
@pytest.mark.parametrize(
    "table",
    [
        CELLS,
        CELLS.rename_axis(["S", None]),
        CELLS.rename_axis(["s_pop", "u2"]),
        CELLS.unstack(),
        CELLS.unstack().T,
        CELLS.to_frame(),
        CELLS.reset_index(),
        CELLS.reset_index("u"),
    ],
)
def test_axes_go_by_their_names(key, table):
    assert_allclose(sums(DESIGN.calibrate({key: table}).weights, "s", "u"), CELLS)


def test_axes_without_names_go_by_their_order():
    weights = DESIGN.calibrate({("u", "s"): CELLS.rename_axis([None, None])}).weights
    assert_allclose(sums(weights, "u", "s"), CELLS)


def test_axes_of_other_columns():
    with pytest.warns(sd.SurveyWarning, match="given for 'v' are indexed by 'u'"):
        DESIGN.calibrate({("v", "s"): CELLS})
    with pytest.raises(sd.SurveyError, match="indexed by 2 variables"):
        DESIGN.calibrate({"s": CELLS})
    with pytest.raises(sd.SurveyError, match="one column of counts"):
        DESIGN.calibrate({"s": CELLS.unstack()})


@pytest.mark.parametrize("options", [{}, {"method": "raking"}, {"bounds": (0.5, 2)}])
@pytest.mark.parametrize("digits", [-1, -2, -3])
def test_overlapping_margins_are_scaled_within_their_shared_groups(digits, options):
    first, second = (sums(TRUE, "g", *other).round(digits) for other in ("s", "uv"))
    with pytest.warns(sd.SurveyWarning, match="'g:u:v' differ .* rounding"):
        weights = DESIGN.calibrate({"g:s": first, "g:u:v": second}, **options).weights
    ratios = first.groupby("g").sum() / second.groupby("g").sum()
    assert_allclose(sums(weights, "g", "s"), first)
    assert_allclose(sums(weights, "g", "u", "v"), second.mul(ratios, level="g"))


def test_all_three_two_way_margins():
    totals = {pair: sums(TRUE, *pair).round(-3) for pair in (("g", "s"), ("u", "g"), ("s", "u"))}
    with pytest.warns(sd.SurveyWarning, match="rounding"):
        weights = DESIGN.calibrate(totals, "raking").weights
    for pair, given in totals.items():
        assert_allclose(sums(weights, *pair), given, atol=1000)


@pytest.mark.parametrize(
    "counts",
    [
        [701_000, 650_000, 750_000],
        [1_530_000, 481_000, 93_400],  # three significant digits
        [share * 2_100_001 for share in (0.333, 0.412, 0.254)],
    ],
)
def test_margins_are_scaled_to_the_first(counts):
    totals = {"s": {1: 1_000_001, 2: 1_099_999}, "g": dict(zip("abc", counts, strict=True))}
    with pytest.warns(sd.SurveyWarning, match="rounding"):
        weights = DESIGN.calibrate(totals).weights
    assert_allclose(sums(weights, "g"), np.array(counts) * 2_100_000 / sum(counts))


@pytest.mark.parametrize("counts", [[700_001, 700_002, 700_043], [700_000, 700_000, 800_000]])
def test_more_than_the_rounding_or_than_half_a_percent(counts):
    totals = {"s": {1: 1_000_001, 2: 1_099_999}, "g": dict(zip("abc", counts, strict=True))}
    with pytest.raises(sd.SurveyError, match="disagree on the population"):
        DESIGN.calibrate(totals)


def test_sub_totals_that_disagree_beyond_their_rounding():
    first, second = (sums(TRUE, "g", other).round() for other in "su")
    second += [50, 0, -50, 0, 0, 0]
    with pytest.raises(sd.SurveyError, match="'g:s' and 'g:u' cannot all be met"):
        DESIGN.calibrate({"g:s": first, "g:u": second})


def test_a_number_that_repeats_a_level():
    design = sd.Design(FRAME.assign(is_b=1.0 * (FRAME.g == "b")), weights="w")
    totals = {"is_b": 700_420, "g": {"a": 801_000, "b": 700_000, "c": 599_000}}
    with pytest.warns(sd.SurveyWarning, match="rounding"):
        weights = design.calibrate(totals).weights
    assert_allclose([sums(weights, "g")["b"], weights.sum()], [700_420, 2_100_000])


def test_percentages_of_a_population_in_whole_persons():
    population = 2_345_678
    shares = {"s": {1: 0.487, 2: 0.513}, "g": {"a": 0.333, "b": 0.333, "c": 0.333}}
    totals = {name: (pd.Series(own) * population).round() for name, own in shares.items()}
    with pytest.warns(sd.SurveyWarning, match="no more than rounding explains"):
        weights = DESIGN.calibrate(totals, method="raking").weights
    assert_allclose(sums(weights, "g"), population / 3)
