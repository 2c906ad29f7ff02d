"""The data with one more period on the end, for which a rule's covariates can be built."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spatpolicy_core.assignment.covariates import periods_lost
from spatpolicy_core.decisions.saved_policy import period_label
from spatpolicy_core.errors import DataError, first_few
from spatpolicy_core.inputs.panel import Dataset, Note
from spatpolicy_core.settings import Covariate


def with_coming_period(
    dataset: Dataset, covariates: Sequence[Covariate]
) -> tuple[Dataset, list[Note]]:
    """Only the columns that ``covariates`` read, and notes on where their new values came from."""
    panel, word = dataset.panel, dataset.panel.period_word
    if (needed := periods_lost(covariates)) > len(panel.periods):
        raise DataError(
            f"The policy looks back {needed} {word}s, but the data have {len(panel.periods)}. "
            "Add the earlier ones."
        )
    parts = [part for covariate in covariates for part in covariate.parts]
    lags = [(panel.resolve(part.column), part.lag) for part in parts if part.column is not None]
    columns, notes = {}, []
    for name in dict.fromkeys(name for name, _ in lags):
        column = panel.columns[name]
        coming = panel.upcoming.get(name, np.full_like(column[-1], None))
        blank = pd.isna(coming)
        columns[name] = np.vstack([column, np.where(blank, column[-1], coming)])
        if (name, 0) in lags:
            notes += _provenance(dataset, name, blank)
    periods = panel.periods.append(pd.Index([panel.next_period]))
    return replace(dataset, panel=replace(panel, columns=columns, periods=periods)), notes


def _provenance(dataset: Dataset, name: str, blank: np.ndarray) -> list[Note]:
    panel = dataset.panel
    last, coming = period_label(panel.periods[-1]), period_label(panel.next_period)
    if not blank.any():
        return [Note("info", f"'{name}' comes from the table's rows for {coming}.")]
    column = panel.columns[name]
    if (column == column[-1])[:, blank].all():
        return [Note("info", f"'{name}' has never changed, and is carried forward from {last}.")]
    where = "" if blank.all() else f" for {first_few(np.array(panel.units)[blank])}"
    text = (
        f"'{name}' is carried forward from {last}{where}. To use newer values, add rows for "
        f"{coming} with '{panel.treatment_name}' and '{panel.outcome_name}' left blank."
    )
    return [Note("warning", text)]
