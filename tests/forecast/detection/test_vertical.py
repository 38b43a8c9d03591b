import math

import numpy as np
import pytest

from enkf_cli.support.errors import ConfigError
from tests.forecast.synthetic import LAT2, LON2, MAP, detect, field_of, members, noise, write

T = ("lev lat lon", noise(2, 3, 4))


@pytest.mark.parametrize(
    ("name", "attrs", "keys", "expected"),
    [
        ("lev", {"units": "hPa"}, {}, ("pressure", "Pa", 100)),
        ("lev", {"units": "centimeters", "positive": "down"}, {}, ("depth", "m", 0.01)),
        ("lev", {"units": "km", "standard_name": "height"}, {}, ("height", "m", 1000)),
        ("depth", {"units": "m"}, {}, ("depth", "m", 1)),
        ("lev", {"units": "m"}, {}, ("other", "m", 1)),
        ("lev", {"units": "kg m-3", "axis": "Z"}, {}, ("other", "kg m-3", 1)),
        ("lev", {}, {"z_units": "km", "z_positive": "down"}, ("depth", "m", 1000)),
        ("p", {"units": "mbar"}, {"z": "p"}, ("pressure", "Pa", 100)),
    ],
)
def test_one_dimensional_levels(tmp_path, name, attrs, keys, expected):
    variables = {**MAP, name: ("lev", [3.0, 2.0], attrs), "t": T}
    vertical = field_of(tmp_path, variables, coordinates=keys).vertical
    assert (vertical.kind, vertical.units, vertical.native[0]) == pytest.approx(expected)
    np.testing.assert_allclose(vertical.values, np.array([[3], [2]]) * expected[2])


def test_a_scalar_level_and_level_numbers(tmp_path):
    variables = {
        **MAP,
        "height": ("", 2.0, {"units": "m"}),
        "a": ("lat lon", noise(3, 4), {"coordinates": "height"}),
        "b": ("lat lon", noise(3, 4)),
        "ice": ("ncat lat lon", noise(5, 3, 4)),
        "t": T,
    }
    fields = detect(members(tmp_path, variables), ["a", "b", "ice", "t"]).fields
    assert (fields["a"].vertical.kind, fields["a"].vertical.values.tolist()) == ("height", [[2]])
    assert (fields["b"].vertical, fields["ice"].vertical) == (None, None)
    assert (fields["t"].vertical.kind, fields["t"].vertical.values.tolist()) == (
        "other",
        [[1], [2]],
    )


def test_two_unknown_dimensions_need_the_key(tmp_path):
    variables = {**MAP, "t": ("a b lat lon", noise(2, 5, 3, 4))}
    with pytest.raises(ConfigError, match=r"a, b.*forecast\.variables\.t\.coordinates\.z"):
        field_of(tmp_path, variables)
    assert list(field_of(tmp_path, variables, coordinates={"z": "a"}).stored.row_dims) == ["b", "a"]
    assert field_of(tmp_path, variables, coordinates={"z": False}).vertical is None


def test_a_named_field_is_the_mean_of_the_members(tmp_path):
    heights = 100 + noise(3, 2, 3, 4)
    attrs = {"units": "km", "positive": "up"}
    apart = members(
        tmp_path, lambda k: {**MAP, "zg": ("lon lat lev", heights[k].T, attrs), "t": T}, 3
    )
    dims = "member lev lat lon"
    together = write(
        tmp_path / "all.nc", {**MAP, "zg": (dims, heights, attrs), "t": (dims, heights)}
    )
    for paths in (apart, [together]):
        vertical = detect(paths, coordinates={"z": "zg"}).fields["t"].vertical
        np.testing.assert_allclose(vertical.values, 1000 * heights.mean(axis=0).reshape(2, 12))


TERMS = {
    "a": ("lev", [0.1, 0.3]),
    "b": ("lev", [0.8, 0.2]),
    "ap": ("lev", [100.0, 300.0], {"units": "hPa"}),
    "s": ("lev", [-0.75, -0.25]),
    "cs": ("lev", [-0.6, -0.1]),
    "ps": ("lat lon", 1000 + LON2, {"units": "hPa"}),
    "p0": ("", 1e5, {"units": "Pa"}),
    "top": ("", 5e3, {"units": "Pa"}),
    "h": ("lat lon", 100 + LON2, {"units": "m"}),
    "eta": ("lat lon", LAT2 / 100, {"units": "m"}),
    "hc": ("", 20.0),
    "theta": ("", 3.0),
    "share": ("", 0.4),
}
# At the first level of the second column: ps = 101,000 Pa, h = 110 m, eta = 0.4 m.
STRETCHED = 0.6 * math.sinh(-2.25) / math.sinh(3) + 0.4 * (
    math.tanh(-0.75) / 2 / math.tanh(1.5) - 0.5
)
OCEAN = "s: s eta: eta depth: h depth_c: hc"


