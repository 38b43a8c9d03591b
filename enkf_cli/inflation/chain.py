"""The methods that a config asks for, acting as one."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Self

from enkf_cli.config.method import InflationConfig
from enkf_cli.inflation.adaptive import Adaptive
from enkf_cli.inflation.base import Factor, InflationMethod, ObservedCells, ObservedSpread
from enkf_cli.inflation.cells import Cells
from enkf_cli.support.arrays import Floats


@dataclass(frozen=True)
class Inflation:
    """Each step is that of InflationMethod. With no methods, nothing is inflated."""

    methods: tuple[InflationMethod, ...] = ()

    @classmethod
    def of(cls, config: InflationConfig) -> Self:
        """A key that has left its default is a method, made by `make` in the file of its name.

        A key with no file is a setting of another method.
        """
        keys = [
            key
            for key, field in type(config).model_fields.items()
            if getattr(config, key) != field.default
        ]
        modules = filter(find_spec, (f"{__package__}.{key}" for key in keys))
        methods = [import_module(module).make(config) for module in modules]
        return cls(tuple(sorted(methods, key=lambda method: method.order)))

    @property
    def adaptive(self) -> Adaptive | None:
        """The method whose factors lie beside the state. The steps below leave them out."""
        return next((method for method in self.methods if isinstance(method, Adaptive)), None)

    def factor_at_cells(self, variable: str, columns: slice) -> Factor:
        return _product([method.factor_at_cells(variable, columns) for method in self.methods])

    def factor_at_observations(self, observed: ObservedCells) -> Factor:
        return _product([method.factor_at_observations(observed) for method in self.methods])

    def after_filter(self, cells: Cells) -> None:
        for method in self.methods:
            method.after_filter(cells)

    def filter_spread(self, observed: ObservedSpread) -> Floats | None:
        """The spread as the filter left it; None where it cannot be told."""
        spread = observed.analysis
        for method in reversed(self.methods):
            if (before := method.undo(spread, observed)) is None:
                return None
            spread = before
        return spread


def _product(factors: list[Factor]) -> Factor:
    product: Factor = 1.0
    for factor in factors:
        product = product * factor
    return product
