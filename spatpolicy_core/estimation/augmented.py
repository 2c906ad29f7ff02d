"""The augmented estimator: increments of the weights times surprises in the outcome."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spatpolicy_core.arrays import Floats
from spatpolicy_core.estimation.windows import Terms, Windows

LATEST_WEIGHT = 0.4


def forecast(outcome: Floats) -> Floats:
    """An exponentially weighted mean of strictly earlier periods; zero in the first."""
    baseline = np.zeros_like(outcome)
    baseline[1:2] = outcome[:1]
    for t in range(2, len(outcome)):
        baseline[t] = LATEST_WEIGHT * outcome[t - 1] + (1 - LATEST_WEIGHT) * baseline[t - 1]
    return baseline


def augmented(weights: Sequence[Floats], windows: Windows) -> Terms:
    # Summation by parts turns the sum over increments of R into one coefficient for each R - 1.
    surprises = [
        sum(windows.outcomes[j] - baseline for j in windows.counted_steps if j >= step)
        for step, baseline in enumerate(windows.baselines)
    ]
    slopes = [
        np.asarray(now - then) for now, then in zip(surprises, [*surprises[1:], 0], strict=True)
    ]
    differences = np.asarray(
        sum((weight - 1) * slope for weight, slope in zip(weights, slopes, strict=True))
    )
    change = differences.mean(axis=-2)
    return Terms(
        change,
        differences - change[..., None, :],
        lambda: [slope / slope.size for slope in slopes],
    )