@pytest.mark.parametrize(
    ("name", "terms", "kind", "value"),
    [
        ("atmosphere_ln_pressure_coordinate", "p0: p0 lev: a", "pressure", 1e5 * math.exp(-0.1)),
        ("atmosphere_sigma_coordinate", "sigma: b ps: ps ptop: top", "pressure", 81800),
        (
            "atmosphere_hybrid_sigma_pressure_coordinate",
            "a: a b: b ps: ps p0: p0",
            "pressure",
            90800,
        ),
        ("atmosphere_hybrid_sigma_pressure_coordinate", "ap: ap b: b ps: ps", "pressure", 90800),
        ("atmosphere_hybrid_height_coordinate", "a: a b: b orog: h", "height", 88.1),
        ("ocean_sigma_coordinate", "sigma: s eta: eta depth: h", "depth", 82.4),
        ("ocean_s_coordinate", f"{OCEAN} a: theta b: share", "depth", 14.9 - 90 * STRETCHED),
        ("ocean_s_coordinate_g1", f"{OCEAN} C: cs", "depth", 69 - 0.4 * (1 - 69 / 110)),
        ("ocean_s_coordinate_g2", f"{OCEAN} C: cs", "depth", 110.4 * 81 / 130 - 0.4),
    ],
)
def test_formula_terms(tmp_path, name, terms, kind, value):
    lev = ("lev", [1.0, 2.0], {"standard_name": name, "formula_terms": terms})
    vertical = field_of(tmp_path, {**MAP, **TERMS, "lev": lev, "t": T}).vertical
    assert vertical.kind == kind
    assert np.broadcast_to(vertical.values, (2, 12))[0, 1] == pytest.approx(value)


def test_hybrid_levels_with_no_terms_are_not_pressures(tmp_path, caplog):
    attrs = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate", "units": "hPa"}
    lev = ("lev", [900.0, 500.0], attrs | {"formula_terms": "ap: ap b: b ps: ps"})
    assert field_of(tmp_path, {**MAP, "lev": lev, "t": T}).vertical.kind == "other"
    assert "only label the levels" in caplog.text


def test_wrf_levels_on_every_staggering(tmp_path):
    def linear(levels, xs):
        return np.add.outer(9e4 - 1e4 * np.array(levels), np.tile(10.0 * np.array(xs), (3, 1)))

    mass, full, u = [0.5, 1.5], [0, 1, 2], [0.5, 1, 2, 3, 3.5]
    xs = [0.5, 1.5, 2.5, 3.5]
    on_mass, on_full = "bottom_top y west_east", "bottom_top_stag y west_east"
    variables = {
        "XLONG": ("y west_east", LON2),
        "XLAT": ("y west_east", LAT2),
        "XLONG_U": ("y west_east_stag", np.tile(np.arange(-5.0, 36, 10), (3, 1))),
        "XLAT_U": ("y west_east_stag", np.repeat(LAT2[:, :1], 5, axis=1)),
        "U": ("bottom_top y west_east_stag", noise(2, 3, 5)),
        "W": (on_full, noise(3, 3, 4)),
        "P": (on_mass, linear(mass, xs) - 7, {"units": "Pa"}),
        "PB": (on_mass, np.full((2, 3, 4), 7.0), {"units": "Pa"}),
        "PH": (on_full, linear(full, xs) - 3, {"units": "m2 s-2"}),
        "PHB": (on_full, np.full((3, 3, 4), 3.0), {"units": "m2 s-2"}),
    }
    expected = {"P": linear(mass, xs), "U": linear(mass, u), "W": linear(full, xs)}
    paths = members(tmp_path, variables)
    for keys, kind, divisor in (({}, "pressure", 1), ({"z": ["PH", "PHB"]}, "height", 9.81)):
        for name, field in detect(paths, list(expected), coordinates=keys).fields.items():
            assert field.vertical.kind == kind
            np.testing.assert_allclose(
                field.vertical.values.ravel(), expected[name].ravel() / divisor
            )


def test_mpas_heights_on_cells_and_edges(tmp_path):
    variables = {
        "lonCell": ("nCells", [0.1, 0.2, 0.1]),
        "latCell": ("nCells", [0.1, 0.1, 0.2]),
        "lonEdge": ("nEdges", [0.15, 0.1, 0.25, 0.15]),
        "latEdge": ("nEdges", [0.1, 0.15, 0.1, 0.15]),
        "cellsOnEdge": ("nEdges TWO", [[1, 2], [1, 3], [2, 0], [2, 3]]),
        "zgrid": ("nCells nVertLevelsP1", np.add.outer([0.0, 10, 20], [0, 100, 200])),
    }
    state = {"theta": ("nCells nVertLevels", noise(3, 2)), "u": ("nEdges nVertLevels", noise(4, 2))}
    grid_file = str(write(tmp_path / "init.nc", variables))
    fields = detect(members(tmp_path, state), list(state), grid_file=grid_file).fields
    assert fields["theta"].vertical.values.tolist() == [[50, 60, 70], [150, 160, 170]]
    assert fields["u"].vertical.values[0].tolist() == [55, 60, 60, 65]
    assert fields["u"].vertical.kind == "height"


@pytest.mark.parametrize(("dim", "stretching"), [("s_rho", "Cs_r"), ("s_w", "Cs_w")])
@pytest.mark.parametrize(
    ("transform", "depth"), [(1, 69 - 0.4 * (1 - 69 / 110)), (2.0, 110.4 * 81 / 130 - 0.4)]
)
def test_roms_depths_from_its_transform(tmp_path, dim, stretching, transform, depth):
    variables = {dim: (dim, TERMS["s"][1]), stretching: (dim, TERMS["cs"][1])}
    variables |= {"h": TERMS["h"], "hc": TERMS["hc"], "zeta": TERMS["eta"]}
    variables |= {"Vtransform": ("", transform), "t": (f"{dim} lat lon", T[1])}
    assert field_of(tmp_path, MAP | variables).vertical.values[0, 1] == pytest.approx(depth)


def test_a_logarithm_is_no_surface_pressure(tmp_path):
    attrs = {"standard_name": "hybrid_sigma_pressure", "formula_terms": "ap: ap b: b ps: lnsp"}
    variables = {"lev": ("lev", [1.0, 2.0], attrs), "lnsp": ("lat lon", 11.5 + 0 * LON2), "t": T}
    assert field_of(tmp_path, MAP | TERMS | variables).vertical.kind == "other"
