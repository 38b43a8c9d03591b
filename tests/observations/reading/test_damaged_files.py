"""A damaged file ends in a table or in an error that the user can act on."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.netcdf import InMemory
from enkf_cli.observations.reading.describe import describe
from enkf_cli.observations.screening.checks import screen
from enkf_cli.support.errors import ConfigError, DataError
from tests.observations.obs_seq import Observation, obs_seq
from tests.observations.sources import read, source

OBSERVATIONS = [
    Observation(),
    Observation(type_id=9, extra=[("gpsroref", 1), (0.5,)], external=(1.0, 2.0, 3.0)),
]
TABLE = """\
Synthetic stations
name,lon,lat,depth (m),date,time,value,error_std,prior1,prior2,prior3
,degrees_east,degrees_north,,,UTC,K,K,K,K,K
"A, b",10.5,60.25,5,13/01/2024,06:00,280.5,0.5,1,2,3
c,11.5,61.25,15,14/01/2024,07:00,NA,0.5,1,2,3
"""
FILES = {
    "csv": TABLE.encode(),
    "semicolons": TABLE.replace(",", ";").replace(".", ",").encode("utf-16"),
    **{f"dart {form}": obs_seq(OBSERVATIONS, form) for form in ("text", "<d", ">f")},
}
PIECES = st.binary(max_size=3) | st.sampled_from(
    [
        *(bytes([byte]) for byte in b'\n\r,;"# -.0(/'),
        *(b"9" * 30, b"1e999", b"nan", b"\xff\xff\xff\x7f", b" obdef ", b" external_FO ", b""),
    ]
)
EDITS = st.lists(st.tuples(st.integers(0, 2000), st.sampled_from([0, 1, 4, 30, 9999]), PIECES))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(edits=EDITS.map(lambda edits: edits[:3]))
def test_edits_and_cuts(name, edits):
    data = FILES[name]
    for place, removed, piece in edits:
        place %= len(data) + 1
        data = data[:place] + piece + data[place + removed :]
    try:
        table = read(data, hofx="prior")
        assert table.hofx.shape == (len(screen(table, source(), 0.0)), 3)
        describe(InMemory("obs", data))
    except (ConfigError, DataError) as error:
        assert data != FILES[name]
        assert "obs" in str(error)
