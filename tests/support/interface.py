"""The public interface as plain lists: names, arguments, columns, flags and JSON keys.

`python tests/support/interface.py` prints it. At a release, save that as tests/api/released.json.
"""

import inspect
import io
import json
import re
import warnings
from contextlib import redirect_stdout

import numpy as np
import pandas as pd

import surveydiag as sd
from surveydiag._cli import main

MODULES = ("", "datasets", "engine", "reference", "simulate", "svydiags")
FORMULA = "api00 ~ api99 + I(api99 ** 2) + meals + ell + stype"


def public_members(value):
    return [name for name in dir(value) if not name.startswith("_")]


def arguments(function):
    """Each with its default. Those before "*" can be given by position."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found.append(
                each.name if each.default is each.empty else f"{each.name}={each.default!r}"
            )
    return found


def functions():
    for name in MODULES:
        module = getattr(sd, name) if name else sd
        for member in module.__all__:
            yield f"{name or 'sd'}.{member}", getattr(module, member)


def results():
    schools = sd.datasets.schools("cluster")
    design = sd.Design(schools, weights="pw", psu="dnum", fpc="fpc")
    fit = sd.glm(FORMULA, design)
    data = sd.simulate.survey(400, 3)
    options = {"anova": True, "emmeans": "stype", "eliminate": 1.5}
    return {
        "Design": design,
        "Calibration": design.calibrate({"api99": 3914069}).calibration,
        "Fit": fit,
        "PooledFit": sd.pool(
            sd.glm("api00 ~ ell", sd.Design(schools.assign(ell=schools.ell + k * schools.meals)))
            for k in (0, 1)
        ),
        "Descriptives": sd.mean("api00", design, by="stype"),
        "ScoreFit": sd.from_scores([0], np.resize([1, -1, 0], len(schools)), [[1]], design),
        "Condition": fit.condition(),
        "Dependency": fit.condition().dependencies()[0],
        "Advice": fit.advice()[0],
        "Elimination": fit.eliminate(1.5),
        "Influence": fit.influence(),
        "WaldTest": fit.wald_test("meals = ell"),
        "MarginalMeans": fit.emmeans("stype"),
        "Margins": fit.margins("stype"),
        "Specification": fit.specification(),
        "Summary": fit.summary(),
        "Report": fit.report(**options),
        "Finding": fit.report().findings[0],
        "SimulatedSurvey": data,
        "Diagnosis": sd.engine.diagnose(data.X, data.y, data.weights),
    }


def columns(of):
    fit, influence, means = of["Fit"], of["Influence"], of["MarginalMeans"]
    replicates = np.random.default_rng(0).exponential(size=(50, 8))
    replicated = sd.ReplicateDesign(weights=np.ones(50), replicates=replicates, method="bootstrap")
    tables = {
        "describe": of["Design"].describe(),
        "describe replicates": replicated.describe(),
        "sample": fit.sample,
        "left_out": fit.left_out,
        "conf_int": fit.conf_int(),
        "vif": fit.vif(),
        "gvif": fit.gvif(),
        "anova": fit.anova(),
        "condition": of["Condition"].to_frame(),
        "steps": of["Elimination"].steps,
        "cutoffs": influence.cutoffs,
        "influence": influence.to_frame(),
        "flagged": influence.flagged(),
        "wald_test": of["WaldTest"].table,
        "wald_test rows": of["WaldTest"].rows,
        "emmeans": means.table,
        "mean": of["Descriptives"].table,
        "contrast": means.contrast("pairwise"),
        "build_info": sd.build_info(),
        "schools": sd.datasets.schools(),
        "svyvif": pd.concat(sd.svydiags.svyvif(fit), axis=1),
        "svycollinear": sd.svydiags.svycollinear(fit),
        **{f: getattr(sd.svydiags, f)(fit) for f in ("svystdres", "svydfbetas", "svydffits")},
    }
    return {name: [str(key) for key in table.keys()] for name, table in tables.items()}  # noqa: SIM118


def json_keys(value, labels, path=""):
    """Every path to a value, with * for the names of the model's own columns and levels."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, labels, f"{path}[]")} | {path}
    if not isinstance(value, dict):
        return {path}
    steps = ((f"{path}.{'*' if key in labels else key}", item) for key, item in value.items())
    return {key for step, item in steps for key in json_keys(item, labels, step)} | {path}


def flags(command):
    with redirect_stdout(io.StringIO()) as shown:
        main([command, "--help"])
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", shown.getvalue())))


def describe():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.SurveyWarning)
        objects = results()
        labels = {*objects["Fit"].params.index, "stype", "E", "H", "M"}
        members = {
            f"{kind}.{name}": getattr(value, name, None)
            for kind, value in objects.items()
            for name in public_members(value)
        }
        named = dict(functions()) | members
        callables = (inspect.isfunction, inspect.ismethod, inspect.isclass)
        return {
            "names": sorted(named),
            "arguments": {
                name: arguments(value)
                for name, value in named.items()
                if any(test(value) for test in callables)
                and name not in ("sd.Fit", "sd.SurveyError", "sd.SurveyWarning")
            },
            "columns": columns(objects),
            "flags": {command: flags(command) for command in ("report", "demo")},
            "json": {
                kind: sorted(json_keys(objects[kind].to_dict(), labels))
                for kind in ("Summary", "Report")
            },
        }


if __name__ == "__main__":
    # One line for each list, so that a release's changes are easy to read.
    text = json.dumps(describe(), indent=1, ensure_ascii=False)
    print(re.sub(r'\n {3}(?=")|\n {2}(?=\])', " ", text))
