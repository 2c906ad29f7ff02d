"""Could most rows have gone either way?"""

from __future__ import annotations

from functools import partial

import pandas as pd

from spatpolicy_core.assignment.balance import arm_weights, effective_size
from spatpolicy_core.checks.base import Check
from spatpolicy_core.learning.sample import Sample

EXTREME = 0.01
_MOST_EXTREME_SHARE = 0.1
_LEAST_EFFECTIVE_SHARE = 0.2


def check_overlap(sample: Sample) -> Check:
    assignment, rows = sample.assignment, sample.words.rows
    chances = assignment.unclipped[:, assignment.modelled]
    extreme = float(((chances < EXTREME) | (chances > 1 - EXTREME)).mean())
    arms = dict(zip(("treated", "untreated"), arm_weights(*sample.modelled_rows), strict=True))
    table = pd.DataFrame(
        [(arm, len(weights), effective_size(weights)) for arm, weights in arms.items()],
        columns=["arm", "rows", "effective_rows"],
    )
    report = partial(
        Check,
        "overlap",
        "Overlap",
        number=extreme,
        measure=f"share of {rows} whose chance of treatment is within {EXTREME:.0%} of 0 or 1",
        table=table,
    )
    advice = f"leave out {sample.words.units} or covariates that make the treatment nearly certain"
    if extreme > _MOST_EXTREME_SHARE:
        return report(
            "fail",
            sentence=f"In {extreme:.0%} of {rows} the treatment was all but certain one way or "
            f"the other, so the data say little about doing otherwise there; {advice}.",
        )
    thinnest = table.loc[(table["effective_rows"] / table["rows"]).idxmin()]
    worth = (
        f"the {thinnest['rows']:,} {thinnest['arm']} ones are worth "
        f"{thinnest['effective_rows']:,.0f} after weighting"
    )
    if thinnest["effective_rows"] < _LEAST_EFFECTIVE_SHARE * thinnest["rows"]:
        return report("fail", sentence=f"A few surprising {rows} dominate: {worth}; {advice}.")
    return report("pass", sentence=f"Most {rows} could have gone either way, and {worth}.")
