"""Formats whose columns have types: Parquet, Stata and R data."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs import limits
from spatpolicy_core.inputs.reading.layout import from_frame
from spatpolicy_core.inputs.table import Table
from spatpolicy_core.inputs.values import words
from spatpolicy_core.inputs.values.calendar import SECONDS_IN_A_DAY, are_eastern_midnights


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1") and not content[4:6].isalnum()


def read_parquet(content: bytes, table: Table) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    limits.check_table_size(table.title, sum(g.num_rows for g in groups), about.num_columns)
    limits.check_unpacked_size(table.title.strip("'"), sum(g.total_byte_size for g in groups))
    flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    # As dictionaries, so that a long text repeated in every row is held once.
    file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=flat)
    if nested := [name for name in file.schema_arrow.names if name not in flat]:
        table.note("info", f"Left out of {table.title}, as lists: {', '.join(nested)}.")
    return from_frame(file.read(flat).to_pandas(date_as_object=False), table)


def is_stata(content: bytes) -> bool:
    return re.match(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01[\x00\x01]", content) is not None


def read_stata(content: bytes, table: Table) -> Table:
    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
        frame = reader.read()
        has_labels = bool(reader.value_labels())
    numbers = frame.select_dtypes("number").items() if has_labels else ()
    for name, labels in _read_labels(content, [name for name, _ in numbers]).items():
        if labels.dtype == "category":
            read = _indicator if frame[name].dropna().isin((0, 1)).all() else _labelled
            frame[name] = read(frame[name], labels, table)
    return from_frame(frame, table)


def _read_labels(content: bytes, names: list[str]) -> dict[str, pd.Series]:
    """pandas refuses a column in which two codes share a label. Such a column keeps its codes."""
    try:
        return dict(pd.read_stata(io.BytesIO(content), columns=names).items()) if names else {}
    except ValueError:
        half = len(names) // 2
        if not half:
            return {}
        return _read_labels(content, names[:half]) | _read_labels(content, names[half:])


def _indicator(codes: pd.Series, labels: pd.Series, table: Table) -> pd.Series:
    """Codes 0 and 1 stay, unless their labels say that 0 is yes and 1 is no."""
    named = {
        code: label
        for code in (0, 1)
        for label in labels[codes == code].head(1)
        if isinstance(label, str)
    }
    if not named:
        return codes
    answers = words.read_yes_no(pa.array(list(named.values())))
    meanings = " and ".join(f"{code} is '{label}'" for code, label in named.items())
    text = f"In column '{codes.name}' of {table.title}, {meanings}."
    if answers is None:
        table.note("info", f"{text} The codes were kept.")
    elif (answers != list(named)).all():
        table.note("repair", f"{text} It was read by these labels, so 1 now means yes.")
        return 1 - codes
    return codes


def _labelled(codes: pd.Series, labels: pd.Series, table: Table) -> pd.Series:
    """Labels in place of codes, unless only some codes have one."""
    named = [level for level in labels.cat.categories if isinstance(level, str)]
    if len(named) < len(labels.cat.categories):
        if named:
            code = codes[labels == named[0]].iloc[0]
            table.note(
                "warning",
                f"In column '{codes.name}' of {table.title}, {code:g} is labelled '{named[0]}' but "
                f"was read as a number. If it means blank, add it to "
                f"{table.setting('missing_values')}.",
            )
        return codes
    table.note("guess", f"Column '{codes.name}' of {table.title} was read by its value labels.")
    return labels


def is_r_data(content: bytes) -> bool:
    return re.match(rb"RD[XA][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n", content) is not None


class RData:
    """The data frames of an .rda or .rds file. Nothing in the file is run."""

    def __init__(self, content: bytes, name: str) -> None:
        import rdata

        expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
        for kind in (b"compact_intseq", b"compact_realseq"):
            expanders[kind] = _bounded(expanders[kind], name)
        classes: dict[Any, Any] = {
            **rdata.conversion.DEFAULT_CLASS_MAP,
            "Date": _r_dates,
            "POSIXct": self._times,
        }
        self._guesses: set[str] = set()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes, such as tibbles, read as their parent
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=expanders)
            objects = rdata.conversion.convert(parsed, classes)
        named = objects if isinstance(objects, Mapping) else {"data": objects}
        self._frames = {str(k): v for k, v in named.items() if isinstance(v, pd.DataFrame)}
        self.parts = list(self._frames)
        if not self.parts:
            raise DataError(f"'{name}' holds no data frame. In R, save one with saveRDS().")

    def read(self, part: str, table: Table) -> Table:
        for guess in sorted(self._guesses):
            table.note("guess", f"Times in {table.title} have no time zone. {guess}")
        return from_frame(self._frames[part], table)

    def _times(self, seconds: Any, attributes: Mapping[str, Any]) -> Any:
        """R leaves out the zone when it is the computer's own."""
        times = _from_seconds(seconds)
        zone = str(np.ravel(attributes.get("tzone", [""]))[0])
        if re.fullmatch(r"[A-Z][\w/+-]+", zone):
            return times.tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy()
        if are_eastern_midnights(times.dropna().as_unit("s").asi8):
            self._guesses.add("They were read as midnights east of Greenwich.")
            return times.ceil("D").to_numpy()
        self._guesses.add("They were read in UTC.")
        return times.to_numpy()


def _bounded(expand: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
    """R stores 1:n as three numbers, however large n is."""

    def checked(state: Any) -> Any:
        limits.check_table_size(f"'{name}'", int(state.value[0]), 1)
        return expand(state)

    return checked


def _r_dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return _from_seconds(np.ma.asarray(days, float) * SECONDS_IN_A_DAY).to_numpy()


def _from_seconds(seconds: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(np.floor(np.ma.asarray(seconds, float).filled(np.nan)), unit="s")
