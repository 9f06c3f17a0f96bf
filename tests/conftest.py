import os

# The tests' matrices are small, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

import surveydiag as sd
from surveydiag import _core
from surveydiag._data import lost_labels


@pytest.fixture(autouse=True)
def no_file_read_yet(monkeypatch):
    """The labels that one test reads must not bring warnings to another."""
    monkeypatch.setattr(lost_labels, "_remembered", {})


@pytest.fixture(
    params=[_core.current_simd()] if os.getenv("SURVEYDIAG_SIMD") else _core.available_simd()
)
def simd(request):
    """Runs the test on each vector path that can run here, or on the one that is forced."""
    before = _core.current_simd()
    _core.select_simd(request.param)
    yield request.param
    _core.select_simd(before)


@pytest.fixture
def threads():
    """Lets a test set the number of threads."""
    yield sd.set_num_threads
    sd.set_num_threads(None)
