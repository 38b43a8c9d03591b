from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli.geometry.curvilinear import CurvilinearGrid
from enkf_cli.geometry.rectilinear import RectilinearGrid
from enkf_cli.geometry.unstructured import UnstructuredGrid
from enkf_cli.observations.operators.stencil import place, stencil
from enkf_cli.observations.table import Status
from enkf_cli.support.errors import ConfigError
from tests.geometry.fields import PLANE, SPHERE, field, table, vertical

AXIS = np.arange(4.0)
GRID = RectilinearGrid(AXIS, AXIS, SPHERE)
SQUARE = RectilinearGrid(AXIS[:2], AXIS[:2], SPHERE)
DEPTHS = np.array([5.0, 15, 30, 60])
LAND, BELOW, ABOVE = Status.ON_LAND, Status.BELOW_BOTTOM, Status.ABOVE_TOP


def observe(variable, observations, values):
    """H(x), with the status in its place where it has no value."""
    values = np.broadcast_to(values, (variable.stored.rows, variable.stored.columns))
    h = stencil(variable, observations, np.isnan(values))
    assert (h.weight >= 0).all()
    np.testing.assert_allclose(h.weight.sum(axis=1), h.status == 0)
    found = np.where(h.weight > 0, h.weight * values.ravel()[h.index], 0).sum(axis=1)
    return [Status(s).name if s else value for s, value in zip(h.status, found, strict=True)]


def expect(*results):
    return pytest.approx([r.name if isinstance(r, Status) else r for r in results])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "grid",
    [
        GRID,
        CurvilinearGrid(*np.meshgrid(AXIS, AXIS), SPHERE),
        UnstructuredGrid(GRID.x, GRID.y, SPHERE),
    ],
)
def test_a_linear_field_is_exact_on_terrain_following_levels(grid, order):
    random = np.random.default_rng(0)
    ground = random.uniform(0, 500, 16)
    heights = (ground + np.linspace(0, 1, 7)[:, None] ** 2 * (5000 - ground))[::order]
    x, y, z = random.uniform([0, 0, 500], [3, 3, 5000], (200, 3)).T
    variable = field(grid, vertical(heights, "height"))
    found = observe(variable, table(x, y, z, "height", "m"), grid.x - 2 * grid.y + heights / 100)
    np.testing.assert_allclose(found, x - 2 * y + z / 100, atol=1e-10)


def plainly(depths, values, x, y, z):
    """H on the unit square, one corner at a time."""
    weights = [(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y]
    total = weight = 0.0
    for corner in range(4):
        wet = np.isfinite(values[:, corner])
        if wet.any() and z <= depths[wet, corner].max():
            total += weights[corner] * np.interp(z, depths[wet, corner], values[wet, corner])
            weight += weights[corner]
    return total / weight if weight else BELOW if np.isfinite(values).any() else LAND


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(st.integers(0, 4), min_size=4, max_size=4), st.booleans(), st.booleans())
def test_an_ocean_with_a_floor_matches_a_plain_loop(floor, varying, flipped):
    random = np.random.default_rng(0)
    wet = np.arange(4)[:, None] < floor
    depths = DEPTHS[:, None] * (random.uniform(0.5, 1.2, 4) if varying else np.ones(4))
    values = np.where(wet, random.normal(size=(4, 4)), np.nan)
    x, y, z = random.uniform(0, [1, 1, 75], (30, 3)).T
    expected = [plainly(depths, values, *position) for position in zip(x, y, z, strict=True)]
    order = slice(None, None, -1 if flipped else 1)
    levels = vertical((np.where(wet, depths, np.nan) if varying else DEPTHS)[order])
    assert observe(field(SQUARE, levels), table(x, y, z), values[order]) == expect(*expected)


def test_masked_corners_are_left_out():
    values = np.array([1.0, 3, np.nan, np.nan])
    observations = table([0.25, 0.5, 0.5, 5, np.nan], [0.9, 1, 1 - 1e-9, 0, 0])
    assert observe(field(SQUARE), observations, values) == expect(
        1.5, LAND, LAND, Status.OUTSIDE_DOMAIN, Status.MISSING_POSITION
    )


@pytest.mark.parametrize("order", [1, -1])
def test_pressure_is_interpolated_in_its_logarithm(order):
    pressure = np.array([1e5, 8.5e4, 5e4, 1e4])[::order]
    variable = field(GRID, vertical(pressure, "pressure"))
    observations = table(1, 1, [7e4, 1e5, 1.01e5, 9e3, 0, -5, np.nan], "pressure", "Pa")
    assert observe(variable, observations, np.log(pressure)[:, None]) == expect(
        np.log(7e4), np.log(1e5), BELOW, ABOVE, ABOVE, ABOVE, Status.MISSING_POSITION
    )


def test_bare_numbers_are_the_files_own():
    variable = field(GRID, vertical([1e5, 5e4], "pressure", native=(100.0, 0.0)))
    h = stencil(variable, table(1, 1, 500), None)
    assert (h.status[0], h.z[0], h.level[0]) == (0, 5e4, 1)


@pytest.mark.parametrize(("kind", "sign"), [("depth", 1), ("height", -1)])
def test_the_top_level_of_an_ocean_reaches_the_surface(kind, sign):
    variable = field(GRID, vertical(sign * DEPTHS[::-1], kind))
    for observations in (
        table(1, 1, [0, 3, 10, -1, 61], "depth", "m"),
        table(1, 1, [0, -3, -10, 1, -61], "height", "m"),
    ):
        assert observe(variable, observations, DEPTHS[::-1, None]) == expect(5, 5, 10, ABOVE, BELOW)


