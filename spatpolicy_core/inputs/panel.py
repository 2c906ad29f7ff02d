"""A complete unit-by-period grid, and the data that travel with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from numpy.typing import NDArray

from spatpolicy_core.arrays import Floats
from spatpolicy_core.inputs.names import find_column

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Note:
    """A guess, repair or caution that the user must be able to see."""

    kind: Literal["guess", "repair", "warning", "info"]
    text: str


@dataclass(frozen=True, eq=False)
class Panel:
    """Every column as a (periods, units) array, with both axes sorted.

    Numeric columns are floats with NaN for blanks; the others hold text, or None for blanks. The
    treatment is 0 or 1 and the outcome is complete.
    """

    units: tuple[str, ...]
    periods: pd.Index
    """Evenly spaced whole numbers or timestamps."""
    columns: Mapping[str, NDArray[Any]]
    treatment_name: str
    outcome_name: str
    unit_name: str = "unit"
    period_name: str = "period"
    period_word: str = "period"
    """'day', 'week', 'month', 'year' or 'period', for sentences."""
    group_name: str | None = None
    groups: tuple[str, ...] | None = None
    """The group of each unit."""
    next_period: Any = None
    """The label of the period after the last."""
    upcoming: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """Columns of the coming period, (units,), where the table had rows for it."""

    @property
    def treatment(self) -> Floats:
        return self.columns[self.treatment_name]

    @property
    def outcome(self) -> Floats:
        return self.columns[self.outcome_name]

    def resolve(self, name: str) -> str:
        """The key in ``columns`` that the user means by ``name``."""
        return find_column(name, self.columns)


@dataclass(frozen=True, eq=False)
class Dataset:
    """All that a study reads from its files."""

    panel: Panel
    boundaries: GeoDataFrame | None = None
    """Columns ``unit`` and ``geometry``, in degrees. Units without a shape have no row."""
    neighbours: csr_array | None = None
    """Symmetric 0/1 (units, units) in the panel's order, with an empty diagonal."""
    notes: tuple[Note, ...] = ()
