// The page's plots, drawn from a Review (review.js).

import { COLOUR, LEFT, Pen, RIGHT, quantile, scale, timeScale } from "./canvas.js";
import { byId } from "./page.js";

const AXIS = 18;
const MARK_ROW = 34;
const RATE_LANE = 84;
const LONGEST_INTERVAL_S = 1.2; // so each piece this long holds a complex
const UNLABELLED_FLAGS = ["ok", "after_flagged", "skipped"];
const TRUSTED_FLAGS = ["ok", "after_flagged", "after_gap", "outlier"];

// Green is a person's doing, and orange the program's doubt.
const MARKS = {
  beat: { label: "Beat", shape: "down", colour: COLOUR.blue },
  outlier: { label: "Far outlier", shape: "down", colour: COLOUR.orange },
  untrusted: { label: "Not trusted", shape: "down", colour: COLOUR.orange, hollow: true },
  add: { label: "Added", shape: "diamond", colour: COLOUR.green },
  accept: { label: "Accepted", shape: "square", colour: COLOUR.green },
  reject: { label: "Rejected", shape: "square", colour: COLOUR.green, hollow: true },
  deleted: { label: "Deleted", shape: "cross", colour: COLOUR.green },
  skip: { label: "Skipped", shape: "down", colour: COLOUR.grey, hollow: true },
  mother: { label: "Mother's beat", shape: "circle", colour: COLOUR.pink },
};
const LEFT_OUT = { shape: "cross", colour: COLOUR.orange };
const PATTERNS = {
  accelerations: { label: "Acceleration", colour: COLOUR.sky, alpha: 0.25 },
  decelerations: { label: "Deceleration", colour: COLOUR.pink, alpha: 0.25 },
  quiet: { label: "Quiet", colour: "#b4bcc5", row: 0 },
  active: { label: "Active", colour: COLOUR.blue, row: 0 },
  movement: { label: "Movement", colour: COLOUR.ink, row: 1 },
};

export const isTrusted = (flag) => TRUSTED_FLAGS.includes(flag);

function markOf(flag, action) {
  if (flag === "skipped") return MARKS.skip;
  if (action === "add") return { ...MARKS.add, hollow: !isTrusted(flag) };
  return MARKS[action] ?? (flag === "outlier" ? MARKS.outlier : isTrusted(flag) ? MARKS.beat : MARKS.untrusted);
}

function drawRate(pen, review, rate, x, top, bottom) {
  const shown = (times, values) =>
    values.filter((bpm, at) => bpm !== null && times[at] >= x.from && times[at] <= x.to);
  let values = shown(rate.time_s, rate.bpm);
  if (!values.length) values = shown(rate.left_out_s, rate.left_out_bpm);
  const [low, high] = values.length ? [quantile(values, 0), quantile(values, 1)] : [110, 160];
  const margin = Math.max(4, 0.12 * (high - low));
  const y = scale(low - margin, high + margin, bottom, top);
  pen.valueAxis(y);
  pen.clipped(top, bottom, () => {
    const patterns = review.measured?.patterns;
    for (const [name, { colour, alpha, row }] of Object.entries(PATTERNS)) {
      const edges = row === undefined ? [top, bottom] : [bottom - 3 - 4 * row, bottom - 4 * row];
      pen.spans(patterns?.[name], x, ...edges, colour, alpha);
    }
    pen.line(rate.bpm, (at) => x(rate.time_s[at]), y, COLOUR.blue);
    if (patterns) pen.line(patterns.baseline_bpm, (at) => x(patterns.time_s[at]), y, COLOUR.ink, 1, [5, 3]);
    // A missed beat halves the rate. Drawn at the edge, it does not flatten the line.
    rate.left_out_s.forEach((time, at) => {
      const level = Math.min(bottom - 10, Math.max(top + 4, y(rate.left_out_bpm[at])));
      pen.mark(review.isSkipped(time) ? { ...LEFT_OUT, colour: COLOUR.grey } : LEFT_OUT, x(time), level, 3);
    });
  });
}

export function drawOverview(review) {
  const pen = new Pen(byId("overview"));
  const { state } = review;
  const x = timeScale(byId("overview"), state.span_s);
  const [top, bottom] = [22, pen.height - AXIS];
  pen.timeAxis(x, top, bottom);
  drawRate(pen, review, state.rate, x, top, bottom);
  pen.clipped(top - 4, bottom, () => {
    pen.spans(state.skips_s, x, top, bottom, COLOUR.grey, 0.22);
    pen.spans(state.doubts.map((doubt) => [doubt.start_s, doubt.end_s]), x, top - 4, top, COLOUR.orange);
    for (const { action, time_s } of state.corrections) {
      if (time_s !== null && action !== "skip") pen.mark(MARKS.add, x(time_s), top, 3);
    }
    const [left, right] = review.view.map(x);
    pen.box(left, top, right, bottom, COLOUR.ink, 0.05);
    pen.context.strokeStyle = COLOUR.ink;
    pen.context.lineWidth = 1.5;
    pen.context.strokeRect(left, top + 1, right - left, bottom - top - 2);
  });
  let place = LEFT + pen.text("Heart rate (bpm)", LEFT, 10, COLOUR.ink) + 24;
  const patterns = review.measured?.patterns;
  if (patterns?.baseline_bpm.some((bpm) => bpm !== null)) {
    pen.line([10, 10], (at) => place + 14 * at, (level) => level, COLOUR.ink, 1, [5, 3]);
    place += 32 + pen.text("Baseline", place + 18, 10);
  }
  for (const [name, { label, colour, alpha, row }] of Object.entries(PATTERNS)) {
    if (!patterns?.[name]?.length) continue;
    pen.box(place, row === undefined ? 5 : 9, place + 14, row === undefined ? 15 : 12, colour, alpha);
    place += 32 + pen.text(label, place + 18, 10);
  }
}

