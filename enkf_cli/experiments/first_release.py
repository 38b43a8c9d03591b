"""The names under which release 0.1.0 stored its runs, so that a sweep outlives the upgrade.

That is sound while its settings give its results, which tests/releases checks. A change that
corrects one of them must leave the settings concerned without a name here.
"""

from typing import Any

from enkf_cli.config.experiment import Setup

CODE = "0.1.00bcc68b74589be0af23d68503c9e71e4bcf5c2bdd67ce524d8a0dff3de85f769"

_PLAIN = "cycles burn_in members initial_spread"
_SECTIONS = {
    "model": "name step size forcing levels wind diffusion decay correlation",
    "observations": "error_std interval spacing count moving",
    "filter": "name seed solver mean batch_size order",
    "localization": "horizontal vertical taper max_observations",
    "inflation": "prior posterior rtps rtpp",
}


def settings(setup: Setup) -> dict[str, Any] | None:
    """A setup in the keys of that release; None where it uses one that came later."""
    keys: dict[str, Any] = dict.fromkeys(_PLAIN.split(), True)
    keys |= {section: set(names.split()) for section, names in _SECTIONS.items()}
    later = setup.model_dump(exclude=keys, exclude_defaults=True)
    if any(value != {} for value in later.values()):
        return None
    return setup.model_dump(mode="json", include=keys)
