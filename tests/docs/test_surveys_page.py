"""Each command of docs/surveys.md, on simulated files in its agency's layout.

The expected fit is made from the frames themselves, joined by pandas.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveydiag as sd
from pages import ROOT, run
from published_files import write_extract, zipped
from report_tools import column, report_on

pyreadstat = pytest.importorskip("pyreadstat")
PAGE = (ROOT / "docs" / "surveys.md").read_text(encoding="utf-8")
COMMANDS = dict(re.findall(r"^## ([^\n]+)\n\n```sh\nsurveydiag report (.*?)```", PAGE, re.M | re.S))
ROWS = np.arange(240)
SEXES = {1: "Male", 2: "Female"}


def people(names, seed=0):
    """The response, age, sex, weight, stratum and PSU, under as many of these names as given."""
    rng, n = np.random.default_rng(seed), len(ROWS)
    age, sex = rng.integers(10, 80, n), rng.integers(1, 3, n)
    values = [rng.poisson(40 + age), age, sex, rng.integers(5000, 9000, n) / 100]
    values += [ROWS // 16 + 100 * seed, ROWS // 8 % 2]
    return pd.DataFrame(dict(zip(names.split(), values, strict=False)))


def with_replicates(frame, weights, prefix, count, factors=(0.3, 1, 1, 1.7)):
    values = frame[[weights]].to_numpy() * np.random.default_rng(1).choice(factors, (240, count))
    names = [f"{prefix}{r + 1}" for r in range(count)]
    return frame.join(pd.DataFrame(values.round(2), columns=names))


def replicated(frame, weights, prefix):
    """Successive differences and Fay's method with 0.5 both have the constant 4 / R."""
    replicates = frame.filter(regex=f"^{prefix}[1-9]").to_numpy()
    scale = 4 / replicates.shape[1]
    return sd.ReplicateDesign(
        frame, weights=weights, replicates=replicates, method=None, scale=scale, mse=True
    )


def staged(frame, names):
    weights, strata, psu = names.split()
    return sd.Design(frame, weights=weights, strata=strata, psu=psu, lonely_psu="adjust")


def saved(frame, name, **labels):
    kind = {".xpt": "xport", ".dta": "dta", ".sav": "sav"}[Path(name).suffix.lower()]
    getattr(pyreadstat, f"write_{kind}")(frame, name, **labels)
    return Path(name)


def nhanes():
    cycles = []
    for k, letter in enumerate("IJ"):
        frame = people("BMXBMI RIDAGEYR RIAGENDR WTMEC2YR SDMVSTRA SDMVPSU", k)
        frame = frame.assign(SEQN=ROWS + 1000 * k, SDDSRVYR=9 + k)
        frame.loc[::9, ["BMXBMI", "WTMEC2YR"]] = np.nan, 0
        saved(frame.drop(columns="BMXBMI"), f"DEMO_{letter}.xpt")
        saved(frame[["SEQN", "BMXBMI"]].dropna(), f"BMX_{letter}.xpt")
        cycles.append(frame.assign(WTMEC2YR=frame.WTMEC2YR / 2))
    design = staged(pd.concat(cycles, ignore_index=True), "WTMEC2YR SDMVSTRA SDMVPSU")
    return sd.glm("BMXBMI ~ RIDAGEYR + C(RIAGENDR)", design, subpop="RIDAGEYR >= 20")


