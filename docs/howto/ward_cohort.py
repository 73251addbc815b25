"""Write ward.csv: 60 simulated preterm infants, seen fortnightly until they go home.

Their HF power rises by 0.6 dB a week. From 32 weeks, a value above 28 dB is the last.
"""

import numpy as np
import pandas as pd

rng, rows = np.random.default_rng(0), []
for infant in range(60):
    own, first_weeks = rng.normal(0, 3), rng.uniform(28, 31)
    for weeks in first_weeks + 2 * np.arange(6):
        hf_db = 25 + 0.6 * (weeks - 30) + own + rng.normal(0, 3)
        rows.append((f"N{infant:02}", round(weeks, 1), round(hf_db, 1), "simulated"))
        if weeks > 32 and hf_db > 28:
            break
pd.DataFrame(rows, columns=["subject", "pma_weeks", "hf_db", "source"]).to_csv(
    "ward.csv", index=False
)
