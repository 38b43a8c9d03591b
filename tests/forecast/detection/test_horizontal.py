import numpy as np
import pytest

from enkf_cli.support.errors import ConfigError, DataError
from tests.forecast.documented import open_documented
from tests.forecast.synthetic import (
    DEPTH,
    LAT,
    LAT2,
    LON,
    LON2,
    MAP,
    characters,
    detect,
    field_of,
    gather,
    members,
    noise,
    write,
)

T = ("y x", noise(3, 4))
EAST, NORTH = LON[2], LAT[2]
PLANE = {"lon": ("y x", LON2, EAST), "lat": ("y x", LAT2, NORTH)}


def assert_on_the_map(grid, kind, shift=0):
    assert (grid.kind, grid.space.spherical) == (kind, True)
    np.testing.assert_allclose(grid.x, LON2.ravel() + shift, atol=1e-9)
    np.testing.assert_allclose(grid.y, LAT2.ravel(), atol=1e-9)


@pytest.mark.parametrize(
    ("variables", "kind"),
    [
        ({"lon": ("lon", LON[1]), "lat": ("lat", LAT[1]), "t": ("lat lon", T[1])}, "rectilinear"),
        ({"a": ("x", LON[1], EAST), "b": ("y", LAT[1], NORTH), "t": T}, "rectilinear"),
        ({**PLANE, "x": ("x", range(4)), "y": ("y", range(3)), "t": T}, "curvilinear"),
        ({"nav_lon": ("y x", LON2), "nav_lat": ("x y", LAT2.T), "t": T}, "curvilinear"),
        (
            {"XLONG": ("Time y x", LON2[None]), "XLAT": ("Time y x", LAT2[None]), "t": T},
            "curvilinear",
        ),
        (
            {
                "lon_rho": ("y x", LON2, {"units": "meters"}),
                "lat_rho": ("y x", LAT2, {"units": "meters"}),
                "t": T,
            },
            "curvilinear",
        ),
        (
            {
                "lonCell": ("n", np.radians(LON2).ravel()),
                "latCell": ("n", np.radians(LAT2).ravel()),
                "t": ("n", noise(12)),
            },
            "unstructured",
        ),
    ],
)
def test_longitudes_and_latitudes_are_found(tmp_path, variables, kind):
    assert_on_the_map(field_of(tmp_path, variables).grid, kind)


def test_variables_in_groups_see_their_own_coordinates_first(tmp_path):
    shifted = ("lon", np.add(LON[1], 5), EAST)
    variables = {**MAP, "a/t": ("lat lon", T[1]), "b/t": ("lat lon", T[1]), "b/lon": shifted}
    fields = detect(members(tmp_path, variables), ["a/t", "b/t"]).fields
    assert_on_the_map(fields["a/t"].grid, "rectilinear")
    assert_on_the_map(fields["b/t"].grid, "rectilinear", 5)


def test_two_sets_of_points_need_an_attribute_a_usual_name_or_a_key(tmp_path):
    variables = {
        "TLONG": PLANE["lon"],
        "TLAT": PLANE["lat"],
        "ULONG": ("y x", LON2 + 5, EAST),
        "ULAT": PLANE["lat"],
        "a": (*T, {"coordinates": "ULONG ULAT"}),
        "UVEL_CUR": T,
        "t": T,
    }
    paths = members(tmp_path, variables)
    with pytest.raises(
        ConfigError, match=r"TLONG, TLAT.*ULONG.*forecast\.variables\.t\.coordinates"
    ):
        detect(paths)
    for field in detect(paths, ["a", "UVEL_CUR"]).fields.values():
        assert_on_the_map(field.grid, "curvilinear", 5)
    own = {"t": {}, "a": {"coordinates": {"x": "ULONG", "y": "ULAT"}}}
    fields = detect(paths, own, coordinates={"x": "TLONG", "y": "TLAT"}).fields
    assert_on_the_map(fields["t"].grid, "curvilinear")
    assert_on_the_map(fields["a"].grid, "curvilinear", 5)


