"""The panel builder: events, finer tables and static tables to one long table."""

from spatpolicy_core.inputs.building.build import build_table

__all__ = ["build_table"]
