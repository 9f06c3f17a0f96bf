"""A quick version of examples/support_study.py, whose full results the docs give."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from shared_material import SHARED, needs_shared

pytestmark = [
    needs_shared,
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::surveydiag.SurveyWarning"),
]


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    module = importlib.import_module("support_study")
    schools = module.read_schools(SHARED / "data" / "api_population.csv")
    return module, {
        "schools": schools,
        "people": module.read_people(SHARED / "data" / "nhanes_2015_2018.csv"),
    }


def test_small_sample_intervals_cover_where_ordinary_ones_do_not(study):
    module, data = study
    rates = module.interval_rates(
        module.INTERVALS["15 districts"], data, 150, np.random.default_rng(0)
    )
    assert rates["ordinary, worst"] < 0.87 and rates["Wald F"] > 0.2
    assert rates["small, worst"] >= 0.9 and rates["small F"] <= 0.08 and rates["weights"] <= 0.08


def test_unsound_models_are_told_from_sound_ones(study):
    (module, data), rng = study, np.random.default_rng(0)
    for name, (setting, kinds) in module.UNSOUND.items():
        assert module.report_rates(setting, kinds, data, 2, rng)["fault named"] == 1, name
    rates = [module.report_rates(each, set(), data, 3, rng) for each in module.SOUND.values()]
    assert np.mean([each["any problem"] for each in rates]) <= 0.1
