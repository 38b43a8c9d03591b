import numpy as np
import xarray as xr

from enkf_cli.observations.table import Status
from tests.engine.validation.plane import Plane

BUDDY = {"qc": {"buddy": 4}}


def rejected(case, *settings):
    analysis = case.run(*settings)
    return np.flatnonzero(case.observations.status == Status.CONTRADICTED).tolist(), analysis


def test_gross_errors_go_and_their_neighbours_stay(tmp_path):
    plane = Plane()
    data, wrong = plane.stations(400), [7, 100, 250]
    data["value"][wrong] += [50, -4, 5]
    case = plane.case(tmp_path, (data, BUDDY))
    rows, analysis = rejected(case)
    assert rows == wrong
    assert case.report["observations"]["s0"]["rejected"] == {"contradicted": 3}
    data.drop_isel(obs=wrong).to_netcdf(tmp_path / "obs0.nc")
    xr.testing.assert_allclose(analysis, case.run("observations.0.qc.buddy="), atol=1e-12)


def test_it_is_off_by_default(tmp_path):
    plane = Plane()
    data = plane.stations(100)
    data["value"][7] += 50
    assert rejected(plane.case(tmp_path, data))[0] == []


def test_a_storm_that_the_ensemble_missed_stays_but_for_its_one_liar(tmp_path):
    plane = Plane(spread=0.3)
    plane.truth[:] = 0.3 * plane.truth + 8 * (np.hypot(plane.truth.y - 20, plane.truth.x - 20) < 7)
    data = plane.stations(500)
    from_centre = np.hypot(data.x - 20, data.y - 20).values
    liar = int(from_centre.argmin())
    data["value"][liar] -= 8  # It alone agrees with the forecast.
    case = plane.case(tmp_path, (data, BUDDY))
    rows, _ = rejected(case)
    assert [row for row in rows if abs(from_centre[row] - 7) > 1.5] == [liar]
    case.run("observations.0.qc={outlier: 4}")
    assert case.report["observations"]["s0"]["rejected"]["outlier"] > 40


def test_an_observation_with_no_buddies_is_not_judged(tmp_path):
    plane = Plane()
    data = plane.observed(np.array([2.0, 30, 31]), np.array([2.0, 30, 30]), 0.3)
    data["value"][:2] += 40
    assert rejected(plane.case(tmp_path, (data, BUDDY)))[0] == []
