"""What Fortran's list-directed output may write in a text obs_seq file."""

import numpy as np
import pytest

from enkf_cli.support.errors import DataError
from tests.observations.obs_seq import Observation, obs_seq
from tests.observations.sources import read, same

TEXT = obs_seq([Observation(), Observation(external=(7.0, 7.0, 7.0))]).decode()


@pytest.mark.parametrize(
    ("plain", "other"),
    [
        ("-1 -1 -1", "3*-1"),
        ("-1 -1 -1", "-1,  2*-1"),
        ("-1 2 -1", "-1,2,-1"),
        ("7.0 7.0 7.0", "2*7.,\n 7."),
        ("5 RADIOSONDE", "5,  RADIOSONDE"),
        ("first: 1 last", "first: +1,\n last"),
        ("280.5", "0.2805D+03"),
        ("280.5", ".2805Q3"),
        ("280.5", "+28.05+001"),
        ("external_FO 3 2", "external_FO       310000002"),
    ],
)
def test_spellings(plain, other):
    assert plain in TEXT
    expected, table = (read(t, hofx="external_FO") for t in (TEXT, TEXT.replace(plain, other)))
    for name in ("value", "error_std", "x", "time", "hofx"):
        same(getattr(table, name), getattr(expected, name))


@pytest.mark.parametrize("word", ["NaN", "NaN(0x7ff8)", "NaNQ", "+Inf", "-Infinity"])
def test_what_is_no_number_is_missing(word):
    assert np.isnan(read(TEXT.replace("280.5", word), hofx="prior").value).all()


def test_a_repeat_count_cannot_fill_the_memory():
    with pytest.raises(DataError, match="repeat counts"):
        read(TEXT.replace("7.0 7.0 7.0", "999999999*7."))