def test_names_for_all_variables_apply_where_they_fit(tmp_path):
    variables = {**MAP, "t": ("lat lon", T[1]), "u": ("lat lon_u", noise(3, 5))}
    paths = members(tmp_path, variables | {"lon_u": ("lon_u", np.arange(-5.0, 36, 10), EAST)})
    fields = detect(paths, ["t", "u"], coordinates={"x": "lon", "y": "lat"}).fields
    assert (fields["t"].grid.shape, fields["u"].grid.shape) == ((3, 4), (3, 5))
    with pytest.raises(ConfigError, match="fits none"):
        detect(paths, "u", coordinates={"x": "lon"})
    with pytest.raises(ConfigError, match="does not fit"):
        detect(paths, {"u": {"coordinates": {"x": "lon"}}})
    with pytest.raises(ConfigError, match=r"coordinates\.x: no lonn.*did you mean lon"):
        detect(paths, coordinates={"x": "lonn"})
    with pytest.raises(DataError, match="swap"):
        detect(paths, coordinates={"x": "lat", "y": "lon"})


@pytest.mark.parametrize("size", [3, 4])
def test_a_grid_file_may_name_its_dimensions_differently(tmp_path, size):
    paths = members(tmp_path, {"t": ("j i", noise(3, size))})
    axes = {"lon": ("lon", LON[1][:size], EAST), "lat": LAT}
    plane = {"lon": ("one b a", LON2[None, :, :size]), "lat": ("one b a", LAT2[None, :, :size])}
    for variables in (axes, plane):
        grid_file = str(write(tmp_path / "grid.nc", variables))
        for names in ({}, {"x": "lon", "y": "lat"}):
            field = detect(paths, grid_file=grid_file, coordinates=names).fields["t"]
            assert list(field.stored.column_dims) == ["j", "i"]
            np.testing.assert_array_equal(field.grid.x, LON2[:, :size].ravel())


def test_rotated_and_projected_axes(tmp_path):
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    rotated = {
        "x": ("x", [0.0, 1, 2, 3], {"standard_name": "grid_longitude", "units": "degrees"}),
        "y": ("y", [0.0, 1, 2], {"standard_name": "grid_latitude", "units": "degrees"}),
        "t": (*T, {"grid_mapping": "crs"}),
    }
    with pytest.raises(ConfigError, match="grid_mapping"):
        field_of(tmp_path, rotated)
    crs = ("", 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})
    grid = field_of(tmp_path, rotated | {"crs": crs}).grid
    assert (grid.x[0], grid.y[0]) == pytest.approx((10, 50))
    mapping = {
        "grid_mapping_name": "mercator",
        "longitude_of_projection_origin": 0.0,
        "standard_parallel": 0.0,
        "earth_radius": 6371000.0,
        "false_easting": 1.0,
    }
    projected = {axis: (axis, rotated[axis][1], {"units": "km"}) for axis in "xy"}
    grid = field_of(tmp_path, rotated | projected | {"crs": ("", 0, mapping)}).grid
    assert grid.x[3] == pytest.approx(np.degrees(2 / 6371))
    moved = ("", 0, crs[2] | {"grid_north_pole_latitude": 41.0})
    with pytest.raises(DataError, match=r"mem1\.nc: on another grid.*pole_latitude 41"):
        field_of(tmp_path, lambda k: rotated | {"crs": moved if k else crs})


def test_small_angles_with_no_units_are_ambiguous(tmp_path):
    variables = {"lon": ("y x", np.radians(LON2)), "lat": ("y x", np.radians(LAT2)), "t": T}
    with pytest.raises(ConfigError, match=r"forecast\.coordinates\.units"):
        field_of(tmp_path, variables)
    grid = field_of(tmp_path, variables, coordinates={"units": "radians"}).grid
    assert_on_the_map(grid, "curvilinear")


def test_cartesian_axes_take_the_units_of_x(tmp_path):
    axes = {"x": ("x", LON[1], {"units": "km"}), "y": ("y", LAT[1], {"units": "m"})}
    grid = field_of(tmp_path, {**axes, "t": T}, periodic={"x": 40}).grid
    assert (grid.space.spherical, grid.space.units, grid.space.period) == (False, "km", (40, 0))
    np.testing.assert_allclose(grid.y, LAT2.ravel() / 1000)


def test_indices_are_positions_only_where_the_config_says(tmp_path):
    line = {"t": ("k", noise(8))}
    with pytest.raises(ConfigError, match=r"forecast\.coordinates.*parameter: true"):
        field_of(tmp_path, line)
    for keys in ({"periodic": {"x": 8}}, {"coordinates": {"x": "k"}}):
        assert field_of(tmp_path, line, **keys).grid.x.tolist() == list(range(8))
    with pytest.raises(ConfigError, match="no coordinates"):
        field_of(tmp_path, {"t": T})
    with pytest.raises(ConfigError, match=r"set forecast\.coordinates\.y"):
        field_of(tmp_path, {"t": T}, coordinates={"x": "x"})
    assert field_of(tmp_path, {"t": T}, coordinates={"x": "x", "y": "y"}).grid.shape == (3, 4)


