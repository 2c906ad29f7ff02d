"""The ``[data]`` section: which files to read, and what their columns mean."""

from __future__ import annotations

from spatpolicy_core.settings.base import Section


class DataSettings(Section):
    panel: str | None = None
    unit: str
    period: str
    treatment: str
    outcome: str
    group: str | None = None
    boundaries: str | None = None
    boundary_key: str | None = None
    neighbours: str | None = None
    drop_never_treated: bool = False
