import numpy as np
import pandas as pd
import pytest

from surveydiag._data.files.stray_text import first_stray


@pytest.mark.parametrize("dtype", [object, "string", "string[python]"])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1.5", None, "2", "refused", "3", "-4e2", "other"], (3, "refused")),
        (["1,5", "2,5", "none", "3"], (2, "none")),
        (["1.5", "2,5", "3.5"], (1, "2,5")),
        (["1", "2", " ", "3"], (2, " ")),
        (["skip"] * 50 + [str(i) for i in range(20)], (0, "skip")),
        (["low", "high", "low", "3"], None),
        (["01", "1", "2"], None),
        (["2020-01-02", "2020-01-03"], None),
        ([None, None], None),
        ([], None),
    ],
)
def test_first_stray(values, expected, dtype):
    series = pd.Series(values, dtype=dtype, index=np.arange(len(values))[::-1])
    assert first_stray(series) == expected


def test_numbers_and_words_in_one_object_column():
    assert first_stray(pd.Series([1.5, np.nan, 2, "oops", 4.0])) == (3, "oops")


def test_columns_that_are_not_text_have_no_stray():
    assert first_stray(pd.Series([1.0, np.nan])) is None
    assert first_stray(pd.Series([True, None, False])) is None
    assert first_stray(pd.Series(["1", "2", "3+"], dtype="category")) is None
