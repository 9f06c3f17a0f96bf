"""Threads, forks, Ctrl-C, settings, and what importing costs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import surveydiag as sd


def everything(data):
    design = sd.Design(weights=data.weights, strata=data.strata, psu=data.psu)
    fit = sd.glm_fit(data.X, data.y, design, family=data.family)
    replicated = sd.ReplicateDesign(
        weights=data.weights, replicates=data.replicates, method="fay", fay=0.5
    )
    parts = [fit.params, fit.cov_params(), fit.vif(), fit.condition().proportions, fit.deff]
    parts += [fit.influence().cooks_d, fit.influence().by_psu()]
    parts.append(sd.glm_fit(data.X, data.y, replicated, family=data.family).bse)
    return b"".join(part.to_numpy().tobytes() for part in parts)


@pytest.mark.parametrize(("family", "shuffle"), [("gaussian", False), ("binomial", True)])
def test_results_are_bit_identical_for_any_thread_count(family, shuffle, threads, simd):
    data = sd.simulate.survey(150_000, 9, strata=40, family=family, shuffle=shuffle, replicates=4)
    results = set()
    for count in (1, 2, 5):
        threads(count)
        results.add(everything(data))
    assert len(results) == 1


def test_calls_from_several_python_threads():
    data = sd.simulate.survey(60_000, 9, strata=40, replicates=4)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(everything, [data] * 8)) == {everything(data)}


def run_python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
def test_a_forked_child_can_use_threads():
    done = run_python("""
import os, surveydiag as sd
data = sd.simulate.survey(100_000, 9)
sd.set_num_threads(3)
vif = lambda: sd.engine.diagnose(data.X, data.y, data.weights).vif.tobytes()
expected = vif()
if os.fork() == 0:
    os._exit(7 if vif() == expected else 1)
print(os.waitstatus_to_exitcode(os.wait()[1]), vif() == expected)
""")
    assert done.stdout.split() == ["7", "True"], done.stderr


def test_ctrl_c_stops_a_pass_inside_the_kernel():
    # One row repeated without end: the pass can only finish by being interrupted.
    done = run_python("""
import signal, threading, numpy as np
from surveydiag._passes.row_block import RowBlock
from surveydiag._passes.sums import Pass, Point
rows = 10**13
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
task = Pass(Point("gaussian", "identity", np.zeros(8), np.zeros(8)))
task(RowBlock(rows, [np.broadcast_to(np.ones(8), (rows, 8))]))
""")
    assert "_core.accumulate" in done.stderr and done.stderr.endswith("KeyboardInterrupt\n")


def test_the_engine_imports_only_numpy():
    done = run_python("""
import sys, numpy as np
before = set(sys.modules)
import surveydiag
from surveydiag.engine import diagnose
rng = np.random.default_rng(0)
diagnose(rng.normal(size=(50, 3)), rng.normal(size=50), np.ones(50), psu=list("ab" * 25))
new = {name.partition(".")[0] for name in set(sys.modules) - before}
print(*sorted(new - set(sys.stdlib_module_names) - {"numpy", "cython_runtime"}))
""")
    assert [name for name in done.stdout.split() if name[0] != "_"] == ["surveydiag"], done.stderr


def test_settings_from_the_environment():
    code = "import surveydiag as sd; i = sd.build_info(); print(i['simd'], i['threads'])"
    done = run_python(code, SURVEYDIAG_SIMD="baseline", SURVEYDIAG_NUM_THREADS="3")
    assert done.stdout.split() == ["baseline", "3"]
    assert "SURVEYDIAG_SIMD='neon' is not" in run_python(code, SURVEYDIAG_SIMD="neon").stderr
    assert "whole number" in run_python(code, SURVEYDIAG_NUM_THREADS="many").stderr


@pytest.mark.parametrize("count", [0, -1, 1.5, "2", True, np.nan])
def test_a_bad_thread_count(count):
    with pytest.raises(sd.SurveyError, match="whole number"):
        sd.set_num_threads(count)
