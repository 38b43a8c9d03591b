"""`init` leaves out no variable that differs between members without saying so."""

import numpy as np
import yaml

from tests.analysis.cases import enkf
from tests.forecast.synthetic import LAT2, LON2, MAP, members


def test_a_term_of_the_levels_that_differs_is_state(tmp_path):
    s, plane = np.array([-5, -3, -1]) / 6, "eta_rho xi_rho"
    terms = "s: s_rho C: Cs_rho eta: zeta depth: h depth_c: hc"
    fixed = {
        "lon_rho": (plane, LON2, {"units": "degrees_east"}),
        "lat_rho": (plane, LAT2, {"units": "degrees_north"}),
        "h": (plane, 100 + 0 * LON2, {"units": "meter"}),
        "hc": ("", 10.0),
        "Cs_rho": ("s_rho", s),
        "s_rho": ("s_rho", s, {"standard_name": "ocean_s_coordinate_g2", "formula_terms": terms}),
    }

    def member(k):
        zeta = (plane, 0.05 * k + 0 * LON2, {"units": "meter"})
        return fixed | {"zeta": zeta, "temp": (f"s_rho {plane}", np.full((3, 3, 4), 1.0 + k))}

    members(tmp_path, member, 4)
    (tmp_path / "obs.csv").write_text("lon,lat,zeta (m),error_std\n12,52,0.2,0.05\n")
    config = yaml.safe_load(enkf("init", "mem*.nc", "--obs", "obs.csv").stdout)
    assert config["forecast"]["variables"] == ["zeta", "temp"]
    assert config["observations"][0]["observes"] == "zeta"


def test_whatever_differs_is_listed_or_named(tmp_path):
    def member(k):
        own = ("lat lon", k + LON2)
        return MAP | {
            "t": (*own, {"cell_measures": "volume: volume"}),
            "volume": own,
            "hail": ("lat lon", (k == 1) * LON2),
            "ground": ("lat lon", LON2),
            "drag": ("", 0.1 * k),
            "gravity": ("", 9.8),
            "run": ("", np.array(f"r{k}")),
            **{f"count_{n}": ("lat lon", (k + LON2).astype(int)) for n in range(40)},
        }

    members(tmp_path, member, 4)
    text = enkf("init", "mem*.nc").stdout
    assert yaml.safe_load(text)["forecast"]["variables"] == ["t", "hail"]
    notes = " ".join(text.replace("#", "").split())
    assert "the same in all members: ground." in notes and "grid: volume, drag, run." in notes
    assert ", ".join(f"count_{n}" for n in range(40)) in notes
