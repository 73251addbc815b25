"""The routes by which the maternal heart is removed, and the scene that each leaves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Floats
from studykit.signals.beats.matched_filter import Scene
from studykit.signals.beats.preparation import Prepared
from studykit.signals.fetal.removal import independent_of, projector, template_estimate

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


def whole_scene(prepared: Prepared) -> Scene:
    return Scene(prepared.sharp, prepared.missing, np.eye(len(prepared.sharp)))


def by_route(scene: Scene, route: Route, mother: Floats) -> Scene:
    if route.kept is None:
        return without(scene, mother) if mother.size else scene
    removed = (mother,) if mother.size else ()
    return replace(scene, rows=route.kept @ scene.rows, blind=route.kept, removed=removed)


def without(scene: Scene, beats: Floats, spared: Floats | None = None) -> Scene:
    """Subtract a heart's template. `spared` is another heart's part, kept out of that template."""
    rows = scene.rows if spared is None else scene.rows - spared
    left = scene.rows - template_estimate(rows, rows, beats, scene.unknown)
    return replace(scene, rows=left * ~scene.unknown, removed=(*scene.removed, beats))


def fetal_rows(prepared: Prepared, route: Route, mother: Floats, fetus: Floats) -> Prepared:
    """The stretch with its wide-band rows cleared of the mother by this route."""
    wide, sharp, missing = prepared.wide, prepared.sharp, prepared.missing
    if route.kept is not None:
        missing = np.broadcast_to(missing.any(axis=0), (len(route.kept), missing.shape[1]))
        loadings = prepared.loadings @ np.linalg.pinv(route.kept)
        return Prepared(route.kept @ wide, route.kept @ sharp, missing, loadings)
    if not mother.size:
        return prepared
    # The fetal beats would otherwise enter her template, and so be subtracted in part.
    left = sharp - template_estimate(sharp, sharp, mother, missing, modes=0)
    own = template_estimate(left, left, fetus, missing, modes=0)
    return replace(
        prepared, wide=wide - template_estimate(wide - own, sharp - own, mother, missing)
    )
