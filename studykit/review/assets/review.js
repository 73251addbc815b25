// One open recording: what is in view, what has been fetched for it, and the edits.

import { clock, coalesced, get, post, say, byId } from "./page.js";
import { described, showMeasures, showMeasuring, showState } from "./panels.js";
import { drawLegend, drawOverview, drawSignal } from "./plots.js";

const FIRST_VIEW_S = 8;
const FIRST_TRACE_VIEW_S = 1200; // of a heart rate trace, as on a page of a cardiotocograph
const SHORTEST_VIEW_S = 0.3;
const SAME_BEAT_S = 0.05;
const SAME_PLACE_S = 0.5;
const MEASURE_AFTER_MS = 300; // a run of quick edits is measured once
const POLL_MS = 2000; // for the edits of another tab, or of a person in the file

export class Review {
  beats = null;
  signal = null;
  measured = null;
  doubt = null;
  stretch = null;
  gain = 1;
  closed = false;
  #visited = [];
  #pending = new Set();
  #edits = 0;

  constructor(state, onChange) {
    Object.assign(this, { state, onChange, fetal: ["fmcg", "fecg"].includes(state.kind) });
    const start = state.span_s[0];
    const first = { view: [start, start + (state.kind === "fhr" ? FIRST_TRACE_VIEW_S : FIRST_VIEW_S)] };
    // The view and the undo history belong to the tab, and outlast a reload.
    const kept = JSON.parse(sessionStorage.getItem(this.#key));
    Object.assign(this, { cursor: start, channel: 0, filtered: false, done: [], undone: [] }, first, kept);
    this.timer = setInterval(() => document.hidden || this.#poll(), POLL_MS);
    showState(this);
    showMeasures(null);
    this.setView(...this.view);
    this.measure();
  }

  get #key() {
    return `${location.pathname}${this.state.number}`;
  }

  #path(route) {
    return `recordings/${this.state.number}/${route}`;
  }

  keep() {
    const { view, cursor, channel, filtered, done, undone } = this;
    sessionStorage.setItem(this.#key, JSON.stringify({ view, cursor, channel, filtered, done, undone }));
  }

  close() {
    this.keep();
    this.closed = true;
    clearInterval(this.timer);
  }

  draw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (this.closed) return;
      drawOverview(this);
      drawSignal(this);
      drawLegend(this);
      this.onChange(this);
    });
  }

  get length() {
    return this.view[1] - this.view[0];
  }

  setView(start, end) {
    const [first, last] = this.state.span_s;
    const length = Math.max(SHORTEST_VIEW_S, Math.min(end - start, last - first));
    start = Math.max(first, Math.min(start, last - length));
    this.view = [start, start + length];
    // A key must never act on a beat that is out of sight.
    if (!this.#inView(this.cursor)) this.#placeCursor(start + length / 2);
    this.refresh();
  }

  pan(seconds) {
    this.setView(this.view[0] + seconds, this.view[1] + seconds);
  }

  zoom(factor, around = this.cursor) {
    factor = Math.max(factor, SHORTEST_VIEW_S / this.length);
    this.setView(...this.view.map((edge) => around + factor * (edge - around)));
  }

  centre(time, length = this.length) {
    this.setView(time - length / 2, time + length / 2);
  }

  goTo(time) {
    this.#placeCursor(time);
    if (!this.#inView(this.cursor)) this.centre(this.cursor);
    this.draw();
  }

  #placeCursor(time) {
    this.cursor = Math.max(this.state.span_s[0], Math.min(this.state.span_s[1], time));
    if (this.stretch) this.stretch[1] = this.cursor;
  }

  #inView(time) {
    return time >= this.view[0] && time <= this.view[1];
  }

  isSkipped(time) {
    return this.state.skips_s.some(([start, end]) => time >= start && time <= end);
  }

  beatNear(time, reach = SAME_BEAT_S) {
    const near = (this.beats?.beats?.time_s ?? []).filter((beat) => Math.abs(beat - time) <= reach);
    return near.sort((a, b) => Math.abs(a - time) - Math.abs(b - time))[0];
  }

  stepBeat(direction) {
    const times = this.beats?.beats?.time_s ?? [];
    const beyond = (time) => direction * (time - this.cursor) > 0.001;
    const next = direction > 0 ? times.find(beyond) : times.findLast(beyond);
    this.goTo(next ?? this.cursor + (direction * this.length) / 20);
  }

  nextDoubt() {
    const seen = ({ start_s, end_s }) =>
      this.#visited.some(({ time_s }) => time_s >= start_s - SAME_PLACE_S && time_s <= end_s + SAME_PLACE_S);
    const next = this.state.doubts.find((doubt) => !seen(doubt));
    if (next) {
      this.#visited.push(next);
      return this.#showDoubt(next);
    }
    const unlisted = this.state.doubt_count - this.state.doubts.length;
    const rest = unlisted ? `the ${this.state.doubts.length} with the largest effect` : "every doubtful place";
    say(this.#visited.length ? `You have seen ${rest}. C marks the recording as checked; N starts again.` : "No place is doubtful.");
    [this.#visited, this.doubt] = [[], null];
    this.draw();
  }

  previousDoubt() {
    if (this.#visited.length > 1) this.#visited.pop();
    if (this.#visited.length) this.#showDoubt(this.#visited.at(-1));
  }

  #showDoubt(doubt) {
    const { time_s, reason, effect_pct, affects } = (this.doubt = doubt);
    this.#placeCursor(time_s);
    this.centre(time_s, this.length > 2 * FIRST_VIEW_S ? FIRST_VIEW_S : this.length);
    const size = `${effect_pct < 0.01 ? "under 0.01" : Number(effect_pct.toPrecision(2))}%`;
    const effect = affects === "time" ? `It costs ${size} of the recording.` : `Without it, ${affects} would change by ${size}.`;
    say(`Place ${this.#visited.length}, at ${clock(time_s, 1)}: ${reason}. ${effect}`);
  }

  // Fetching: the view and a screen on either side, and again when the view leaves that.

  refresh() {
    this.draw();
    this.fetched();
  }

  fetched() {
    return Promise.all([this.#fetchBeats(), this.#fetchSignal()]);
  }

  holdsView(part) {
    const [start, end] = this.view;
    const asked = part?.asked;
    const zoomed = !asked || Math.abs(Math.log(this.length / asked.length)) > 0.3;
    return !zoomed && asked.start_s <= start && asked.end_s >= end;
  }

  async #fetch(route, options) {
    const { length, view } = this;
    const query = { start_s: Math.max(0, view[0] - length), end_s: view[1] + length, ...options };
    const version = this.state.version;
    this[route] = { ...(await get(this.#path(route), query)), asked: { ...query, length, version } };
    this.draw();
  }

  #fetchBeats = coalesced(async () => {
    if (!this.holdsView(this.beats) || this.beats.asked.version !== this.state.version) await this.#fetch("beats");
  });

  #fetchSignal = coalesced(async () => {
    const { channel, filtered, signal } = this;
    const held = this.holdsView(signal) && signal.asked.channel === channel && signal.asked.filtered === filtered;
    if (this.state.channels && !held) await this.#fetch("signal", { channel, filtered });
  });

  measure = coalesced(async () => {
    if (!this.closed) showMeasuring(true);
    const version = this.state.version;
    this.measured = await get(this.#path("measures"));
    if (this.closed) return;
    showMeasures(this.measured);
    showMeasuring(version !== this.state.version);
    showState(this);
    this.draw();
  });

  #poll = coalesced(async () => {
    const edits = this.#edits;
    if (this.#pending.size || (await get(this.#path("version"))).version === this.state.version) return;
    const state = await get(this.#path("state"));
    if (edits === this.#edits) await this.#take(state);
  });

  #take(state) {
    this.state = state;
    clearTimeout(this.measureTimer);
    this.measureTimer = setTimeout(this.measure, MEASURE_AFTER_MS);
    if (this.closed) return;
    showState(this);
    showMeasuring(true);
    return this.#fetchBeats();
  }

  // Edits: each is sent at once, so that closing the tab loses none.

  async #send(route, body) {
    const number = ++this.#edits;
    const request = post(this.#path(route), body);
    this.#pending.add(request);
    try {
      const state = await request;
      if (number === this.#edits) this.shown = this.#take(state);
      return state;
    } finally {
      this.#pending.delete(request);
    }
  }

  #record(step) {
    this.done.push(step);
    this.undone = [];
    this.keep();
    this.onChange(this);
  }

  async edit(action, time_s = null, end_s = null) {
    const note = byId("note").value;
    const { id, corrections } = await this.#send("edit", { action, time_s, end_s, note });
    const row = corrections.findLast((each) => each.id === id);
    byId("note").value = "";
    this.#record({ id, text: described(row), time_s, made: true });
    say(`${described(row)}${row.failure ? `: ${row.failure} (K)` : ""}. Saved.`, Boolean(row.failure));
    await this.shown;
    if (action === "add" && this.cursor === time_s) this.goTo(this.beatNear(time_s, 2 * SAME_BEAT_S) ?? time_s);
  }

  async remove(row) {
    await this.#send("remove", { id: row.id });
    this.#record({ id: row.id, text: described(row), time_s: row.time_s, made: false });
    say(`Removed: ${described(row)}. Saved.`);
  }

  removeAtCursor() {
    const covers = ({ time_s, end_s }) =>
      time_s !== null && this.cursor >= time_s - 2 * SAME_BEAT_S && this.cursor <= (end_s ?? time_s) + 2 * SAME_BEAT_S;
    const row = this.state.corrections.findLast(covers);
    return row ? this.remove(row) : say("There is no correction at the cursor.", true);
  }

  get ownCheck() {
    return this.state.corrections.findLast((row) => row.action === "checked" && row.by === this.state.by);
  }

  toggleChecked() {
    return this.ownCheck ? this.remove(this.ownCheck) : this.edit("checked");
  }

  // The first call marks one end of the stretch, and the second skips it.
  skip() {
    const { stretch } = this;
    this.stretch = stretch ? null : [this.cursor, this.cursor];
    this.draw();
    if (stretch) return this.edit("skip", Math.min(...stretch), Math.max(...stretch));
    say("Move the cursor to the other end, and press S again. Esc cancels.");
  }

  undo() {
    return this.#retrace("done", "undone", "Undone");
  }

  redo() {
    return this.#retrace("undone", "done", "Redone");
  }

  // In turn, and after any edit on its way, so that quick keys keep their order.
  #retrace(from, to, word) {
    const before = [this.retracing, ...this.#pending];
    return (this.retracing = Promise.allSettled(before).then(async () => {
      const step = this[from].pop();
      if (!step) return say("There is nothing more in this tab's history.");
      await this.#send(step.made === (from === "done") ? "remove" : "restore", { id: step.id });
      this[to].push(step);
      this.keep();
      this.onChange(this);
      if (step.time_s !== null && !this.#inView(step.time_s)) this.goTo(step.time_s);
      say(`${word}: ${step.made ? "" : "the removal of "}${step.text}. Saved.`);
    }));
  }
}
