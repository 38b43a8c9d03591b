"""Satellite products whose specifications say how their variables go together."""

from dataclasses import replace

from enkf_cli.observations.reading.meanings import DYNAMIC_TOPOGRAPHY, SEA_LEVEL_ANOMALIES
from enkf_cli.observations.reading.sheet import Catalog
from enkf_cli.observations.reading.survey import Candidate

_TEMPERATURES = ("sea_surface_temperature", "sst")
_ACCEPTABLE = 4  # GHRSST's quality levels run from 0 to 5, the best
_MEAN_TOPOGRAPHIES = ("mean_topography", "mean_dynamic_topography", "mdt")
# Of the altimeters' geophysical data records. In each, 0 is the open sea or a sound echo.
_ALTIMETER_FLAGS = ("surface_type", "alt_echo_type", "rad_surf_type", "rain_flag", "ice_flag")


def as_products(catalog: Catalog, values: list[Candidate]) -> list[Candidate]:
    """The candidates, with the keys that a known product needs."""
    return [each for value in values for each in _readings(catalog, value, values)]


def _readings(catalog: Catalog, value: Candidate, values: list[Candidate]) -> list[Candidate]:
    group, slash, word = value.name.rpartition("/")
    names = {entry.name for entry in catalog.entries}

    def beside(*words: str) -> list[str]:
        return [group + slash + each for each in words if group + slash + each in names]

    if word in _TEMPERATURES and (errors := beside("sses_standard_deviation")):
        keys: dict[str, object] = {}
        if biases := beside("sses_bias"):
            keys["subtract"] = biases[0]
        if levels := beside("quality_level"):
            keys["qc"] = {"flag": levels[0], "accept_min": _ACCEPTABLE}
        return [_sea_surface(value, errors[0], keys)]
    if word == "analysed_sst" and (errors := beside("analysis_error")):
        return [_sea_surface(value, errors[0], {})]
    if value.standard_name not in SEA_LEVEL_ANOMALIES:
        return [value]
    flags = beside(*_ALTIMETER_FLAGS)
    keys = {"qc": {"flag": flags, "accept": 0}} if flags else {}
    anomaly = replace(value, keys=keys, principal=True)
    means = beside(*_MEAN_TOPOGRAPHIES)
    whole = [v for v in values if v.standard_name == DYNAMIC_TOPOGRAPHY and v.name not in means]
    if not means or whole:
        return [anomaly]
    note = (
        "This is an anomaly, so the file's mean topography is added. Its zero need not be the "
        "model's: look at the mean departure in the report."
    )
    keys = keys | {"add": means[0]}
    return [anomaly, replace(anomaly, standard_name=DYNAMIC_TOPOGRAPHY, keys=keys, note=note)]


def _sea_surface(value: Candidate, error: str, keys: dict[str, object]) -> Candidate:
    return replace(
        value,
        standard_name=value.standard_name or "sea_surface_temperature",
        error=error,
        keys={"error_std": error, **keys},
        principal=True,
        note="Nearby pixels share their errors: qc.superobs with error_correlation allows for it.",
    )
