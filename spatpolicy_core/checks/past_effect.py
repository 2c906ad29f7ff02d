"""A rule cannot change the past. If it seems to, the propensity model has missed something."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from spatpolicy_core.checks.base import FALSE_ALARM, Check
from spatpolicy_core.checks.window_terms import comparable, summarise
from spatpolicy_core.errors import Remedy
from spatpolicy_core.estimation.augmented import forecast
from spatpolicy_core.estimation.intervals import two_sided_p_value
from spatpolicy_core.learning.analysis import Headline
from spatpolicy_core.learning.sample import FEWEST_WINDOWS, Sample, shifted
from spatpolicy_core.learning.scoring import unit_terms


def check_past_effect(headline: Headline) -> Check:
    sample = headline.sample
    panel, lag = sample.dataset.panel, _first_unused_lag(sample)
    when = f"{lag} {panel.period_word}{'s' * (lag > 1)} earlier"
    report = partial(
        Check, "past_effect", "Effect on the past", measure="p-value that the effect is zero"
    )
    allocation = comparable(sample, headline.allocation(1), from_period=lag + 1)
    if len(allocation.orders) < FEWEST_WINDOWS:
        sentence = "Too few periods lie before the lags in use to try this; add periods."
        return report("info", number=np.nan, sentence=sentence)
    (z,) = unit_terms(sample, allocation)
    earlier = shifted(allocation.starts, sample.first - lag)
    outcome = panel.outcome[earlier]
    # The level shows lasting differences between units, and the surprise passing ones.
    targets = {
        "level": outcome - outcome.mean(axis=1, keepdims=True),
        "surprise": outcome - forecast(panel.outcome)[earlier],
    }
    effects = {name: (z * target).mean(axis=1) for name, target in targets.items()}
    table = pd.DataFrame(
        {
            "outcome": f"{name}, {when}",
            **summarise(terms, 1),
            "p_value": two_sided_p_value(terms, 1),
        }
        for name, terms in effects.items()
    )
    worst = table.loc[table["p_value"].idxmin()]
    p_value = min(1.0, float(worst["p_value"]) * len(table))
    report = partial(report, number=p_value, table=table)
    subject = f"'{panel.outcome_name}' {when}"
    if p_value >= FALSE_ALARM:
        return report("pass", sentence=f"As it should, the rule shows no effect on {subject}.")
    return report(
        "fail",
        sentence=f"The rule seems to change {subject} by {worst['change']:.3g}, which is "
        "impossible, so something that steers the treatment is missing from the propensity "
        "model; add it, or at least those earlier outcomes.",
        remedy=_add_lag(sample, lag),
    )


def _first_unused_lag(sample: Sample) -> int:
    panel, propensity = sample.dataset.panel, sample.settings.propensity
    used = {
        lag
        for covariate in (() if propensity.known else propensity.covariates)
        for part in covariate.parts
        if part.column and part.over == "own" and panel.resolve(part.column) == panel.outcome_name
        for lag in range(part.lag, part.lag + part.window)
    }
    return min(set(range(1, len(used) + 2)) - used)


def _add_lag(sample: Sample, lag: int) -> Remedy | None:
    panel, propensity = sample.dataset.panel, sample.settings.propensity
    if propensity.known:
        return None
    scale = {"transform": "log1p"} if panel.outcome.min() >= 0 else {}
    covariates = [covariate.to_dict() for covariate in propensity.covariates]
    covariates.append({"column": panel.outcome_name, "lag": lag, **scale})
    return Remedy("Add the earlier outcomes to the model", {"propensity.covariates": covariates})
