"""Where the public recordings are kept. docs/public-data.md says how to fill the folder."""

import os
from pathlib import Path

DATA = Path(os.environ.get("STUDYKIT_DATA") or Path(__file__).resolve().parents[2] / "shared/data")
