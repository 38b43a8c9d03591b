"""The filters, stated plainly from their equations. It shares no code with the package.

An ensemble is (cells, members). `rho` is (cells, observations); `rho_obs[i, j]` is the weight
with which observation j acts on the prior of observation i.
"""

import numpy as np
import scipy.linalg


def gaspari_cohn(fraction):
    z = np.clip(2 * np.asarray(fraction, float), 1e-30, 2)
    inner = -(z**5) / 4 + z**4 / 2 + 5 * z**3 / 8 - 5 * z**2 / 3 + 1
    outer = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    return np.where(z <= 1, inner, np.where(z < 2, np.maximum(outer, 0), 0))


TAPERS = {
    "gaspari_cohn": gaspari_cohn,
    "gaspari_cohn_squared": lambda fraction: gaspari_cohn(fraction) ** 2,
    "boxcar": lambda fraction: (np.asarray(fraction) <= 1).astype(float),
}


def great_circle(lon_a, lat_a, lon_b, lat_b):
    """Haversine distances (a, b), in metres."""
    lon_a, lat_a = np.radians(lon_a)[:, None], np.radians(lat_a)[:, None]
    lon_b, lat_b = np.radians(lon_b), np.radians(lat_b)
    h = np.sin((lat_a - lat_b) / 2) ** 2
    h = h + np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_a - lon_b) / 2) ** 2
    return 2 * 6371e3 * np.arcsin(np.sqrt(np.minimum(h, 1)))


def planar(x_a, y_a, x_b, y_b, period=(0, 0)):
    dx, dy = abs(x_a[:, None] - x_b), abs(y_a[:, None] - y_b)
    if period[0]:
        dx = np.minimum(dx % period[0], -dx % period[0])
    if period[1]:
        dy = np.minimum(dy % period[1], -dy % period[1])
    return np.hypot(dx, dy)


def split(ensemble):
    mean = ensemble.mean(axis=1)
    return mean, ensemble - mean[:, None]


def power(symmetric, exponent):
    values, vectors = np.linalg.eigh(symmetric)
    return vectors @ np.diag(values**exponent) @ vectors.T


def root_is_missing(c):
    values = np.linalg.eigvals(c + np.eye(len(c)) / 4)
    return bool(np.any((values.imag == 0) & (values.real <= 0)))


def ensemble_space(name, state, priors, values, error_std, noise, rho, mean="kalman"):
    n = state.shape[1]
    identity, analysis = np.eye(n), np.empty_like(state)
    (x, f), (hx, y) = split(state), split(priors)
    for cell in range(len(state)):
        weighted = y.T @ np.diag(rho[cell] / error_std**2) / (n - 1)
        c1, b = weighted @ y, weighted @ (values - hx)
        w = np.linalg.solve(identity + c1, b)
        if name == "letkf":
            t = power(identity + c1, -0.5)
        elif name == "denkf":
            t = identity - np.linalg.solve(identity + c1, c1) / 2
        elif name == "enkf":
            t = identity - np.linalg.solve(identity + c1, c1 + weighted @ noise)
        else:
            c = c1 + weighted @ noise
            root = scipy.linalg.sqrtm((c1 if root_is_missing(c) else c) + identity / 4)
            t = np.linalg.inv(identity + (root - identity / 2).T)
            w = t @ t.T @ b if mean == "ensemble" else w
        analysis[cell] = x[cell] + f[cell] @ w + f[cell] @ t
    return analysis


def serial(state, priors, values, error_std, noise, rho, rho_obs, batches):
    """The EnSRF where `noise` is None, else the serial EnKF. The priors ride along as cells."""
    n, cells = state.shape[1], len(state)
    x, f = split(np.vstack([state, priors]))
    taper = np.vstack([rho, rho_obs])
    for batch in map(np.array, batches):
        y, r = f[cells + batch], np.diag(error_std[batch] ** 2)
        s = rho_obs[np.ix_(batch, batch)] * (y @ y.T) / (n - 1) + r
        k = taper[:, batch] * (f @ y.T) / (n - 1) @ np.linalg.inv(s)
        x = x + k @ (values[batch] - x[cells + batch])
        if noise is None:
            f = f - k @ power(s, 0.5) @ np.linalg.inv(power(s, 0.5) + np.sqrt(r)) @ y
        else:
            f = f - k @ (y + noise[batch])
    return (x[:, None] + f)[:cells]


def kalman(state, priors, values, error_std):
    """The analysis mean and covariance."""
    n = state.shape[1]
    (x, f), (hx, y) = split(state), split(priors)
    k = f @ y.T @ np.linalg.inv(y @ y.T + (n - 1) * np.diag(error_std**2))
    return x + k @ (values - hx), (f @ f.T - k @ y @ f.T) / (n - 1)


def inflate(ensemble, factor):
    mean, anomalies = split(ensemble)
    return mean[:, None] + factor * anomalies


def relax(forecast, analysis, rtpp=0.0, rtps=0.0, posterior=1.0):
    (_, f), (mean, d) = split(forecast), split(analysis)
    d = (1 - rtpp) * d + rtpp * f
    before, after = f.std(axis=1, keepdims=True), d.std(axis=1, keepdims=True)
    return mean[:, None] + posterior * d * (1 + rtps * (before - after) / after)