// The range of a typical complex in view, which one artefact does not stretch.
function typicalRange(values, step_s) {
  const length = Math.max(2, Math.round(LONGEST_INTERVAL_S / step_s));
  const [lows, highs] = [[], []];
  for (let first = 0; first < values.length; first += length) {
    const piece = values.slice(first, first + length).filter((value) => value !== null);
    if (piece.length) lows.push(Math.min(...piece)), highs.push(Math.max(...piece));
  }
  return lows.length ? [quantile(lows, 0.4), quantile(highs, 0.6)] : null;
}

function drawTrace(pen, review, line, x, top, bottom, colour) {
  const first = Math.max(0, Math.floor((x.from - line.start_s) / line.step_s));
  const values = line.values.slice(first, Math.max(0, Math.ceil((x.to - line.start_s) / line.step_s) + 1));
  const range = typicalRange(values, line.step_s);
  if (!range) return false;
  const middle = (range[0] + range[1]) / 2;
  const half = (0.7 * (range[1] - range[0]) || 1) / review.gain;
  const y = scale(middle - half, middle + half, bottom, top);
  pen.clipped(top, bottom, () =>
    pen.line(values, (at) => x(line.start_s + (first + at) * line.step_s), y, colour),
  );
  return true;
}

function drawLanes(pen, review, x, top, bottom) {
  const { state, signal } = review;
  const count = Math.min(state.channels_shown, state.channels - review.channel);
  const split = top + ((bottom - top) * 2.2) / (2.2 + count);
  const middle = (LEFT + pen.width) / 2;
  const note = (words, y) => pen.text(words, middle, y, COLOUR.grey, "center", true);
  const band = review.filtered ? ", QRS band" : "";
  if (signal && !signal.cleaned) note("Zoom in to see the signal.", (top + split) / 2);
  else if (signal && !drawTrace(pen, review, signal.cleaned, x, top, split, COLOUR.ink) && review.holdsView(signal)) {
    note("There is no cleaned trace here.", (top + split) / 2);
  }
  pen.text(`${review.fetal ? "Fetal trace, cleaned" : "Clearest lead, cleaned"}${band}`, LEFT + 4, top + 8, COLOUR.ink, "left", true);
  if (signal && !signal.raw) note("Zoom in to see the raw channels.", (split + bottom) / 2);
  signal?.raw?.forEach((line, at) => {
    const [upper, lower] = [at, at + 1].map((edge) => split + (edge * (bottom - split)) / signal.raw.length);
    pen.box(LEFT, Math.round(upper), pen.width - RIGHT, Math.round(upper) + 1, COLOUR.rule);
    drawTrace(pen, review, line, x, upper, lower, COLOUR.grey);
    pen.text(`${line.name}${band || ", raw"}`, LEFT + 4, upper + 9, COLOUR.ink, "left", true);
    if (state.channels > state.channels_shown) {
      pen.text(`${review.channel + at + 1}/${state.channels}`, LEFT - 6, (upper + lower) / 2, COLOUR.grey, "right");
    }
  });
  return split;
}

function drawBeats(pen, beats, x, top, bottom, split) {
  const inView = beats.time_s.filter((time) => time >= x.from && time <= x.to).length;
  const room = (pen.width - LEFT) / Math.max(1, inView);
  const size = room > 12 ? 5 : 2.5;
  beats.time_s.forEach((time, at) => {
    const [flag, action] = [beats.flag[at], beats.action[at]];
    const mark = markOf(flag, action);
    if (room > 12 || mark !== MARKS.beat) pen.box(x(time) - 0.5, top + MARK_ROW, x(time), bottom, mark.colour, 0.22);
    pen.mark(mark, x(time), top + MARK_ROW - 8, size);
    if (room < 28 || !at) return;
    const interval = Math.round(1000 * (time - beats.time_s[at - 1]));
    const colour = flag === "ok" || flag === "skipped" ? COLOUR.grey : COLOUR.orange;
    const between = x((time + beats.time_s[at - 1]) / 2);
    const covered = beats.deleted_s.some((deleted) => Math.abs(x(deleted) - between) < 20);
    if (flag !== "after_gap" && x(time) - between > 16) {
      pen.text(interval, between, top + (covered ? 10 : MARK_ROW - 8), colour, "center");
    }
    if (room > 42 && !UNLABELLED_FLAGS.includes(flag)) pen.text(flag.replace("_", " "), x(time), top + 10, mark.colour, "center");
  });
  for (const time of beats.deleted_s) pen.mark(MARKS.deleted, x(time), top + MARK_ROW - 8, size);
  for (const time of beats.maternal_s) pen.mark(MARKS.mother, x(time), split, 0.8 * size);
}

