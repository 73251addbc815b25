"""The hearts of one stretch of about a minute: the dominant first, then those that it hides."""

from dataclasses import dataclass, field, replace

import numpy as np

from studykit.arrays import Floats
from studykit.settings.beats import BeatSettings
from studykit.signals.beats.detectors import ADULT_BAND_HZ, FETAL_BAND_HZ
from studykit.signals.beats.heart import Heart, refine_beats
from studykit.signals.beats.matched_filter import QrsBand
from studykit.signals.beats.preparation import Prepared
from studykit.signals.fetal import verdict
from studykit.signals.fetal.identity import (
    SUSPECT_LOCK,
    Traits,
    differ_in_size_alone,
    echoes,
    is_echo,
    is_movement,
    shared_beats,
    traits,
)
from studykit.signals.fetal.movement import changes_source, uncrossed, widths_cross
from studykit.signals.fetal.removal import template_estimate
from studykit.signals.fetal.routes import Route, by_route, qrs_band, routes, without
from studykit.signals.fetal.search import Candidate, Search, find_heart, refine_candidate

# The dominant heart may be anyone's, so the plan's fetal rates do not bind it.
ANY_RATE_BPM = (45.0, 260.0)
FIRST_GUESSES, FETAL_GUESSES = 2, 5
LAST_ROUNDS = 3
FEW_ROWS = 4  # the mother fills three, so no spatial route betters a template that works
TWIN_RHYTHM = 0.35  # what is left after two hearts seldom repeats itself this well
CLEAR_VOTES = 0.4  # by which the mother must be less fetal than the fetus


@dataclass(frozen=True)
class Hearts:
    """`fault` says why `fetus`, if there is one, cannot be believed."""

    mother: Heart | None = None
    fetus: Candidate | None = None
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
    first = _dominant_heart(stretch)
    if first is None:
        return Hearts(fault=verdict.NO_HEART)
    hearts, left = _cancel_maternal(first, stretch, hint)
    if hearts.fetus and (mended := uncrossed(first.positions, hearts.fetus.heart.positions)):
        slower, faster = sorted(mended, key=len)
        # With the faster heart still there, its beats could capture the template once more.
        rest = without(qrs_band(stretch.prepared), faster)
        first = refine_beats(rest, slower, np.ones(slower.size), ANY_RATE_BPM, 1) or first
        hearts, left = _cancel_maternal(first, stretch, faster)
        if hearts.fetus and uncrossed(first.positions, hearts.fetus.heart.positions):
            return replace(hearts, fault=verdict.CHANGES_HEART)
    known = [(first, traits(stretch.prepared.sharp, first))]
    if hearts.fetus is None or hearts.fault:
        alone = stretch.magnetic and known[0][1].beyond_adult
        return _cancel_maternal(None, stretch, first.positions)[0] if alone else hearts
    second = hearts.fetus.heart
    if widths_cross((stretch.prepared.sharp, first), (left.rows, second)):
        return replace(hearts, fault=verdict.CHANGES_HEART)
    known.append((second, traits(left.rows, second)))
    known += _third(without(left, second.positions), stretch)
    known.sort(key=lambda pair: pair[1].fetal_votes)
    (mother, adult), (child, young), *_ = known
    if (
        young.fetal_votes - adult.fetal_votes < CLEAR_VOTES
        or differ_in_size_alone(adult, young)
        or (stretch.magnetic and adult.beyond_adult)
    ):
        return replace(hearts, fault=verdict.ALIKE)
    if is_movement(adult, young, stretch.magnetic):
        return replace(hearts, fault=verdict.only_heart(child))
    if not young.narrow:
        return replace(hearts, fault=verdict.only_heart(first))
    if mother is not first:
        hearts = _cancel_maternal(mother, stretch, first.positions)[0]
    if len(known) == 2 or hearts.fetus is None:
        return hearts
    followed = hearts.fetus.heart.positions
    twin = min((heart for heart, _ in known[1:]), key=lambda h: shared_beats(h.positions, followed))
    return replace(hearts, twin=twin)


def _dominant_heart(stretch: Stretch) -> Heart | None:
    for prepared in (stretch.leads, stretch.prepared):
        if prepared is not None:
            search = Search(ANY_RATE_BPM, ADULT_BAND_HZ, FIRST_GUESSES)
            found = find_heart(qrs_band(prepared), search)
            if found and found.heart.real:
                return found.heart
    return None


def _cancel_maternal(
    mother: Heart | None, stretch: Stretch, hint: Floats | None
) -> tuple[Hearts, QrsBand]:
    """Cancel the maternal beats by each route, and return the best fetal series found.

    With it comes the residual of template subtraction, (rows, samples), whichever route won.
    """
    settings, whole = stretch.settings, qrs_band(stretch.prepared)
    best = Hearts(mother)
    beats = best.maternal_positions
    left = by_route(whole, Route(), beats)
    for route in routes(stretch.prepared, beats, settings.method, stretch.subspaces):
        subtracting = route.kept is None
        band = left if subtracting else by_route(whole, route, beats)
        search = Search(
            stretch.rates_bpm,
            FETAL_BAND_HZ,
            FETAL_GUESSES if best.fetus is None else 1,
            settings.detector,
            stretch.subspaces if subtracting else (),
        )
        found = find_heart(band, search, hint)
        if found is None:
            continue
        if not found.settled:
            found = refine_candidate(found, band, stretch.rates_bpm, LAST_ROUNDS)
        if subtracting and beats.size and found.plausible:
            # Once known, the fetal beats can be kept out of the mother's template.
            own = template_estimate(left.rows, left.rows, found.heart.positions, left.unknown, 0)
            left = without(whole, beats, own)
            found = refine_candidate(found, left, stretch.rates_bpm, 1 if found.settled else 2)
        if best.fetus is None or found.quality > best.fetus.quality:
            best = Hearts(mother, found, route)
        if found.settled or (found.evident and len(whole.rows) <= FEW_ROWS):
            break
    return replace(best, fault=_fault(best, left, whole)), left


def _fault(hearts: Hearts, left: QrsBand, whole: QrsBand) -> str | None:
    mother, found = hearts.mother, hearts.fetus
    if found is None or not found.heart.real:
        return verdict.only_heart(mother) if mother else verdict.NO_HEART
    if mother and is_echo(found.locked, traits(left.rows, found.heart), traits(whole.rows, mother)):
        return verdict.LOCKED
    if mother and echoes(found.heart.positions, mother.positions).mean() >= SUSPECT_LOCK:
        return verdict.LOCKED
    if not found.heart.heartlike:
        return verdict.NOT_A_HEART
    return verdict.CHANGES_SOURCE if changes_source(found.band, found.heart) else None


def _third(band: QrsBand, stretch: Stretch) -> list[tuple[Heart, Traits]]:
    """The heart, if any, that is still there when two have been removed."""
    search = Search(stretch.rates_bpm, FETAL_BAND_HZ, 1, least_rhythm=TWIN_RHYTHM, skip_echoes=True)
    found = find_heart(band, search)
    if found is None or not found.evident:
        return []
    own = traits(band.rows, found.heart)
    return [(found.heart, own)] if own.narrow else []
