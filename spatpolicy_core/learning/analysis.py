"""One whole analysis: the rules on all periods, and the rules of each earlier moment."""

from __future__ import annotations

from dataclasses import dataclass, field

from spatpolicy_core.learning.held_out import (
    Stretch,
    held_out_allocation,
    learn_stretches,
    plan_stretches,
)
from spatpolicy_core.learning.sample import Sample
from spatpolicy_core.learning.scoring import Allocation, Estimate, allocate, score
from spatpolicy_core.learning.sequential import Learned, learn
from spatpolicy_core.parallel import Progress, no_progress, part_of


@dataclass(frozen=True, eq=False)
class Headline:
    """The allocations that the headline scores: held out, or in sample when that is turned off."""

    sample: Sample
    source: list[Stretch] | Learned
    _estimates: dict[int, Estimate] = field(default_factory=dict, repr=False)

    @classmethod
    def learn(cls, sample: Sample, up_to: int, progress: Progress = no_progress) -> Headline:
        """Only as far as the horizon ``up_to``."""
        if sample.settings.validation.held_out:
            return cls(sample, learn_stretches(sample, progress, up_to))
        return cls(sample, learn(sample, up_to, progress=progress))

    @property
    def horizons(self) -> tuple[int, ...]:
        return self.sample.settings.policy.horizons

    def allocation(self, horizon: int) -> Allocation:
        """For any horizon up to the longest."""
        if isinstance(self.source, Learned):
            return allocate(self.sample, self.source.policy(horizon), self.source.orders[horizon])
        return held_out_allocation(self.sample, self.source, horizon)

    def estimate(self, horizon: int) -> Estimate:
        if horizon not in self._estimates:
            self._estimates[horizon] = score(self.sample, self.allocation(horizon))
        return self._estimates[horizon]


@dataclass(frozen=True, eq=False)
class Analysis:
    sample: Sample
    learned: Learned
    """The rules on display, fitted on all periods."""
    stretches: list[Stretch]
    bases: dict[str, Headline]
    """By 'held_out' and 'in_sample', the headline first."""

    @property
    def headline(self) -> Headline:
        return next(iter(self.bases.values()))


def analyse(sample: Sample, progress: Progress = no_progress) -> Analysis:
    if not sample.settings.validation.held_out:
        learned = learn(sample, progress=progress)
        return Analysis(sample, learned, [], {"in_sample": Headline(sample, learned)})
    plan_stretches(sample)  # too short a series is refused before any search
    learned = learn(sample, progress=part_of(progress, 0, 0.2))
    stretches = learn_stretches(sample, part_of(progress, 0.2, 1))
    bases = {"held_out": Headline(sample, stretches), "in_sample": Headline(sample, learned)}
    return Analysis(sample, learned, stretches, bases)
