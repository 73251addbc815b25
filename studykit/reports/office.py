"""What the workbook and the Word file share: both are zip files, which must not hold the time."""

from __future__ import annotations

import datetime
import io
import zipfile
from collections.abc import Mapping

UNDATED = datetime.datetime(1980, 1, 1)  # the earliest that a zip file can hold


def undated_zip(saved: io.BytesIO, replaced: Mapping[str, bytes] | None = None) -> bytes:
    """Saving stamps the time on each part, so reruns would differ."""
    result = io.BytesIO()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            content = (replaced or {}).get(name) or source.read(name)
            target.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return result.getvalue()
