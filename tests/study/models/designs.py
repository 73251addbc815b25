"""Simulated study designs with a known truth. Each function returns one study of `y`.

Unless stated, the scatter has unit variance, half of it between subjects.
"""

import numpy as np
import pandas as pd

SLOPE = 0.15


def arm(rng, group, subjects, weeks, visits=3):
    subject = np.repeat([f"{group}{number}" for number in range(subjects)], visits)
    ages = np.sort(rng.uniform(*weeks, (subjects, visits))).ravel()
    return pd.DataFrame({"subject": subject, "group": group, "pma_weeks": ages})


def two_arms(rng, first=(24, 38), second=(24, 38), subjects=30, visits=3):
    arms = arm(rng, "a", subjects, first, visits), arm(rng, "b", subjects, second, visits)
    return pd.concat(arms, ignore_index=True)


def scatter(rng, shared_by):
    codes, labels = pd.factorize(shared_by)
    return (rng.normal(size=len(labels))[codes] + rng.normal(size=len(codes))) / 2**0.5


def line(rng, table):
    return SLOPE * (table["pma_weeks"] - 30) + scatter(rng, table["subject"])


def sound(rng, difference=0.0, steeper=0.0, outliers=0.0, **design):
    """Straight lines about a level of 10. Group b is higher by `difference` at 30 weeks."""
    table = two_arms(rng, **design)
    effect = (table["group"] == "b") * (difference + steeper * (table["pma_weeks"] - 30))
    return table.assign(y=10 + line(rng, table) + effect + 8 * (rng.random(len(table)) < outliers))


def discharge(rng, outliers=0.0):
    """Fifty infants are seen fortnightly, and go home after 32 weeks once their value is high."""
    ages = rng.uniform(28, 31, (50, 1)) + 2 * np.arange(6)
    table = pd.DataFrame({"subject": np.repeat(np.arange(50), 6), "pma_weeks": ages.ravel()})
    y = line(rng, table)
    ready = (ages > 32) & (y.to_numpy().reshape(ages.shape) > 0.8)
    present = (ready.cumsum(axis=1) - ready == 0).ravel()
    return table.assign(y=y + 8 * (rng.random(len(y)) < outliers))[present]


def recall(rng):
    """Two groups of 120 are seen once. In b, a value in the lowest third brings five more."""
    table = two_arms(rng, subjects=120, visits=6)
    table["pma_weeks"] = np.repeat(rng.uniform(24, 29, 240), 6) + 2 * (table.index % 6)
    own = scatter(rng, table["subject"])
    recalled = (table["group"] == "b") & np.repeat(own[::6] < -0.43, 6)
    table["y"] = SLOPE * (table["pma_weeks"] - 30) + own
    return table[recalled | (table.index % 6 == 0)]


def one_curve(rng, second):
    """Both groups follow one curve that levels off; a is seen from 22 to 38 weeks."""
    table = two_arms(rng, (22, 38), second)
    curve = 3 - 3 * np.exp(-(table["pma_weeks"] - 22) / 6)
    return table.assign(y=curve + scatter(rng, table["subject"]))


def some_cases_far_off(rng):
    """A quarter of the 40 subjects of group b lie 5 SD higher, so its mean is 1.25 higher."""
    table = two_arms(rng, subjects=40)
    off = table["subject"].isin([f"b{number}" for number in range(10)])
    return table.assign(y=line(rng, table) + 5 * off)


def percent_growth(rng):
    """Both groups grow by 6% a week, and b is 40% lower."""
    table = two_arms(rng)
    level = 20 * np.where(table["group"] == "b", 0.6, 1)
    growth = 0.06 * (table["pma_weeks"] - 30) + 0.25 * scatter(rng, table["subject"])
    return table.assign(y=level * np.exp(growth))


def twins(rng):
    """Fifteen pairs a group, who share their mother's level and her visits."""
    mothers = two_arms(rng, subjects=15).rename(columns={"subject": "mother"})
    pairs = [mothers.assign(subject=mothers["mother"] + twin) for twin in "xy"]
    table = pd.concat(pairs, ignore_index=True)
    return table.assign(y=SLOPE * (table["pma_weeks"] - 30) + scatter(rng, table["mother"]))


def different_ages(rng):
    """One visit each, 1 SD apart, at ages that only partly meet."""
    return sound(rng, difference=1.0, first=(22, 33), second=(31, 42), visits=1)


def many_zeros(rng):
    """A percentage that is 0 at three visits in five, alike in both groups."""
    table = two_arms(rng)
    return table.assign(y=np.clip(25 * (line(rng, table) - 0.45), 0, 100))
