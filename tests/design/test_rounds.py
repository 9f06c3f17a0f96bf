"""Stacked rounds of a survey: what is said of their weights and strata, and rescaling."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from report_tools import assert_reports, report_on

DESIGN = {"weights": "w", "strata": "h", "psu": "psu"}
ROUNDS = ["s2019.csv", "s2021.csv"]
OPENERS = pytest.mark.parametrize("opened", [sd.read, sd.scan])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(names=ROUNDS, new_strata=True, **columns):
    rng, frames, row = np.random.default_rng(0), [], np.arange(48)
    for k, name in enumerate(names):
        frame = pd.DataFrame(rng.normal(size=(48, 2)), columns=["y", "x"])
        frame = frame.assign(id=row, w=rng.uniform(1, 3, 48), psu=row % 2)
        frame["h"] = row // 8 + 10 * k * new_strata
        frames.append(frame.assign(**{column: values[k] for column, values in columns.items()}))
        frames[-1].to_csv(name, index=False)
    return pd.concat(frames, keys=range(len(names)), names=["k", None]).reset_index("k")


@OPENERS
def test_weights_that_sum_to_two_populations(opened):
    frame = save()
    with pytest.warns(sd.SurveyWarning, match=r"2 populations.*--rescale-weights.*do not repeat"):
        stacked = sd.Design(opened(ROUNDS), **DESIGN)
    rescaled = sd.Design(opened(ROUNDS), **DESIGN, rescale_weights=True)
    assert_allclose(stacked.describe()["population"], frame.w.sum())
    assert_allclose(rescaled.describe()["population"], frame.w.sum() / 2)
    assert_allclose(sd.glm("y ~ x", rescaled).bse, sd.glm("y ~ x", sd.Design(frame, **DESIGN)).bse)


@OPENERS
def test_replicates_are_rescaled_with_the_weights(opened):
    replicates = np.random.default_rng(1).exponential(2, (8, 2, 48))
    frame = save(**{f"r{r}": each for r, each in enumerate(replicates)})
    options = {"weights": "w", "replicates": "r[0-9]", "method": "bootstrap"}
    rescaled = sd.ReplicateDesign(opened(ROUNDS), **options, rescale_weights=True)
    halved = sd.ReplicateDesign(frame.assign(**frame.filter(regex="^[wr]") / 2), **options)
    assert_allclose(sd.glm("y ~ x", rescaled).bse, sd.glm("y ~ x", halved).bse)


@OPENERS
def test_strata_that_repeat(opened):
    save(new_strata=False)
    with pytest.warns(sd.SurveyWarning, match="Of the 6 stratum labels in 'h', 6 repeat"):
        assert sd.Design(opened(ROUNDS), **DESIGN, rescale_weights=True).describe()["df"] == 6
    data, apart = opened(ROUNDS, round_column="round"), DESIGN | {"strata": "round:h"}
    assert sd.Design(data, **apart, rescale_weights=True).describe()["df"] == 12


def test_a_column_tells_the_rounds():
    save(["a.csv", "b.csv", "c.csv"], year=[2019, 2019, 2020])
    with pytest.warns(sd.SurveyWarning, match=r"2 rounds of a survey \(2019 and 2020\)"):
        sd.Design(sd.read("*.csv"), **DESIGN)


@pytest.mark.parametrize("names", [["part_b.csv", "part_c.csv"], ["al_2019.csv", "ny_2019.csv"]])
def test_parts_of_one_sample_are_no_rounds(names):
    frame = save(names)
    assert_allclose(sd.Design(sd.read(names), **DESIGN).describe()["population"], frame.w.sum())


def test_weights_that_the_user_has_rescaled_draw_no_warning():
    expected, frame = save().w.sum() / 2, sd.read(ROUNDS)
    frame["w"] /= 2
    assert_allclose(sd.Design(frame, **DESIGN).describe()["population"], expected)


def test_rescaling_needs_rounds():
    save()
    with pytest.raises(sd.SurveyError, match="several rounds"):
        sd.Design(sd.read(ROUNDS[0]), **DESIGN, rescale_weights=True)


THREE = ["s2019.csv", "s2020.csv", "s2021.csv"]


@pytest.mark.parametrize("kept", [[0], [1], [0, 2]])
@pytest.mark.parametrize("round_column", [None, "round"])
def test_a_frame_filtered_to_some_rounds(kept, round_column):
    whole = save(THREE)
    chosen = (whole.k.isin(kept) & (whole.x > -1)).to_numpy()
    frame = sd.read(THREE, round_column=round_column)[chosen].sort_values("y")
    frame = frame.reset_index(drop=True) if round_column else frame
    with pytest.warns(sd.SurveyWarning, match=f"are from {len(kept)} .* divides by {len(kept)}"):
        design = sd.Design(frame, **DESIGN, rescale_weights=True)
    assert_allclose(design.describe()["population"], whole.w[chosen].sum() / len(kept))


@pytest.mark.parametrize("is_sorted", [False, True])
def test_a_recoded_year_drops_no_round(is_sorted):
    whole = save(THREE, year=[2019, 2020, 2021])
    frame = sd.read(THREE).replace({"year": {2019: 2020}})
    frame = frame.sort_values("y", ignore_index=True) if is_sorted else frame
    assert_allclose(
        sd.Design(frame, **DESIGN, rescale_weights=True).weights.sum(), whole.w.sum() / 3
    )


def test_a_filter_that_keeps_every_round():
    expected, frame = save().query("x > 0").w.sum() / 2, sd.read(ROUNDS).query("x > 0")
    assert_allclose(sd.Design(frame, **DESIGN, rescale_weights=True).weights.sum(), expected)
    relabelled = frame.reset_index(drop=True)
    for each in (relabelled, relabelled[1:]):
        with pytest.warns(sd.SurveyWarning, match="nothing tells their rounds.* divides by 2"):
            sd.Design(each, **DESIGN, rescale_weights=True)


@OPENERS
def test_a_round_without_weights_does_not_count(opened):
    frame = save(THREE, w=[2.0, np.nan, 4.0])
    with pytest.warns(sd.SurveyWarning, match=r"from 2 \(2019 and 2021\)"):
        design = sd.Design(opened(THREE), **DESIGN, rescale_weights=True, zero_missing_weights=True)
    assert_allclose(design.weights.sum(), frame.w.sum() / 2)


@OPENERS
def test_selecting_a_round(opened):
    save(late=[np.nan, 1.0])
    design = sd.Design(opened(ROUNDS, round_column="round"), **DESIGN, rescale_weights=True)
    for select in (
        lambda: sd.total("y", design, subpop="h >= 10"),
        lambda: sd.total("late", design),
        lambda: sd.total("y", design, by="round"),
        lambda: sd.glm("y ~ x", design, subpop="h < 10"),
        lambda: sd.glm_by("y ~ x", design, "round"),
    ):
        with pytest.warns(sd.SurveyWarning, match="only 1 of the 2 rounds.* 1/2 of the population"):
            select()
    assert sd.mean("y", design, by="round").notes == sd.total("y", design).notes == []
    assert sd.total("y", design, subpop="h < 10 and id < 4").notes == []  # as by chance
    assert sd.glm("y ~ x", design, subpop="x > 0").summary().to_dict()["warnings"] == []


CYCLES = ["DEMO.csv", "DEMO_B.csv", "DEMO_C.csv"]


def save_cycles(count):
    weights = {"WTMEC2YR": [4] * 3, "WTMEC4YR": [2] * 3}
    return save(CYCLES[:count], SEQN=np.arange(144).reshape(3, 48), **weights)


@OPENERS
def test_four_year_weights_are_not_halved(opened):
    save_cycles(2)
    design = sd.Design(opened(CYCLES[:2]), weights="WTMEC4YR")
    with pytest.warns(sd.SurveyWarning, match="WTMEC4YR already stands for one population"):
        rescaled = sd.Design(opened(CYCLES[:2]), weights="WTMEC4YR", rescale_weights=True)
    assert design.weights.sum() == rescaled.weights.sum() == 4 * 48
    with pytest.warns(sd.SurveyWarning, match="1/2 of the population.*two-year weight"):
        sd.total("y", design, subpop="h < 10")
    with pytest.warns(sd.SurveyWarning, match="different censuses.*four-year weight as it is"):
        sd.Design(opened(CYCLES[:2]), weights="WTMEC2YR", rescale_weights=True)


def test_the_first_two_cycles_with_later_ones():
    save_cycles(3)
    frame = sd.read(CYCLES)
    for weights in ("WTMEC2YR", "WTMEC4YR"):
        with pytest.warns(sd.SurveyWarning, match="four-year weight times 2/k"):
            sd.Design(frame, weights=weights)
    with pytest.raises(sd.SurveyError, match="four-year weight times 2/k"):
        sd.Design(frame, weights="WTMEC4YR", rescale_weights=True)
    with pytest.warns(sd.SurveyWarning, match="only the cycle B .* halved"):
        sd.Design(frame[48:96], weights="WTMEC4YR")


def test_later_cycles_that_lack_the_four_year_weight():
    save(CYCLES, SEQN=np.arange(144).reshape(3, 48), WTINT4YR=[2, 2, np.nan])
    with pytest.warns(sd.SurveyWarning, match="2 of the 3 cycles have it.* times 2/k"):
        sd.Design(sd.read(CYCLES), weights="WTINT4YR", zero_missing_weights=True)


def test_the_adults_that_two_years_of_nhis_share():
    save(names := ["adult19.csv", "adult20.csv"], WTFA_A=[2, 3])
    with pytest.warns(sd.SurveyWarning, match="partial file.*WTSA_P"):
        sd.Design(sd.read(names), weights="WTFA_A", rescale_weights=True)


def test_the_first_cycles_files_are_joined_though_they_have_no_letter():
    frame = save_cycles(2)
    for k, name in enumerate(["BMX.csv", "BMX_B.csv"]):
        frame[frame.k == k][["SEQN", "y"]].rename(columns={"y": "bmi"}).to_csv(name, index=False)
    joined = sd.read("*.csv", on="SEQN", round_column="round").sort_values("SEQN")
    assert list(joined["round"]) == ["A"] * 48 + ["B"] * 48
    assert_allclose(joined["bmi"], frame.y)


@OPENERS
def test_a_column_that_one_round_lacks(opened):
    save()
    pd.read_csv(ROUNDS[1]).assign(new=1).to_csv(ROUNDS[1], index=False)
    with pytest.warns(sd.SurveyWarning, match="not every round has them: the columns new"):
        opened(ROUNDS)
    with pytest.raises(sd.SurveyError, match=r"s2019.csv .* lacks 'new'"):
        opened(ROUNDS, ["y", "new"])


def test_each_round_is_joined_by_itself_though_the_keys_recur():
    frame = save(new_strata=False)
    for k, year in enumerate(["2019", "2021"]):
        Path(year).mkdir()
        own = frame[frame.k == k].drop(columns="k")
        own.drop(columns="y").to_csv(f"{year}/design.csv", index=False)
        own[["id", "y"]][::-1].assign(**{f"q{k}": 1}).to_csv(f"{year}/lab.csv", index=False)
    flags = "--weights w --strata round:h --psu psu --round-column round --rescale-weights"
    report = report_on("2019", "2021", "--on", "id", "--formula", "y ~ x", *flags.split())
    assert_reports(report, sd.glm("y ~ x", sd.Design(frame, **DESIGN | {"strata": "k:h"})))
    with pytest.raises(sd.SurveyError, match=r"round of 2021.design.csv lacks 'q0'"):
        sd.read(["2019", "2021"], ["y", "q0"], on="id")


def test_rounds_in_which_a_join_leaves_rows_without_a_stratum():
    save()
    for name in ROUNDS:
        Path(f"lab_{name}").write_text("id,z\n1,5\n99,6\n", encoding="ascii")
    with pytest.warns(sd.SurveyWarning) as told:
        sd.Design(sd.read("*.csv", on="id"), **DESIGN)
    assert "Left out of the sample: 2 rows" in str(told[0].message)
    assert "do not repeat" in str(told[1].message)


def test_the_waves_of_a_panel_are_joined_to_one_another():
    for wave in "12":
        Path(f"wave{wave}.csv").write_text(f"id,y{wave}\n1,{wave}0\n2,{wave}5\n")
    assert sd.read("wave*.csv", on="id").to_numpy().tolist() == [[1, 10, 20], [2, 15, 25]]
