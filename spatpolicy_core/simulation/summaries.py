"""From one row for each data set to one for each cell. ``*_mc`` is a Monte Carlo standard error."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from spatpolicy_core.simulation.experiment import Experiment, Kind
from spatpolicy_core.simulation.published_rates import published_rate

CELL = ["interaction", "units", "periods"]

Figures = dict[str, float]


def mean_with_error(name: str, values: pd.Series) -> Figures:
    return {name: values.mean(), f"{name}_mc": values.sem()}


def share_with_error(name: str, flags: pd.Series) -> Figures:
    """One made-up success and one failure keep the error of a share of 0 or 1 above zero."""
    count = flags.count()
    padded = (flags.sum() + 1) / (count + 2)
    error = np.sqrt(padded * (1 - padded) / count) if count else np.nan
    return {name: flags.mean(), f"{name}_mc": error}


def _evaluation(runs: pd.DataFrame) -> Figures:
    errors = runs["error"].dropna()
    rmse = np.sqrt((errors**2).mean())
    return {
        "datasets": len(errors),
        "truth": runs["truth"].mean(),
        **mean_with_error("bias", errors),
        "rmse": rmse,
        "rmse_mc": (errors**2).sem() / (2 * rmse),
        "worst_error": errors.abs().max(),
        **share_with_error("coverage", runs["covered"]),
    }


def _learning(runs: pd.DataFrame) -> Figures:
    return {
        "datasets": len(runs),
        "oracle": runs["oracle"].mean(),
        "value": runs["value"].mean(),
        **mean_with_error("regret", runs["oracle"] - runs["value"]),
    }


def _order_test(runs: pd.DataFrame) -> Figures:
    return {"datasets": len(runs), **share_with_error("rejection_rate", runs["rejected"])}


_SUMMARIES: dict[Kind, tuple[list[str], Callable[[pd.DataFrame], Figures]]] = {
    "evaluation": (["policy", "estimator", "order"], _evaluation),
    "learning": (["horizon", "learner"], _learning),
    "order-test": ([], _order_test),
}


def summarise(experiment: Experiment, runs: pd.DataFrame) -> pd.DataFrame:
    """``datasets`` counts those that gave a figure, and ``failed`` those that gave none."""
    further, figures = _SUMMARIES[experiment.kind]
    keys = [*CELL, *further]
    groups = runs.groupby(keys, sort=False)
    summary = pd.DataFrame(
        [dict(zip(keys, key, strict=True)) | figures(group) for key, group in groups]
    )
    summary.insert(len(keys) + 1, "failed", experiment.datasets - summary["datasets"])
    if experiment.kind == "order-test":
        cells = summary[CELL].itertuples(index=False)
        summary["published"] = [published_rate(experiment, *cell) for cell in cells]
    return summary
