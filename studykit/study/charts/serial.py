"""The correlation between a subject's visits: `level exp(-decay gap)`, with the gap in weeks.

This is a slowly drifting personal level plus independent noise, so a Kalman filter predicts each
visit from the earlier ones in time proportional to the number of visits.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.study.visits import run_numbers, run_starts

MAX_LEVEL = 0.999
DECAYS_PER_GAP = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # over the median time between visits
FIT_ROWS = 4000  # enough to fix two parameters; a larger reference is thinned to this


@dataclass(frozen=True, eq=False)
class Series:
    """Rows sorted by age within `chain`. `later` holds the rows of second visits, of third..."""

    chain: Ints
    age: Floats
    gaps: Floats
    later: list[Ints]

    @classmethod
    def of(cls, chain: Ints, age: Floats) -> Series:
        rank = np.arange(len(chain)) - run_starts(chain)[run_numbers(chain)]
        by_rank = np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])
        return cls(chain, age, np.where(rank > 0, np.diff(age, prepend=0), np.nan), [*by_rank[1:]])

    def predict(
        self, values: Floats, level: Floats | float, decay: Floats | float
    ) -> tuple[Floats, Floats]:
        """Each row's mean and variance given the rows before it, for columns of unit variance.

        `level` may vary by row and by column, and `decay` by column.
        """
        rows = np.ones((len(values), 1))
        level = level * rows
        memory = np.exp(-np.nan_to_num(self.gaps)[:, None] * decay)
        doubt = level * np.ones_like(memory)
        mean = np.zeros(np.broadcast_shapes(values.shape, doubt.shape))
        for now in self.later:
            before, kept = now - 1, memory[now]
            gain = doubt[before] / (doubt[before] + 1 - level[now])
            mean[now] = kept * (mean[before] + gain * (values[before] - mean[before]))
            doubt[now] = level[now] + kept**2 * ((1 - gain) * doubt[before] - level[now])
        return mean, doubt + 1 - level

    def whiten(self, values: Floats, level: float, decay: float) -> Floats:
        mean, variance = self.predict(values, level, decay)
        return (values - mean) / np.sqrt(variance)

    def quadratic_form(self, columns: Floats, level: float, decay: float) -> Floats:
        """M'RM, where R is the correlation matrix of all rows."""
        earlier = np.zeros_like(columns)
        for now in self.later:
            kept = np.exp(-decay * self.gaps[now, None])
            earlier[now] = kept * (earlier[now - 1] + columns[now - 1])
        cross = level * columns.T @ earlier
        return columns.T @ columns + cross + cross.T

    def deviances(self, z: Floats, level: Floats, decay: Floats | float) -> tuple[Floats, Floats]:
        """The two parts of each row's deviance: its squared innovation, and its log variance."""
        mean, variance = self.predict(z[:, None], level, decay)
        return (z[:, None] - mean) ** 2 / variance, np.log(variance)


def levels_near(level: Floats | float, reach: float, points: int) -> Floats:
    """A grid that is even in ln(1 - level), where the likelihood is about quadratic."""
    steps = np.exp(np.linspace(-reach, reach, points))
    return np.clip(1 - np.multiply.outer(1 - level, steps), 0, MAX_LEVEL)


def fit_correlation(series: Series, z: Floats, penalty: float) -> tuple[float, float]:
    """The level and decay of greatest likelihood. A decay must earn its `penalty`."""
    if not series.later:
        return 0.0, 0.0
    rows = np.flatnonzero(np.isin(series.chain, series.chain[series.later[0]]))
    rows = rows[run_numbers(series.chain[rows]) % -(-len(rows) // FIT_ROWS) == 0]
    series, z = Series.of(series.chain[rows], series.age[rows]), z[rows]
    gaps = series.gaps[series.gaps > 0]
    decays = np.array(DECAYS_PER_GAP) / np.median(gaps) if len(gaps) else np.zeros(1)
    reach = -np.log(1 - MAX_LEVEL) / 2
    levels = np.full(len(decays), 1 - np.exp(-reach))
    for _ in range(3):
        grid = levels_near(levels, reach, 11)
        squares, logs = series.deviances(z, grid.ravel(), np.repeat(decays, 11))
        deviance = (squares + logs).sum(axis=0).reshape(grid.shape)
        levels, reach = grid[np.arange(len(grid)), deviance.argmin(axis=1)], reach / 5
    best = (deviance.min(axis=1) + penalty * (decays > 0)).argmin()
    return float(levels[best]), float(decays[best])
