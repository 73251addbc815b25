"""The hearts of one stretch of about a minute: the plainest first, then those that it hides."""

from dataclasses import dataclass, field, replace

import numpy as np

from studykit.arrays import Floats
from studykit.settings.beats import BeatSettings
from studykit.signals.fetal import verdict
from studykit.signals.fetal.detectors import ADULT_BAND_HZ, FETAL_BAND_HZ
from studykit.signals.fetal.heart import Heart
from studykit.signals.fetal.identity import Traits, is_echo, traits
from studykit.signals.fetal.matched_filter import Scene
from studykit.signals.fetal.preparation import Prepared
from studykit.signals.fetal.removal import template_estimate
from studykit.signals.fetal.routes import Route, by_route, routes, whole_scene, without
from studykit.signals.fetal.search import Found, Search, find_heart, pursue

# The plainest heart may be anyone's, so the plan's fetal rates do not bind it.
ANY_RATE_BPM = (45.0, 260.0)
FIRST_GUESSES, FETAL_GUESSES = 2, 5
LAST_ROUNDS = 3
TWIN_RHYTHM = 0.35  # what is left after two hearts seldom repeats itself this well
CLEAR_VOTES = 0.4  # by which the mother must be less fetal than the fetus


@dataclass(frozen=True)
class Hearts:
    """`fault` says why `fetus`, if there is one, cannot be believed."""

    mother: Heart | None = None
    fetus: Found | None = None
    route: Route = field(default_factory=Route)
    twin: Heart | None = None
    fault: str | None = None

    @property
    def method(self) -> str:
        return f"{self.route.name}+{self.fetus.detector}" if self.fetus else ""

    @property
    def maternal_positions(self) -> Floats:
        return self.mother.positions if self.mother else np.empty(0)


@dataclass(frozen=True)
class Stretch:
    """`leads` are the maternal reference leads, and `subspaces` the clusters of a large array."""

    prepared: Prepared
    leads: Prepared | None
    subspaces: tuple[Floats, ...]
    settings: BeatSettings
    magnetic: bool

    @property
    def rates_bpm(self) -> tuple[float, float]:
        return self.settings.min_rate_bpm, self.settings.max_rate_bpm


def find_hearts(stretch: Stretch, hint: Floats | None = None) -> Hearts:
    """`hint` holds fetal beats that a neighbouring stretch found where the two overlap."""
    first = _plainest(stretch)
    if first is None:
        return Hearts(fault=verdict.NO_HEART)
    hearts, scene = _beneath(first, stretch, hint)
    rows = stretch.prepared.sharp
    if hearts.fetus is None or hearts.fault:
        if stretch.magnetic and traits(rows, first).beyond_adult:
            return _beneath(None, stretch, first.positions)[0]
        return hearts
    found = [first, hearts.fetus.heart]
    if third := _third(scene, hearts, stretch):
        found.append(third)
    votes = [traits(rows, heart).fetal_votes for heart in found]
    order = np.argsort(votes)
    if votes[order[1]] - votes[order[0]] < CLEAR_VOTES:
        return replace(hearts, fault=verdict.ALIKE)
    if order[0] != 0:
        mother = found[order[0]]
        hearts, scene = _beneath(mother, stretch, first.positions)
        third = None if hearts.fault else _third(scene, hearts, stretch)
    if (
        hearts.mother
        and not third
        and traits(rows, hearts.mother).beyond_adult
        and stretch.magnetic
    ):
        return replace(hearts, fault=verdict.ALIKE)
    return replace(hearts, twin=third)


def _plainest(stretch: Stretch) -> Heart | None:
    for prepared in (stretch.leads, stretch.prepared):
        if prepared is not None:
            search = Search(ANY_RATE_BPM, ADULT_BAND_HZ, FIRST_GUESSES)
            found = find_heart(whole_scene(prepared), search)
            if found and found.heart.real:
                return found.heart
    return None


def _beneath(mother: Heart | None, stretch: Stretch, hint: Floats | None) -> tuple[Hearts, Scene]:
    """The best of the routes, and the scene that it leaves."""
    settings, whole = stretch.settings, whole_scene(stretch.prepared)
    best, best_scene = Hearts(mother), whole
    beats = best.maternal_positions
    for route in routes(stretch.prepared, beats, settings.method, stretch.subspaces):
        scene = by_route(whole, route, beats)
        search = Search(
            stretch.rates_bpm,
            FETAL_BAND_HZ,
            FETAL_GUESSES if best.fetus is None else 1,
            settings.detector,
            stretch.subspaces if route.kept is None else (),
        )
        found = find_heart(scene, search, hint)
        if found is None:
            continue
        if not found.settled:
            found = pursue(found, scene, stretch.rates_bpm, LAST_ROUNDS)
        if route.kept is None and beats.size and found.heart.real:
            own = template_estimate(scene.rows, scene.rows, found.heart.positions, scene.unknown, 0)
            scene = without(whole, beats, own)
            found = pursue(found, scene, stretch.rates_bpm, 1 if found.settled else 2)
        if best.fetus is None or found.quality > best.fetus.quality:
            best, best_scene = Hearts(mother, found, route), scene
        if found.settled:
            break
    return replace(best, fault=_fault(best, best_scene, whole)), best_scene


def _fault(hearts: Hearts, scene: Scene, whole: Scene) -> str | None:
    if hearts.fetus is None or not hearts.fetus.heart.real:
        return verdict.only_heart(hearts.mother) if hearts.mother else verdict.NO_HEART
    if hearts.mother and _echoes(hearts.fetus, scene, traits(whole.rows, hearts.mother)):
        return verdict.LOCKED
    return None


def _echoes(found: Found, scene: Scene, removed: Traits) -> bool:
    return is_echo(found.locked, traits(scene.rows, found.heart), removed)


def _third(scene: Scene, hearts: Hearts, stretch: Stretch) -> Heart | None:
    """A heart that is still there when two have been removed."""
    if hearts.fetus is None:
        return None
    second = hearts.fetus.heart
    left = without(scene, second.positions)
    search = Search(stretch.rates_bpm, FETAL_BAND_HZ, 1, least_rhythm=TWIN_RHYTHM)
    found = find_heart(left, search)
    if found is None or not found.heart.evident or _echoes(found, left, traits(scene.rows, second)):
        return None
    return found.heart
