"""From the bytes of a file, in any supported format, to a table."""

from spatpolicy_core.inputs.reading.formats import (
    TABLE_SUFFIXES,
    list_members,
    list_sheets,
    read_frame,
    read_table,
)

__all__ = ["TABLE_SUFFIXES", "list_members", "list_sheets", "read_frame", "read_table"]
