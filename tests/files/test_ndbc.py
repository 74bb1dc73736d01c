import numpy as np
import pandas as pd
import pytest

from tailjax import InputError, read

OLD = """YY MM DD hh WD   WSPD WVHT  BAR    TIDE
98 12 31 22 099 03.1 02.60  999.0
98 12 31 23 999 99.0 99.00 9999.0 99.00
"""
NEW = """#YY  MM DD hh mm WDIR WSPD  WVHT   PRES  ATMP
#yr  mo dy hr mn degT m/s      m    hPa  degC
2023 01 01 01 50  120  9.9    MM 1001.5 999.0
2023 01 01 00 50  130  4.0  1.25 1002.5   6.5
"""


def test_years_of_either_layout_read_as_one_table(tmp_path):
    (path := tmp_path / "buoy.txt").write_text(OLD + NEW)
    table = read(path, column=["WDIR", "WSPD", "WVHT", "PRES", "ATMP"])
    times = ["1998-12-31 22:00", "1998-12-31 23:00", "2023-01-01 00:50", "2023-01-01 01:50"]
    assert list(table.index) == list(pd.to_datetime(times))
    expected = [
        [99, 3.1, 2.6, 999, np.nan],
        [np.nan] * 5,
        [130, 4, 1.25, 1002.5, 6.5],
        [120, 9.9, np.nan, 1001.5, np.nan],
    ]
    np.testing.assert_array_equal(table, expected)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("2023 01 01 02 50 130 4.0", "7 values"), ("2023 13 01 02 50 1 1 1 1 1", "no time")],
)
def test_a_broken_row_is_named(tmp_path, row, cause):
    (path := tmp_path / "buoy.txt").write_text(NEW + row)
    with pytest.raises(InputError, match=f"line 5: .*{cause}"):
        read(path)
