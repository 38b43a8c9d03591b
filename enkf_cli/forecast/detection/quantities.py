"""From what a source observes to the stored variables that give it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from enkf_cli.forecast.detection.companions import held_as
from enkf_cli.forecast.detection.conventions import states
from enkf_cli.forecast.files.header import Entry, Header, listing, open_header
from enkf_cli.forecast.layout import Derived, Ensemble, Subject
from enkf_cli.models.quantities import Quantity, common
from enkf_cli.models.schema import Profile
from enkf_cli.models.standard_names import canonical, same_meaning, split_height
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.expressions import Node, parse
from enkf_cli.support.units import conversion, convertible

log = logging.getLogger(__name__)

_MOST_NODES = 5000  # of an expression with its quantities written out


class _LackingError(Exception):
    """A name is neither a variable nor a quantity that can be derived."""


class Quantities:
    """Writes quantities out in the variables of a member. `headers`: its file, and a grid file."""

    def __init__(self, headers: Sequence[Header], profile: Profile) -> None:
        self._headers, self._first, self._profile = headers, headers[0], profile

    @property
    def known(self) -> list[str]:
        """The names of all quantities, whether or not these files give them."""
        return list(dict.fromkeys([*self._profile.quantities, *common()]))

    def derivable(self) -> dict[str, Derived]:
        """The quantities that these files give."""
        return {name: found for name in self.known if (found := self.find(name))}

    def find(self, name: str) -> Derived | None:
        """A quantity, where the files give it."""
        try:
            return self._quantity(name, ())
        except _LackingError:
            return None

    def is_normal(self, name: str) -> bool:
        """Whether a variable is the flow across the edges of a mesh."""
        return any(
            held_as(self._first, self._profile, flow) == name
            for ways in self._profile.quantities.values()
            for way in ways
            if (tree := parse(way.expression)).form.endswith("_of_normal")
            for flow in tree.arguments[0].names
        )

    def resolve(self, subjects: Sequence[Subject]) -> dict[Subject, Derived]:
        """Those of the subjects that are no plain variable. An unknown name is left out."""
        found: dict[Subject, Derived] = {}
        for subject in dict.fromkeys(subjects):
            if isinstance(subject, Node):
                try:
                    found[subject] = self._written_out(subject, ())
                except _LackingError as name:
                    key = subject.value if subject.form == "input" else "observations: operator"
                    raise self._unknown(str(name), key) from None
            elif not self._first.get(subject):
                if derived := self.find(subject):
                    found[subject] = derived
                    log.info("%s is derived from %s", subject, listing(derived.variables))
                elif subject in self.known or get_close_matches(subject, self.known, cutoff=0.85):
                    raise self._unknown(subject, "observations: observes")
        for assumed in dict.fromkeys(text for each in found.values() for text in each.assumes):
            log.warning("%s", assumed)
        return found

    def _unknown(self, name: str, key: str) -> ConfigError:
        where, ways = self._first.source, [*self._ways(name)]
        if ways:
            needs = dict.fromkeys(", ".join(parse(way.expression).names) for way in ways)
            problem = f"{name} cannot be derived from {where}: it takes {'; or '.join(needs)}"
        else:
            problem = f"no variable {name} in {where}; {self._first.hint(name)}"
        return ConfigError(
            f"{key}: {problem.rstrip('.')} (the quantities that the profile "
            f"{self._profile.name} derives from this file: {listing(self.derivable(), 40)})"
        )

    def _ways(self, name: str) -> Iterator[Quantity]:
        yield from self._profile.quantities.get(name, ())
        yield from common().get(name, ())

    def _quantity(self, name: str, above: tuple[str, ...]) -> Derived:
        """The profile's word goes first, then a variable's standard name, then common ways."""
        if (held := held_as(self._first, self._profile, name)) != name:
            return Derived(Node("name", value=held))
        given, name = name, name if name in self._profile.quantities else canonical(name)
        if name in above:
            raise _LackingError(name)
        for way in self._profile.quantities.get(name, ()):
            if found := self._by(way, (*above, name)):
                return found
        if entry := self._by_standard_name(name, nested=bool(above)):
            return Derived(Node("name", value=entry.name))
        for way in common().get(name, ()):
            if found := self._by(way, (*above, name)):
                return found
        raise _LackingError(name if name in self.known else given)

    def _by(self, way: Quantity, path: tuple[str, ...]) -> Derived | None:
        if not all(states(self._headers, *sign) for sign in way.when.items()):
            return None
        tree, assumes = parse(way.expression), way.assumes
        if tree.form == "name" and (entry := self._first.get(tree.value)):
            stated = entry.text("standard_name")
            if stated and not same_meaning(stated, path[-1]) and canonical(stated) in self.known:
                return None  # The file knows better.
            assumes = "" if stated else assumes
        try:
            found = self._written_out(tree, path)
        except _LackingError:
            return None
        return Derived(
            Node("quantity", (found.tree,), way.units) if way.units else found.tree,
            found.constants | set(way.constants),
            (*found.assumes, *[f"{path[0]}: {assumes}"] * bool(assumes)),
        )

    def _written_out(self, tree: Node, path: tuple[str, ...]) -> Derived:
        if tree.form == "name":
            return (
                Derived(tree) if self._first.get(tree.value) else self._quantity(tree.value, path)
            )
        if tree.form.endswith("_of_normal"):
            normal, angle = tree.arguments
            found = self._written_out(normal, path)
            return replace(found, tree=Node(tree.form, (found.tree,), self._angles(angle)))
        parts = [self._written_out(argument, path) for argument in tree.arguments]
        tree = replace(tree, arguments=tuple(part.tree for part in parts))
        if sum(1 for _ in tree.walk()) > _MOST_NODES:
            raise ConfigError(
                f"observations: with its quantities written out, the expression has more than "
                f"{_MOST_NODES} terms; write it as a Python function"
            )
        constants = frozenset().union(*(part.constants for part in parts))
        return Derived(tree, constants, tuple(text for part in parts for text in part.assumes))

    def _angles(self, angle: Node) -> Floats:
        """The directions of a mesh's normals belong to the grid, so they are read once."""
        if angle.form == "atan2":
            return np.arctan2(*map(self._angles, angle.arguments))
        for header in self._headers if angle.form == "name" else ():
            if (entry := header.get(angle.value)) and entry.numeric and entry.dims:
                units = entry.text("units")
                scale = conversion(units, "rad")[0] if convertible(units, "rad") else 1.0
                return scale * header.values(entry, (*[0] * (len(entry.dims) - 1), slice(None)))
        raise _LackingError(angle.value if angle.form == "name" else "of angles")

    def _by_standard_name(self, name: str, nested: bool) -> Entry | None:
        """The one variable of this meaning with most dimensions."""
        standard, height = split_height(name)
        found = [
            entry
            for entry in self._first.entries
            if canonical(entry.text("standard_name")) == standard and not entry.is_axis
        ]
        fitting = [entry for entry in found if self._height(entry) == height]
        # A value at 2 m must not enter a formula of values on levels.
        found = fitting or ([] if nested or height else found)
        most = [e for e in found if len(e.dims) == max(len(other.dims) for other in found)]
        return most[0] if len(most) == 1 else None

    def _height(self, entry: Entry) -> float | None:
        for name in entry.text("coordinates").split():
            scalar = self._first.find(name, entry.name)
            if scalar and not scalar.dims and scalar.text("standard_name") == "height":
                return float(self._first.values(scalar))
        return None


@contextmanager
def quantities_of(ensemble: Ensemble) -> Iterator[Quantities]:
    """Those of an ensemble that is detected already."""
    grid_file = ensemble.config and ensemble.config.grid_file
    with ExitStack() as stack:
        sources = [ensemble.files[0].source, *([Path(grid_file)] if grid_file else [])]
        headers = [stack.enter_context(open_header(source)) for source in sources]
        yield Quantities(headers, ensemble.profile)


def variables_read(
    subjects: Sequence[Subject], derived: dict[Subject, Derived]
) -> tuple[list[str], list[str]]:
    """The variables that H reads, and those of them that are part of the state."""
    found = [derived.get(subject) or Derived(Node("name", value=subject)) for subject in subjects]
    state = [name for each in found for name in each.variables if name not in each.constants]
    return [name for each in found for name in each.variables], state
