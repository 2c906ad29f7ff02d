"""What a policy would really change, by running the world forward from each observed history."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from benchmarks.calibration.worlds import World
from spatpolicy_core.arrays import Flags, Floats, Indices

_REPEATS = 12


def true_changes(
    world: World, starts: Indices, rules: Sequence[Sequence[float]], never: Flags, always: Flags
) -> Floats:
    """Against carrying on as usual: (steps, windows, units), summed up to each step.

    ``rules`` are yes/no linear rules. A window that runs past the end repeats the last period.
    """
    totals = []
    for follows_rules in (True, False):
        aid, attacks = (
            np.tile(past[starts - 1], (_REPEATS, 1, 1)) for past in (world.aid, world.attacks)
        )
        means = []
        for step, rule in enumerate(rules):
            t = np.minimum(starts + step, world.design.periods - 1)
            if follows_rules:
                logit = rule[0] + rule[1] * aid + rule[2] * np.log1p(attacks)
                chance = ((logit + rule[3] * world.support[t] > 0) & ~never | always).astype(float)
            else:
                chance = world.usual_chance(t, aid, attacks)
            means.append(world.expected(t, chance, aid, attacks).mean(axis=0))
            if step + 1 < len(rules):
                now = (world.random.random(chance.shape) < chance).astype(float)
                aid, attacks = now, world.draw(world.expected(t, now, aid, attacks))
        totals.append(np.cumsum(means, axis=0))
    return totals[0] - totals[1]


def one_period_benefits(world: World) -> Floats:
    """How many attacks treating each unit prevents in that period, (periods, units)."""
    design = world.design
    exposed = design.direct * world.risk + design.spillover * world.risk @ world.country.near.T
    return -world.response * exposed