def test_a_toy_model_with_a_parameter(tmp_path):
    paths = members(tmp_path, {"state": ("n", noise(40)), "forcing": ("n", noise(40))})
    fields = open_documented("Cartesian toy models", paths).fields
    assert (fields["state"].grid.space.period, fields["forcing"].grid) == ((40, 0), None)


def test_all_grids_share_one_space(tmp_path):
    paths = members(tmp_path, {**PLANE, "t": T, "xc": ("xc", [1.0, 2.0]), "s": ("xc", [1.0, 2.0])})
    with pytest.raises(ConfigError, match="different spaces"):
        detect(paths, ["t", "s"])
    with pytest.raises(ConfigError, match="periodic"):
        detect(paths, periodic={"x": 360})


def test_parameters(tmp_path):
    vectors = {
        "a": ("", 1.0),
        "b": ("nparam", noise(2)),
        "c": ("p", noise(5)),
        "d": ("x", noise(4)),
    }
    paths = members(tmp_path, {**PLANE, "t": T, **vectors})
    fields = detect(paths, {"t": {}, "a": {}, "b": {}, "c": {}, "d": {"parameter": True}}).fields
    assert [(fields[n].grid, fields[n].stored.rows) for n in "abcd"] == [
        (None, k) for k in (1, 2, 5, 4)
    ]
    for unclear in (["c"], ["t", "d"]):
        with pytest.raises(ConfigError, match="parameter: true"):
            detect(paths, unclear)


def test_a_point_with_no_position_is_masked(tmp_path):
    lon = np.where((LON2 == 10) & (LAT2 == 40), 1e20, LON2)
    ensemble = detect(members(tmp_path, {**PLANE, "lon": ("y x", lon, EAST), "t": T}))
    assert np.flatnonzero(np.isnan(gather(ensemble)[0])).tolist() == [1]
    assert np.isnan(ensemble.fields["t"].grid.x[1])


WET = (LON2 > 0).astype("i1")


@pytest.mark.parametrize(
    ("name", "keys", "left_out"),
    [
        ("mask_rho", {}, WET == 0),
        ("wet", {}, WET == 0),
        ("mask_rho", {"mask": False}, WET < 0),
        ("LANDMASK", {}, WET < 0),
        ("sea", {"mask": "sea"}, WET == 0),
        ("land", {"mask": "land", "masked_value": 1}, WET == 1),
    ],
)
def test_masks(tmp_path, name, keys, left_out):
    ensemble = detect(members(tmp_path, {**PLANE, name: ("y x", WET), "t": T}), **keys)
    np.testing.assert_array_equal(np.isnan(gather(ensemble)[0, 0]), left_out.ravel())


def test_a_count_of_wet_levels_is_a_mask(tmp_path):
    count = np.arange(12).reshape(3, 4) % 3
    variables = {**PLANE, "depth": DEPTH, "KMT": ("y x", count), "t": ("depth y x", noise(2, 3, 4))}
    present = np.isfinite(gather(detect(members(tmp_path, variables)))[0])
    np.testing.assert_array_equal(present, [count.ravel() > 0, count.ravel() > 1])


def test_a_nemo_restart_takes_points_masks_and_depths_from_its_mesh(tmp_path, caplog):
    wet = {point: noise(1, 2, 3, 4, seed=ord(point)) > 0 for point in "tu"}
    mesh = {"gdept_1d": ("t z", [DEPTH[1]])}
    for point, shift in (("t", 0), ("u", 5)):
        mesh |= {
            f"glam{point}": ("t y x", LON2[None] + shift),
            f"gphi{point}": ("t y x", LAT2[None]),
        }
        mesh |= {f"{point}mask": ("t z y x", wet[point].astype("i1"))}
    state = dict.fromkeys(("tn", "un", "odd"), ("time_counter nav_lev y x", noise(1, 2, 3, 4)))
    state |= {"sshn": ("time_counter y x", noise(1, 3, 4))}
    paths = members(tmp_path, {"nav_lon": ("y x", LON2), "nav_lat": ("y x", LAT2), **state})
    grid_file = str(write(tmp_path / "mesh_mask.nc", mesh))
    ensemble = open_documented("NEMO restarts", paths)
    assert_on_the_map(ensemble.fields["un"].grid, "curvilinear", 5)
    assert ensemble.fields["un"].vertical.values.ravel().tolist() == DEPTH[1]
    assert ensemble.fields["un"].vertical.kind == "depth"
    for name, expected in (("tn", wet["t"]), ("un", wet["u"]), ("sshn", wet["t"].any(axis=1))):
        np.testing.assert_array_equal(
            np.isfinite(gather(ensemble, name)[0]).ravel(), expected.ravel()
        )
    with pytest.raises(ConfigError, match=r"forecast\.variables\.odd\.coordinates"):
        detect(paths, "odd", grid_file=grid_file)
    detect(paths, "un")
    assert "T points" in caplog.text


