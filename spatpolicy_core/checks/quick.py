"""The checks of the estimates that run with every study."""

from __future__ import annotations

from spatpolicy_core.checks.base import Check
from spatpolicy_core.checks.carryover import check_carryover
from spatpolicy_core.checks.impossible_value import check_impossible_value
from spatpolicy_core.checks.past_effect import check_past_effect
from spatpolicy_core.checks.reach import check_reach
from spatpolicy_core.checks.weights import check_weights
from spatpolicy_core.learning.analysis import Analysis


def check_estimates(analysis: Analysis) -> tuple[Check, ...]:
    headline = analysis.headline
    return (
        check_weights(headline),
        check_impossible_value(analysis),
        check_reach(headline),
        check_carryover(headline),
        check_past_effect(headline),
    )
