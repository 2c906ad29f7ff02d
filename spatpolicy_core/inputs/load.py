"""From the ``[data]`` settings and their files to a dataset."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
import pandas as pd

from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs.files import Files
from spatpolicy_core.inputs.names import find_column
from spatpolicy_core.inputs.panel import Dataset, Panel
from spatpolicy_core.settings.data import DataSettings


def load_dataset(
    data: DataSettings,
    files: Files,
    *,
    panel: pd.DataFrame | None = None,
    boundaries: Any = None,
    neighbours: Any = None,
) -> Dataset:
    """Read, repair and check everything. Frames take the place of the files of the same name."""
    if panel is None:
        panel = pd.read_csv(io.BytesIO(files.read(data.panel or "")), dtype={data.unit: str})
    grid = _arrange(panel, data)
    if boundaries is None and neighbours is None and not (data.boundaries or data.neighbours):
        return Dataset(grid)
    from spatpolicy_core.inputs.geography import load_geography

    found = load_geography(data, files, grid.units, boundaries=boundaries, neighbours=neighbours)
    return Dataset(grid, found.boundaries, found.neighbours, tuple(found.notes))


def _arrange(frame: pd.DataFrame, data: DataSettings) -> Panel:
    unit, period, treatment, outcome = (
        find_column(name, frame.columns)
        for name in (data.unit, data.period, data.treatment, data.outcome)
    )
    numbered = pd.api.types.is_numeric_dtype(frame[period])
    across, units = pd.factorize(frame[unit].astype(str), sort=True)
    down, periods = pd.factorize(
        frame[period] if numbered else pd.to_datetime(frame[period]), sort=True
    )
    cells = down * len(units) + across
    if not np.array_equal(np.sort(cells), np.arange(len(units) * len(periods))):
        raise DataError("The table needs exactly one row for each unit and period.")
    order, columns = np.argsort(cells), {}
    for name in frame.columns.drop([unit, period]):
        if pd.api.types.is_numeric_dtype(frame[name]):
            values = frame[name].to_numpy(float, na_value=np.nan)
        else:
            values = frame[name].to_numpy(object, na_value=None)
        columns[name] = values[order].reshape(len(periods), len(units))
    step = periods[-1] - periods[-2]
    return Panel(
        tuple(units),
        periods,
        columns,
        treatment,
        outcome,
        unit,
        period,
        "period" if numbered else {1: "day", 7: "week"}.get(step.days, "period"),
        data.group,
        tuple(map(str, columns[data.group][0])) if data.group else None,
        periods[-1] + step,
    )