export function drawSignal(review) {
  const pen = new Pen(byId("signal"));
  const { state, beats } = review;
  const x = timeScale(byId("signal"), review.view);
  const bottom = pen.height - AXIS;
  const marks = state.kind === "fhr" ? 0 : MARK_ROW;
  const rateTop = state.channels ? bottom - RATE_LANE : marks + 6;
  pen.timeAxis(x, marks, bottom);
  pen.clipped(0, bottom, () => {
    pen.spans(state.skips_s, x, 0, bottom, COLOUR.grey, 0.16);
    const { doubt } = review;
    if (doubt) pen.spans([[doubt.start_s, doubt.end_s]], x, 0, bottom, COLOUR.orange, 0.09);
    if (review.stretch) pen.spans([review.stretch.toSorted((a, b) => a - b)], x, 0, bottom, COLOUR.green, 0.18);
  });
  const split = state.channels ? drawLanes(pen, review, x, marks, rateTop - 4) : marks;
  pen.box(LEFT, rateTop - 3, pen.width - RIGHT, rateTop - 2, COLOUR.rule);
  if (beats) drawRate(pen, review, beats.rate, x, rateTop, bottom);
  pen.text("Heart rate (bpm)", LEFT + 4, rateTop + 7, COLOUR.ink, "left", true);
  if (marks) pen.text("RR (ms)", LEFT - 3, MARK_ROW - 8, COLOUR.grey, "right");
  pen.clipped(0, bottom, () => {
    if (beats?.beats) drawBeats(pen, beats.beats, x, 0, bottom, split);
    else if (beats) pen.text("Zoom in to see the beats.", (LEFT + pen.width) / 2, 20, COLOUR.grey, "center");
    pen.box(x(review.cursor) - 0.75, marks, x(review.cursor) + 0.75, bottom, COLOUR.blue, 0.75);
    pen.box(x(review.cursor) - 9, marks - 17, x(review.cursor) + 9, marks, COLOUR.blue, 0.18);
  });
}

export function drawLegend(review) {
  const pen = new Pen(byId("legend"));
  let place = LEFT + 5;
  for (const mark of review.state.kind === "fhr" ? [{ ...LEFT_OUT, label: "Left out" }] : Object.values(MARKS)) {
    if (mark === MARKS.mother && !review.fetal) continue;
    pen.mark(mark, place, 11);
    place += 30 + pen.text(mark.label, place + 10, 11);
  }
  const hint = `Drag skips · wheel zooms${review.state.kind === "fhr" ? "" : " · click adds or selects"}`;
  if (place + pen.context.measureText(hint).width < pen.width) pen.text(hint, pen.width - RIGHT, 11, COLOUR.grey, "right");
}

export function drawAveraged(beat) {
  const pen = new Pen(byId("averaged"));
  if (!beat) return pen.text("There is no averaged beat.", pen.width / 2, pen.height / 2, COLOUR.grey, "center");
  const [top, bottom] = [16, pen.height - AXIS];
  const x = scale(beat.time_ms[0], beat.time_ms.at(-1), 0, pen.width);
  const values = beat.traces.flat().filter((value) => value !== null);
  const y = scale(quantile(values, 0), quantile(values, 1), bottom - 3, top + 3);
  for (const wave of ["p", "qrs", "t"]) {
    const edges = ["onset", "end"].map((edge) => beat.boundaries_ms[`${wave}_${edge}`] ?? null);
    const found = edges.filter((edge) => edge !== null).map(x);
    if (found.length === 2) pen.box(found[0], top, found[1], bottom, COLOUR.sky, 0.16);
    for (const edge of found) pen.box(edge - 0.5, top, edge, bottom, COLOUR.sky);
    if (found.length) pen.text(wave.toUpperCase(), (found[0] + found.at(-1)) / 2, 8, COLOUR.blue, "center");
  }
  beat.traces.toReversed().forEach((trace, at) => {
    const clearest = at === beat.traces.length - 1;
    pen.line(trace, (n) => x(beat.time_ms[n]), y, clearest ? COLOUR.ink : "#b4bcc5", clearest ? 1.4 : 1);
  });
  const step = x(100) - x(0) > 42 ? 100 : 200;
  for (let ms = Math.ceil(x.inverse(14) / step) * step; x(ms) < pen.width - 12; ms += step) {
    pen.text(ms ? String(ms).replace("-", "−") : "0 ms", x(ms), bottom + 9, COLOUR.grey, "center");
  }
}