def test_other_top_levels_do_not():
    assert observe(field(GRID, vertical([500, 600])), table(1, 1, 0), 1.0) == expect(ABOVE)
    under_ice = np.array([np.nan, 1, 2, 3])[:, None]
    variable = field(GRID, vertical(DEPTHS))
    assert observe(variable, table(1, 1, [0, 14, 15]), under_ice) == expect(ABOVE, ABOVE, 1)
    air = field(GRID, vertical([10, 50], "height"))
    assert observe(air, table(1, 1, [2, 51]), 1.0) == expect(BELOW, ABOVE)


def test_a_gap_in_a_column_is_not_bridged():
    values = np.array([1, np.nan, 2, 3])[:, None]
    found = observe(field(GRID, vertical(DEPTHS)), table(1, 1, [5, 10, 20, 30]), values)
    assert found == expect(1, BELOW, BELOW, 2)


def test_float32_levels_hold_observations_on_them():
    depths = np.float32([0.3, 10.7, 99.1])
    variable = field(GRID, vertical(depths))
    assert observe(variable, table(1, 1, [10.7, 99.1]), AXIS[:3, None]) == [1, 2]
    assert stencil(variable, table(1.5, 1.5, [0, 0.3, 10.7]), None).index.shape == (3, 4)


def test_unsorted_levels_and_layers_of_no_thickness():
    for depths in (np.array([30.0, 5, 60, 15]), np.repeat([[5.0], [15], [15], [60]], 16, axis=1)):
        variable = field(GRID, vertical(depths))
        found = observe(variable, table(1, 1, [10, 15, 45]), variable.vertical.values)
        assert found == expect(10, 15, 45)


@pytest.mark.parametrize(
    ("values", "positive", "past_the_largest"),
    [([0.1, 0.9], None, BELOW), ([-0.9, -0.1], None, ABOVE), ([300, 330], "up", ABOVE)],
)
def test_the_direction_of_other_coordinates(values, positive, past_the_largest):
    variable = field(GRID, vertical(values, "other", positive=positive))
    found = observe(variable, table(1, 1, [np.mean(values), 400]), AXIS[:2, None])
    assert found == expect(0.5, past_the_largest)


def test_level_numbers_count_from_one_in_the_files_order():
    variable = field(GRID, vertical(DEPTHS[::-1]))
    observations = table(1, 1, [1, 2.5, 4, 0, 5], "other", "levels")
    assert observe(variable, observations, AXIS[:, None]) == expect(0, 1.5, 3, BELOW, ABOVE)
    h = stencil(variable, observations, None)
    np.testing.assert_allclose([h.z[:3], h.level[:3]], [[60, 22.5, 5], [0, 1.5, 3]])


def test_place_rejects_nothing():
    z, level = place(field(GRID, vertical(DEPTHS)), table(99, 1, [-10, -99, np.nan], "height", "m"))
    np.testing.assert_allclose([z, level], [[10, 99, np.nan], [0.5, 3, np.nan]])
    sloping = field(GRID, vertical(DEPTHS[:, None] + GRID.x))
    z, level = place(sloping, table([1.5, 99], 1, 11.5))
    np.testing.assert_allclose([z, level], [[11.5, 11.5], [0.5, np.nan]])
    assert np.isnan(place(sloping, table(1, 1))).all()
    assert np.isnan(place(field(GRID), table(1, 1, 5))).all()


def test_a_single_level_ignores_z_but_passes_it_on():
    variable = field(GRID, vertical([2.0], "height"))
    for observations, z in [
        (table(1, 1, [300, np.nan], "height", "m"), [300, 2]),
        (table(1, 1, 9e4, "pressure", "Pa"), [2]),
        (table(1, 1), [2]),
    ]:
        h = stencil(variable, observations, None)
        assert not h.status.any()
        assert h.z.tolist() == z


def test_parameters_columns_and_lines_need_no_more_position_than_they_have():
    assert observe(field(None), table(), 7.0) == [7]
    assert observe(field(None), table(), np.nan) == expect(Status.MISSING_HOFX)
    assert observe(field(None, vertical(DEPTHS)), table(z=20), DEPTHS[:, None]) == expect(20)
    for line in (RectilinearGrid(AXIS, None, PLANE), UnstructuredGrid(AXIS, 0 * AXIS, PLANE)):
        assert observe(field(line), table(1.5), AXIS) == expect(1.5)


@pytest.mark.parametrize("levels", [None, vertical(DEPTHS), vertical(DEPTHS[:, None] + GRID.x)])
def test_an_empty_table(levels):
    h = stencil(field(GRID, levels), replace(table([], []), x=None, y=None), None)
    assert {len(part) for part in h} == {0}


@pytest.mark.parametrize(
    ("variable", "observations", "message"),
    [
        (field(GRID), table(), "no longitude.*coordinates.x"),
        (field(GRID), table(1), "no latitude.*coordinates.y"),
        (field(GRID, vertical(DEPTHS)), table(1, 1), "4 levels.*coordinates.z"),
        (field(GRID, vertical(DEPTHS)), replace(table(1, 1), z_problem="two fit"), "two fit"),
        (field(GRID, extra={"category": 5}), table(1, 1), r"cannot be observed.*category \(5\)"),
        (
            field(GRID, vertical(DEPTHS)),
            table(1, 1, 1e5, "pressure", "Pa"),
            "pressure in Pa.*depth in m.*z_kind to depth",
        ),
        (
            field(GRID, vertical([1e5, 5e4], "pressure")),
            table(1, 1, 10, None, "m"),
            "coordinate in m.*pressure in Pa",
        ),
        (field(GRID, vertical(AXIS, "other")), table(1, 1, 1, None, "m"), "no units"),
    ],
)
def test_what_cannot_be_observed(variable, observations, message):
    with pytest.raises(ConfigError, match=message):
        stencil(variable, observations, None)
