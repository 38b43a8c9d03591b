"""Sums over categories, on synthetic restarts of CICE and SI3."""

import numpy as np
import pytest

from enkf_cli.support.errors import ConfigError
from tests.forecast.synthetic import MAP, detect, members, noise
from tests.models.seas import EAST, NORTH, Run, read

LON, LAT = np.meshgrid(np.arange(4.0), 75 + 0.2 * np.arange(4))
PARTS = np.array([0.5, 0.3, 0.2])[:, None, None]
THICKNESS = np.array([0.3, 1.0, 2.5])[:, None, None]
SOURCE = {"observes": "total", "error_std": 0.05}
ROWS = {"lon": [0.5], "lat": [75.3], "value": [0.8]}
MODELS = {  # longitude, latitude, categories, area, volume, another amount
    "cice": "TLON TLAT ncat aicen vicen vsnon",
    "si3": "nav_lon nav_lat numcat a_i v_i e_i_l01",
    "other": "lon lat category share volume amount",
}


def ice(model, dtype="f8"):
    lon, lat, categories, area, volume, amount = MODELS[model].split()

    def member(a):
        total = np.where(LON < 2, 0.5 + 0.1 * a, 0.93 + 0.06 * a)
        held = {area: PARTS * total, volume: THICKNESS * PARTS * total, amount: PARTS * total / 10}
        return {
            lon: ("nj ni", LON, EAST),
            lat: ("nj ni", LAT, NORTH),
            "total": ("nj ni", total),
        } | {name: (f"{categories} nj ni", values.astype(dtype)) for name, values in held.items()}

    return member, area, volume, amount


@pytest.mark.parametrize("model", ["cice", "si3"])
@pytest.mark.parametrize("stated", [{}, {"sum_max": 0.997}])
def test_areas_are_limited_and_thickness_stays(tmp_path, model, stated):
    member, area, volume, amount = ice(model)
    run = Run(tmp_path, member, SOURCE, ROWS, variables={area: stated})
    areas, most = run.values(area), stated.get("sum_max", 1)
    assert areas.sum(axis=1).max() <= most
    assert areas[..., 2:] == pytest.approx(most * PARTS + 0 * areas[..., 2:])
    assert areas[..., :2].sum(axis=1).mean() == pytest.approx(0.74)
    assert run.values(volume) == pytest.approx(THICKNESS * areas)
    assert run.values(amount) == pytest.approx(areas / 10)
    assert (f"forecast.variables.{area}.sum_max" in run.warnings) == (not stated)
    assert run.report["variables"][area]["clipped"] == 5 * 3 * 8
    diagnostics = tmp_path / "out/diagnostics.nc"
    assert read(diagnostics, f"{area}_increment") == pytest.approx(run.change(area), abs=1e-7)


def test_only_the_key_limits_another_model(tmp_path):
    member, area, volume, _ = ice("other", "f4")
    free = Run(tmp_path, member, SOURCE, ROWS, variables=[area, volume])
    assert free.values(area).sum(axis=1).max() > 1.05
    volumes = free.values(volume)
    run = Run(tmp_path, member, SOURCE, ROWS, variables={area: {"sum_max": 1}, volume: {}})
    assert 1 - 1e-5 < run.values(area).astype("f4").sum(axis=1).max() <= 1
    assert (run.values(volume) == volumes).all()


def test_random_ice_is_sound_and_has_the_same_bits_on_any_workers(tmp_path):
    seeds = iter([*range(5)] * 2)

    def member(a):
        area, depth = np.maximum(0.2 + 0.2 * (a + noise(2, 3, 4, 4, seed=next(seeds))), 0)
        held = {"aicen": area, "vicen": area * (0.1 + depth), "vsnon": area * depth}
        return ice("cice")[0](a) | {name: ("ncat nj ni", v) for name, v in held.items()}

    results = []
    for workers, memory in ((1, "1 GB"), (2, "1 kB")):
        more = {"compute": {"workers": workers, "memory": memory}}
        run = Run(
            tmp_path, member, SOURCE, ROWS | {"value": [0.55]}, more=more, variables=["aicen"]
        )
        results.append(np.array([run.values(name) for name in ("aicen", "vicen", "vsnon")]))
    area, volume, snow = results[0]
    assert (results[0] == results[1]).all()
    assert results[0].min() == 0
    assert 0.999 < area.sum(axis=1).max() <= 1
    assert ((area > 0) == (volume > 0)).all()
    assert not snow[area == 0].any()


def test_a_sum_needs_categories(tmp_path):
    paths = members(tmp_path, MAP | {"t": ("lat lon", noise(3, 4))})
    with pytest.raises(ConfigError, match=r"t\.sum_max: .* no categories"):
        detect(paths, {"t": {"sum_max": 1}})
