"""The simulation design of Zhou, Imai, Lyall and Papadogeorgou, in both of its versions.

With ``rest`` the mean over the other units, and ``W'``, ``Y'`` the previous period's values::

    Y = (x2 - 0.5 x1 + repeat W' + c x2 rest(W)) W + spillover rest(x1 W)
        + x2 + 0.2 Y' - 0.3 rest(W') + N(0, 1)
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from spatpolicy_core.arrays import Floats
from spatpolicy_core.inputs.panel import Dataset, Panel

VersionName = Literal["table", "printed"]

PROPENSITY_COLUMNS = ("x1", "x2", "treated_prev", "others_treated_prev", "outcome_prev")
X1_EFFECT = -0.5
PERSISTENCE = 0.2
OTHERS_BEFORE_EFFECT = -0.3


@dataclass(frozen=True)
class Version:
    propensity: tuple[float, ...]
    """The intercept, then ``PROPENSITY_COLUMNS``."""
    repeat_effect: float
    sums_spillover: bool
    """Whether ``x1 W`` of the other units is summed, or averaged."""
    first_spread: float
    """The standard deviation of the covariates in the first period."""
    policy_columns: tuple[str, ...]


VERSIONS: dict[VersionName, Version] = {
    # What the authors' code generates, and so what is behind their table of rejection rates.
    "table": Version(
        (-0.8, 0.06, -0.1, 0.2, -0.2, 0.08), -0.3, False, 0.0, ("treated_prev", "x1", "x2")
    ),
    "printed": Version((0.8, -0.3, 0.5, -0.8, 1.0, -0.2), 0.0, True, 1.0, ("x1", "x2")),
}


@dataclass(frozen=True)
class Design:
    name: VersionName
    units: int
    interaction: float
    """``c``: how much a unit's effect depends on the share of the others that is treated."""

    @property
    def version(self) -> Version:
        return VERSIONS[self.name]

    @property
    def spillover(self) -> float:
        return self.units - 1 if self.version.sums_spillover else 1

    def generate(self, n_periods: int, generator: np.random.Generator) -> Dataset:
        """A panel whose columns are all aligned with their period, so that no lag loses one."""
        version, shape = self.version, (n_periods, self.units)
        x1, x2, noise = generator.standard_normal((3, *shape))
        x1[0] *= version.first_spread
        x2[0] *= version.first_spread
        lots = generator.logistic(size=shape)
        intercept, at_x1, at_x2, at_own, at_others, at_outcome = version.propensity

        # Row t of these holds the values of the period before t.
        treated, others, outcome = np.zeros((3, n_periods + 1, self.units))
        logits = intercept + at_x1 * x1 + at_x2 * x2
        own_effect, untreated = x2 + X1_EFFECT * x1, x2 + noise
        for t in range(n_periods):
            logits[t] += at_own * treated[t] + at_others * others[t] + at_outcome * outcome[t]
            treated[t + 1] = lots[t] < logits[t]
            others[t + 1] = _rest(treated[t + 1])
            effect = own_effect[t] + version.repeat_effect * treated[t]
            outcome[t + 1] = (
                (effect + self.interaction * x2[t] * others[t + 1]) * treated[t + 1]
                + self.spillover * _rest(x1[t] * treated[t + 1])
                + untreated[t]
                + PERSISTENCE * outcome[t]
                + OTHERS_BEFORE_EFFECT * others[t]
            )
        earlier = (x1, x2, treated[:-1], others[:-1], outcome[:-1])
        columns = dict(zip(PROPENSITY_COLUMNS, earlier, strict=True))
        columns |= {"treated": treated[1:], "outcome": outcome[1:], "propensity": expit(logits)}
        units = tuple(f"{unit:0{len(str(self.units))}}" for unit in range(1, self.units + 1))
        periods = pd.RangeIndex(1, n_periods + 1)
        return Dataset(Panel(units, periods, columns, "treated", "outcome"))


def _rest(values: Floats) -> Floats:
    return (values.sum() - values) / (len(values) - 1)
