"""The routes by which the maternal heart is removed, and the rows that each leaves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Floats
from studykit.signals.beats.matched_filter import QrsBand
from studykit.signals.beats.preparation import Prepared
from studykit.signals.fetal.removal import independent_of, projector, template_estimate
from studykit.signals.fetal.search import Candidate

# With fewer rows, a spatial filter that removes the mother leaves little of the fetus.
SPATIAL_ROWS = 3


@dataclass(frozen=True)
class Route:
    """Keep these combinations of the rows; or, without any, subtract the mother's template."""

    name: str = "template"
    kept: Floats | None = None


def routes(
    prepared: Prepared, mother: Floats, method: str, subspaces: tuple[Floats, ...]
) -> Iterator[Route]:
    """The forced route, or those that suit the channel count. Each is built when it is needed."""
    spatial = method == "auto" and len(prepared.sharp) >= SPATIAL_ROWS and mother.size > 0
    if method in ("auto", "template"):
        yield Route()
    if spatial or method == "projection":
        yield Route("projection", projector(prepared.sharp, mother))
    if spatial or method == "ica":
        yield Route("ica", independent_of(prepared.sharp, mother, subspaces))


def qrs_band(prepared: Prepared) -> QrsBand:
    return QrsBand(prepared.sharp, prepared.missing, np.eye(len(prepared.sharp)))


def by_route(band: QrsBand, route: Route, mother: Floats) -> QrsBand:
    if route.kept is None:
        return without(band, mother) if mother.size else band
    removed = (mother,) if mother.size else ()
    return replace(band, rows=route.kept @ band.rows, blind=route.kept, removed=removed)


def without(band: QrsBand, beats: Floats, spared: Floats | None = None) -> QrsBand:
    """Subtract a heart's template. `spared` is another heart's part, kept out of that template."""
    rows = band.rows if spared is None else band.rows - spared
    left = band.rows - template_estimate(rows, rows, beats, band.unknown)
    return replace(band, rows=left * ~band.unknown, removed=(*band.removed, beats))


def fetal_rows(prepared: Prepared, route: Route, mother: Floats, fetus: Candidate) -> Prepared:
    """The stretch with its wide-band rows cleared of the mother by the route that found `fetus`."""
    wide, sharp, missing = prepared.wide, prepared.sharp, prepared.missing
    if route.kept is not None:
        missing = np.broadcast_to(missing.any(axis=0), (len(route.kept), missing.shape[1]))
        loadings = prepared.loadings @ np.linalg.pinv(route.kept)
        return Prepared(route.kept @ wide, route.kept @ sharp, missing, loadings)
    if not mother.size:
        return prepared
    # The fetal beats would otherwise enter her template, and so be subtracted in part.
    left = fetus.band.rows
    own = template_estimate(left, left, fetus.heart.positions, missing, modes=0)
    return replace(
        prepared, wide=wide - template_estimate(wide - own, sharp - own, mother, missing)
    )