def acs():
    homes = pd.DataFrame({"SERIALNO": [f"2023HU{k:07d}" for k in range(90)], "RT": "H"})
    homes = homes.assign(TEN=homes.index % 4 + 1, WGTP=50, WGTP1=60)  # The last ten are vacant.
    persons = people("WAGP AGEP SEX PWGTP").assign(RT="P", SERIALNO=homes.SERIALNO[ROWS // 3].array)
    persons = with_replicates(persons, "PWGTP", "PWGTP", 80)
    for kind, frame, cut in (("p", persons, 120), ("h", homes, 40)):
        parts = {f"psam_{kind}usa.csv": frame[:cut], f"psam_{kind}usb.csv": frame[cut:]}
        zipped(f"csv_{kind}us.zip", parts | {"ACS2023_PUMS_README.pdf": b"%PDF-1.7"})
    design = replicated(persons.merge(homes, on="SERIALNO"), "PWGTP", "PWGTP")
    return sd.glm("WAGP ~ AGEP + C(SEX) + C(TEN)", design, subpop="AGEP >= 16")


def cps_asec():
    frame = people("PTOTVAL A_AGE A_SEX pwwgt0").assign(PH_SEQ=ROWS // 3, PPPOS=41 + ROWS % 3)
    frame = with_replicates(frame, "pwwgt0", "pwwgt", 160)
    weights = frame.rename(columns={"PH_SEQ": "h_seq"}).filter(regex="h_seq|PPPOS|pww")
    members = {"pppub24.csv": frame.filter(regex="^[A-Z]"), "hhpub24.csv": "H_SEQ,HTOTVAL\n1,5\n"}
    zipped("asecpub24csv.zip", members | {"asec_csv_repwgt_2024.csv": weights[::-1]})
    design = replicated(frame, "pwwgt0", "pwwgt")
    return sd.glm("PTOTVAL ~ A_AGE + C(A_SEX)", design, subpop="A_AGE >= 15")


def ipums():
    frame = with_replicates(people("INCWAGE AGE SEX PERWT").assign(REPWTP=1), "PERWT", "REPWTP", 80)
    frame.loc[::11, "INCWAGE"] = 999999
    ages = {0: "Less than 1 year old"} | {age: str(age) for age in range(1, 90)}
    write_extract("usa_00001", frame, {"SEX": SEXES, "AGE": ages, "INCWAGE": {999999: "N/A"}})
    design = replicated(frame, "PERWT", "REPWTP")
    return sd.glm("INCWAGE ~ AGE + C(SEX)", design, subpop="AGE >= 16 and INCWAGE < 999998")


def brfss():
    frame = people("XBMI5 XAGE80 SEXVAR XLLCPWT XSTSTR").assign(XPSU=2023000001 + ROWS)
    frame.loc[0, "XSTSTR"] = 99
    data = saved(frame, "t.xpt", file_format_version=5).read_bytes()
    for name in frame.filter(regex="^X"):  # Not every pyreadstat writes a leading underscore.
        data = data.replace(name.encode(), b"_" + name[1:].encode())
    zipped("LLCP2023XPT.zip", {"LLCP2023.XPT ": data})
    return sd.glm("XBMI5 ~ XAGE80 + C(SEXVAR)", staged(frame, "XLLCPWT XSTSTR XPSU"))


def nhis():
    frame = people("HYPEV_A AGEP_A SEX_A WTFA_A PSTRAT PPSU")
    frame["HYPEV_A"] = np.where(ROWS % 20, 1 + frame.HYPEV_A % 2, 7)
    frame.loc[::17, "AGEP_A"] = 97
    zipped("adult23csv.zip", {"adult23.csv": frame, "readme.txt": "Sample Adult file, 2023\n"})
    design = staged(frame.assign(y=1 * (frame.HYPEV_A == 1)), "WTFA_A PSTRAT PPSU")
    answered = "HYPEV_A < 7 and AGEP_A < 97"
    return sd.glm("y ~ AGEP_A + C(SEX_A)", design, family="binomial", subpop=answered)


def meps():
    frame = people("TOTEXP18 AGELAST SEX PERWT18F VARSTR VARPSU")
    frame.loc[::15, "PERWT18F"] = 0
    labels = {"SEX": {1: "1 MALE", 2: "2 FEMALE"}}
    zipped("h209dta.zip", {"h209.dta": saved(frame, "t.dta", variable_value_labels=labels)})
    return sd.glm("TOTEXP18 ~ AGELAST + C(SEX)", staged(frame, "PERWT18F VARSTR VARPSU"))


def dhs():
    women = people("v201 v012 v025 v005 v022").assign(v001=ROWS // 8, v002=ROWS % 8 // 2)
    women = women.assign(v021=women.v001, v005=(women.v005 * 10_000).round())
    homes = pd.DataFrame(
        {"hv001": ROWS[:150] // 5, "hv002": ROWS[:150] % 5, "hv009": ROWS[:150] % 7}
    )
    labels = {"v025": {1: "urban", 2: "rural"}}
    for kind, frame, own in (("IR", women, labels), ("HR", homes, {})):
        members = {
            f"ZZ{kind}62FL.{suffix}": "text" for suffix in ("DO", "DCT", "FRQ", "FRW", "MAP")
        }
        members[f"ZZ{kind}62FL.DTA"] = saved(frame, "t.dta", variable_value_labels=own)
        zipped(f"ZZ{kind}62DT.ZIP", members)
    frame = women.merge(homes, left_on=["v001", "v002"], right_on=["hv001", "hv002"])
    return sd.glm("v201 ~ v012 + C(v025) + hv009", staged(frame, "v005 v022 v021"))


def ess():
    frame = people("stflife agea gndr anweight stratum psu")
    frame = frame.assign(cntry=np.where(ROWS < 160, "FI", "FR"))
    frame["stflife"] = np.where(ROWS % 13, frame.stflife % 11, 77)
    scale = {k: str(k) for k in range(11)} | {0: "Dissatisfied", 10: "Satisfied", 77: "Refusal"}
    labels = {"gndr": SEXES, "stflife": scale, "cntry": {"FI": "Finland", "FR": "France"}}
    saved(frame, "ESS10.sav", variable_value_labels=labels, missing_ranges={"stflife": [77]})
    design = staged(frame, "anweight stratum psu")
    return sd.glm("stflife ~ agea + C(gndr)", design, subpop="cntry == 'FI' and stflife <= 10")


def pisa():
    frame = people("score ESCS ST004D01T W_FSTUWT").assign(CNT=np.where(ROWS < 200, "FIN", "FRA"))
    noise = np.random.default_rng(2).normal(size=(10, len(ROWS)))
    frame = frame.assign(**{f"PV{m}MATH": frame.score + e for m, e in enumerate(noise, 1)})
    frame = with_replicates(frame, "W_FSTUWT", "W_FSTURWT", 80, factors=(0.5, 1.5))
    labels = {"ST004D01T": SEXES, "CNT": {"FIN": "Finland", "FRA": "France"}}
    saved(frame, "CY08MSP_STU_QQQ.SAV", variable_value_labels=labels)
    design = replicated(frame, "W_FSTUWT", "W_FSTURWT")
    formulas = (f"PV{m}MATH ~ ESCS + C(ST004D01T)" for m in range(1, 11))
    return sd.pool(sd.glm(formula, design, subpop="CNT == 'FIN'") for formula in formulas)


SURVEYS = [nhanes, acs, cps_asec, ipums, brfss, nhis, meps, dhs, ess, pisa]


@pytest.mark.parametrize(("survey", "heading"), list(zip(SURVEYS, COMMANDS, strict=True)))
@pytest.mark.slow
def test_command(survey, heading, tmp_path, monkeypatch):
    assert survey.__name__ == heading.lower().replace(" ", "_")
    monkeypatch.chdir(tmp_path)
    fit = survey()
    report = report_on(*shlex.split(COMMANDS[heading].replace("\\\n", " ")))
    assert (report["nobs"], report["df_design"]) == (fit.nobs, fit.df_design)
    assert_allclose(column(report["coefficients"], "estimate"), fit.params, rtol=1e-8)
    assert_allclose(column(report["coefficients"], "se"), fit.bse, rtol=1e-8)
    assert all(re.match("Given the weight 0|Left out of the sample", w) for w in report["warnings"])


def test_nhanes_and_nhis_in_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = nhanes()
    adults = people("HYPEV_A AGEP_A SEX_A WTFA_A PSTRAT PPSU").assign(HHX=[f"H{k}" for k in ROWS])
    partial = pd.DataFrame({"HHX_2020": adults.HHX[ROWS % 3 > 0], "WTSA_P": 100})
    for name, frame in (("adult19", adults), ("adult20", adults), ("adultpart20", partial)):
        zipped(f"{name}csv.zip", {f"{name}.csv": frame})
    found = run("surveys.md")
    assert_allclose(found["fit"].bse, expected.bse)
    assert_allclose(found["adults"].weights.sum(), (adults.WTFA_A.sum() + 160 * 100) / 2)
