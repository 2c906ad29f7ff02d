"""Tables as CSV and Excel files in which no cell of text can run as a formula."""

from __future__ import annotations

import codecs
import datetime
import io
import math
import re
import zipfile
from collections.abc import Mapping
from typing import Any

import pandas as pd

EXCEL_ROWS = 1_048_575
"""What a sheet holds below its header."""

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def table_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    safe = table.rename(columns=_defuse)
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            risky = {cell: _defuse(cell) for cell in column.unique() if _is_formula(cell)}
            if risky:
                safe.isetitem(position, column.astype(object).replace(risky))
    # With CRLF a lone carriage return in a name is quoted too, and so cannot start a row.
    safe.to_csv(buffer := io.BytesIO(), index=False, lineterminator="\r\n", encoding="utf-8")
    content = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark. Plain ASCII is spared one.
    return content if content.isascii() else codecs.BOM_UTF8 + content


def _is_formula(cell: Any) -> bool:
    return (
        isinstance(cell, str) and bool(_FORMULA.match(cell)) and not _PLAIN_NUMBER.fullmatch(cell)
    )


def _defuse(cell: Any) -> Any:
    return f"'{cell}" if _is_formula(cell) else cell


def csv_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    return {f"{name}.csv": table_csv(table) for name, table in tables.items()}


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """One sheet for each table. A table too long for Excel gets a pointer to its CSV file."""
    import xlsxwriter

    content = io.BytesIO()
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(content, options) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            if len(table) <= EXCEL_ROWS:
                _fill(sheet, table, bold)
            else:
                advice = f"{len(table):,} rows are too many for Excel. They are all in {name}.csv."
                sheet.write_string(0, 0, advice)
    return content.getvalue()


def _fill(sheet: Any, table: pd.DataFrame, header_style: Any) -> None:
    sheet.freeze_panes(1, 0)
    for position, (name, column) in enumerate(table.items()):
        texts = column.head(200) if column.dtype.kind == "O" else ()
        longest = max(len(str(text)) for text in (name, *texts))
        sheet.set_column(position, position, min(max(longest, 10) + 2, 80))
        sheet.write_string(0, position, str(name), header_style)
    for row, cells in enumerate(table.itertuples(index=False, name=None), start=1):
        for position, cell in enumerate(cells):
            if pd.isna(cell):
                continue
            if pd.api.types.is_bool(cell):
                sheet.write_boolean(row, position, bool(cell))
            elif pd.api.types.is_number(cell) and math.isfinite(cell):
                sheet.write_number(row, position, cell)
            elif isinstance(cell, datetime.date) and cell.year >= 1900:  # Excel's first year
                sheet.write_datetime(row, position, cell)
            else:
                sheet.write_string(row, position, str(cell))


def zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
