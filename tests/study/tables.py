"""Simulated longitudinal tables with a known truth."""

import numpy as np
import pandas as pd

SLOPE, DIFFERENCE, SD, CORRELATION = 0.75, -6.0, 2.5, 0.64


def visits(subjects=40, each=4, seed=0, groups=("fetal", "neonatal")):
    """`y` is 29 at 30 weeks in the first group. `true_z` is its standardised residual."""
    rng = np.random.default_rng(seed)
    person = np.repeat(np.arange(subjects), each)
    age = np.sort(rng.uniform(24, 40, (subjects, each))).ravel()
    own, noise = rng.normal(size=subjects)[person], rng.normal(size=age.size)
    true_z = np.sqrt(CORRELATION) * own + np.sqrt(1 - CORRELATION) * noise
    arm = person % len(groups)
    return pd.DataFrame(
        {
            "subject": [f"S{seed}-{number}" for number in person],
            "group": np.array(groups)[arm],
            "pma_weeks": age,
            "y": 29 + SLOPE * (age - 30) + DIFFERENCE * arm + SD * true_z,
            "true_z": true_z,
        }
    )


DEGENERATE = {
    "one row": lambda table: table[:1],
    "constant": lambda table: table.assign(y=3.0),
    "all blank": lambda table: table.assign(y=np.nan),
    "one subject": lambda table: table.assign(subject="A", group="fetal"),
    "mostly tied": lambda table: table.assign(y=np.where(table.index % 10, 29.0, table["y"])),
}