def test_a_mom6_restart_takes_true_positions_from_its_static_file(tmp_path):
    static = {"geolon": ("yh xh", LON2), "geolat": ("yh xh", LAT2), "wet": ("yh xh", WET)}
    static |= {"geolon_u": ("yh xq", LON2 + 5), "geolat_u": ("yh xq", LAT2)}
    static |= {"wet_u": ("yh xq", 1 - WET)}
    state = {name: (name, np.arange(4.0), EAST) for name in ("lonh", "lonq")}
    state |= {"lath": ("lath", LAT[1], NORTH), "Time": ("Time", [9.0], {"units": "days"})}
    state |= {"h": ("Time Layer lath lonh", np.full((1, 2, 3, 4), 10.0), {"units": "m"})}
    state |= {"Temp": state["h"][:2], "u": ("Time Layer lath lonq", noise(1, 2, 3, 4))}
    write(tmp_path / "ocean_static.nc", static)
    ensemble = open_documented("MOM", members(tmp_path, state))
    for name, shift, wet in (("Temp", 0, WET), ("h", 0, WET), ("u", 5, 1 - WET)):
        assert_on_the_map(ensemble.fields[name].grid, "curvilinear", shift)
        assert ensemble.fields[name].vertical.values[:, 0].tolist() == [5, 15]
        np.testing.assert_array_equal(np.isfinite(gather(ensemble, name)[0, 0]), wet.ravel())


def test_a_moving_grid_is_taken_at_the_analysis_time(tmp_path, caplog):
    variables = {
        "Times": ("Time n", characters("2005-08-28_00:00:00", "2005-08-28_03:00:00")),
        "XLONG": ("Time y x", [LON2, LON2 + 5]),
        "XLAT": ("Time y x", [LAT2, LAT2]),
        "t": ("Time y x", noise(2, 3, 4)),
    }
    field = field_of(tmp_path, variables, time="2005-08-28T03")
    assert_on_the_map(field.grid, "curvilinear", 5)
    assert field.times is None
    assert "moves between records" in caplog.text


def test_a_grid_file_of_another_size_is_refused(tmp_path):
    grid_file = str(write(tmp_path / "grid.nc", {"mask_rho": ("y x", np.ones((3, 5)))}))
    with pytest.raises(DataError, match=r"grid\.nc.*another grid: x has 5"):
        field_of(tmp_path, {**PLANE, "t": T}, grid_file=grid_file)


def test_a_roms_grid_that_is_not_spherical(tmp_path):
    plane = {"x_rho": ("y x", LON2, {"units": "meter"}), "y_rho": ("y x", LAT2, {"units": "meter"})}
    angles = dict.fromkeys(("lon_rho", "lat_rho"), ("y x", 0 * LON2))
    grid = field_of(tmp_path, {**plane, **angles, "spherical": ("", 0), "t": T}).grid
    assert (grid.space.spherical, grid.x.tolist()) == (False, LON2.ravel().tolist())


def test_a_pop_restart_with_a_history_file_as_its_grid(tmp_path):
    history = {"z_t": ("z_t", [500.0, 1500.0], {"units": "centimeters", "positive": "down"})}
    for point, shift, count in (("T", 0, 2 * WET), ("U", 5, WET)):
        named = {f"{point}LONG": LON2 + shift, f"{point}LAT": LAT2, f"KM{point}": count}
        history |= {name: ("nlat nlon", values) for name, values in named.items()}
    state = dict.fromkeys(("TEMP_CUR", "UVEL_CUR"), ("k j i", noise(2, 3, 4)))
    grid_file = str(write(tmp_path / "history.nc", history))
    ensemble = detect(members(tmp_path, state), list(state), grid_file=grid_file)
    for name, shift, wet in (("TEMP_CUR", 0, [9, 9]), ("UVEL_CUR", 5, [9, 0])):
        assert_on_the_map(ensemble.fields[name].grid, "curvilinear", shift)
        assert ensemble.fields[name].vertical.values.ravel().tolist() == [5, 15]
        assert np.isfinite(gather(ensemble, name)[0]).sum(axis=1).tolist() == wet
