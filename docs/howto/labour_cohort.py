"""Write the cohort table of the CTU-UHB cardiotocograms: python labour_cohort.py FOLDER"""

import csv
import re
import sys
from pathlib import Path

FS_HZ = 4
STRETCH_S = 1800

with Path("labour.csv").open("w", newline="", encoding="utf-8") as file:
    table = csv.writer(file)
    table.writerow(["subject", "pma_weeks", "file", "kind", "start_s", "end_s", "ph", "sex"])
    for header in sorted(Path(sys.argv[1]).glob("*.hea")):
        text = header.read_text(encoding="utf-8")
        facts = dict(re.findall(r"^#\s*(.+?)\s+(\S+)\s*$", text, re.MULTILINE))
        second_stage = int(facts["Pos. II.st."])  # -1 where the birth had none
        end_s = (second_stage if second_stage > 0 else int(text.split()[3])) / FS_HZ
        stretch = [max(0, end_s - STRETCH_S), end_s]
        table.writerow(
            [header.stem, facts["Gest. weeks"], header, "fhr", *stretch, facts["pH"], facts["Sex"]]
        )
