"""One series, saved in many ways, reads alike; and what is in doubt is refused by row."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ngf_tutorial import read_series

FILES = Path(__file__).parent / "data" / "series"


@pytest.mark.parametrize(
    ("name", "start", "step"),
    [
        ("by_hand", "2024-01-01", "D"),
        ("clock_change", "2024-03-05", "D"),
        ("dmy_monthly", "2020-01-01", "MS"),
        ("excel_serial", "2024-01-01", "D"),
        ("offsets", "2024-03-05", "D"),
        ("weekly_mon", "2024-01-01", "7D"),
    ],
)
def test_files_that_asfreq_would_thin_keep_every_reading(name, start, step):
    y = read_series(FILES / f"{name}.csv")
    assert_array_equal(y, pd.read_csv(FILES / f"{name}.csv")["depth"])
    assert list(y.index) == list(pd.date_range(start, periods=48, freq=step))
    assert y.dtype == np.float64


def test_a_repeated_date_is_named():
    with pytest.raises(ValueError, match=r"Rows 7 and 8 .* both for 2024-01-06\. Correct"):
        read_series(FILES / "repeat.csv")
