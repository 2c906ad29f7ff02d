"""Totals on either side of every possible split, which is all that a tree search reads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from spatpolicy_core.arrays import Floats, Indices


def thresholds(values: Floats, bins: int) -> Floats:
    """Every value but the largest, or observed quantiles where that gives too many bins."""
    cuts = np.unique(values)
    if len(cuts) > bins:
        cuts = np.unique(np.quantile(values, np.arange(1, bins) / bins, method="lower"))
    return cuts[cuts < values.max()]


class Bins:
    """Tables are (amounts, splits, periods): the totals on the low side of each split.

    Split 0 is no split at all, so its low side holds every row.
    """

    def __init__(
        self, covariates: Floats, amounts: Sequence[Floats], periods: Indices, bins: int
    ) -> None:
        """Each row is one unit in one period; ``covariates`` is (rows, terms)."""
        cuts = [thresholds(values, bins) for values in covariates.T]
        self.splits = [(term, float(cut)) for term, own in enumerate(cuts) for cut in own]
        self._codes = [np.searchsorted(*pair) for pair in zip(cuts, covariates.T, strict=True)]
        self._counts = [len(own) for own in cuts]
        self._amounts, self._periods = amounts, periods
        self.n_periods = int(periods.max()) + 1
        self.whole = self._table(np.arange(len(periods)))

    def low_sides(self) -> Iterator[tuple[tuple[int, float], Floats]]:
        """Each split in turn, with the table of the rows on its low side."""
        splits = iter(self.splits)
        for codes, count in zip(self._codes, self._counts, strict=True):
            rows = np.argsort(codes.astype(np.uint8), kind="stable")
            table = np.zeros_like(self.whole)
            for start, stop in pairwise(np.searchsorted(codes[rows], np.arange(count + 1))):
                table = table + self._table(rows[start:stop])
                yield next(splits), table

    def _table(self, rows: Indices) -> Floats:
        periods, amounts = self._periods[rows], [amount[rows] for amount in self._amounts]

        def histogram(cells: Indices, n_bins: int) -> Floats:
            totals = [np.bincount(cells, amount, n_bins * self.n_periods) for amount in amounts]
            return np.reshape(totals, (len(amounts), n_bins, self.n_periods))

        parts = [
            histogram(codes[rows] * self.n_periods + periods, count + 1).cumsum(axis=1)[:, :-1]
            for codes, count in zip(self._codes, self._counts, strict=True)
        ]
        return np.concatenate([histogram(periods, 1), *parts], axis=1)
