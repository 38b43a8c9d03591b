"""A synthetic ensemble on a plane, whose truth is drawn like a member."""

import numpy as np
import xarray as xr

from tests.analysis.cases import Case, points

AXIS = np.arange(40.0)
_NEAR = np.exp(-0.5 * ((AXIS[:, None] - AXIS) / 2.5) ** 2)
_SMOOTHING = _NEAR / np.linalg.norm(_NEAR, axis=1, keepdims=True)


class Plane:
    """The truth has a variance of 1, and the members one of spread²."""

    def __init__(self, seed=0, members=16, spread=1.0):
        self.rng = np.random.default_rng(seed)
        fields = _SMOOTHING @ self.rng.normal(size=(members + 1, 40, 40)) @ _SMOOTHING.T
        self.truth = xr.DataArray(fields[0], {"y": AXIS, "x": AXIS}, ("y", "x"))
        members = spread * (fields[1:] - fields[1:].mean(axis=0))
        self.forecast = xr.Dataset({"u": (("member", "y", "x"), members)}, self.truth.coords)

    def observed(self, x, y, error, stated=None):
        places = points(x=x, y=y)
        exact = self.truth.interp(x=places.x, y=places.y).values
        value = exact + error * self.rng.normal(size=len(exact))
        return points(x=x, y=y, value=value, error_std=stated or error)

    def stations(self, count, error=0.3, stated=None):
        return self.observed(*self.rng.uniform(0, 39, (2, count)), error, stated)

    def tracks(self, error=0.2, shared=1.0):
        """Crossing tracks, each with an offset of its own. The stated error is the total."""
        x, y = [], []
        for start in np.arange(-25.0, 40, 6.5):
            along = np.arange(0, 39, 0.5)
            for across in start + 0.7 * along, 39 - start - 0.7 * along:
                inside = (across > 0) & (across < 39)
                x.append(across[inside]), y.append(along[inside])
        offsets = shared * self.rng.normal(size=len(x)).repeat([len(each) for each in x])
        data = self.observed(np.concatenate(x), np.concatenate(y), error, np.hypot(error, shared))
        return data.assign(value=data.value + offsets)

    def case(self, folder, *sources, **sections):
        """Each source is a dataset, or one with its settings."""
        pairs = [each if isinstance(each, tuple) else (each, {}) for each in sources]
        pairs = [(data, {"observes": "u"} | settings) for data, settings in pairs]
        return Case(folder, self.forecast, *pairs, **{"localization": {"horizontal": 9}} | sections)

    def error(self, analysis):
        return float(np.sqrt(((analysis.u.mean("member") - self.truth) ** 2).mean()))
