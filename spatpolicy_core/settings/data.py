"""The ``[data]`` section: which files to read, and what their columns mean."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from spatpolicy_core.settings.geography import GeographySettings
from spatpolicy_core.settings.reading import Condition, ReadingSettings, Text, Texts
from spatpolicy_core.settings.recipe import Moment, Recipe

Duplicates = Literal["refuse", "drop_copies", "sum", "mean"]
Gaps = Literal["refuse", "zero", "drop_unit"]


class DataSettings(ReadingSettings, GeographySettings):
    panel: str | None = None
    build: Recipe | None = None
    unit: str
    period: str
    treatment: str
    outcome: str
    group: str | None = None
    treated: Condition | None = None
    rename_units: dict[str, Text] = Field(default_factory=dict)
    drop_units: Texts = ()
    first_period: Moment | None = None
    last_period: Moment | None = None
    duplicates: Duplicates = "refuse"
    missing_periods: Gaps = "refuse"
    blanks: Gaps = "refuse"
    drop_never_treated: bool = False

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.panel is not None and self.build is not None:
            raise ValueError(
                "give 'panel' or 'build', not both. To add columns to a ready panel, "
                "list it in the recipe as a source of kind 'series'"
            )
        if not all(name.strip() for name in self.rename_units.values()):
            raise ValueError("a new name in 'rename_units' is empty. Use 'drop_units' to drop one")
        return self
