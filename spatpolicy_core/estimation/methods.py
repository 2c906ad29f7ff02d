"""The estimators by name, and what the rest of the package must know about each."""

from __future__ import annotations

from dataclasses import dataclass

from spatpolicy_core.estimation import published
from spatpolicy_core.estimation.augmented import augmented
from spatpolicy_core.estimation.windows import Estimator


@dataclass(frozen=True)
class Method:
    estimate: Estimator
    is_linear: bool = False
    """Linear in the weights, and so at order 1 in the new rule's probabilities."""
    uses_baseline: bool = False
    """Measures against a forecast, and allows for overlapping windows in its variance."""
    needs_match: bool = False
    """Divides by the mean weight, so it has no value when that is zero."""
    scheme: str | None = None
    """Weights that it always uses, whatever the carryover setting."""


METHODS = {
    "augmented": Method(augmented, is_linear=True, uses_baseline=True),
    "mixing": Method(published.mixing),
    "hajek": Method(published.hajek, needs_match=True),
    "shifted": Method(published.shifted, is_linear=True),
    "additive": Method(published.additive, is_linear=True),
    "ipw": Method(published.hajek, needs_match=True, scheme="standard"),
}
