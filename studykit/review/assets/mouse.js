// What the mouse does on the two plots.

import { attempt } from "./actions.js";
import { LEFT, timeScale } from "./canvas.js";
import { byId, say } from "./page.js";
import { isTrusted } from "./plots.js";

const DRAG_PX = 8; // a hand that clicks moves less
const ON_BEAT_PX = 7;
const ON_BEAT_S = 0.05;
const COARSEST_CLICK_S = 0.05; // a pixel that spans more cannot point at a complex
const WHEEL_PX = 400; // to zoom by a factor of e
const LINE_PX = 16;

function click(review, event, x) {
  const time = x.inverse(event.offsetX);
  const pixel_s = x.inverse(1) - x.inverse(0);
  const precise = pixel_s <= COARSEST_CLICK_S && review.holdsView(review.beats) && review.state.kind !== "fhr";
  const beat = precise ? review.beatNear(time, Math.max(ON_BEAT_S, ON_BEAT_PX * pixel_s)) : undefined;
  review.goTo(beat ?? time);
  if (!precise) return review.state.kind === "fhr" || say("Zoom in to edit with the mouse.");
  if (review.stretch) return;
  if (event.button === 2) return review.edit("delete", review.cursor);
  if (event.shiftKey) {
    const { time_s, flag } = review.beats.beats;
    return review.edit(isTrusted(flag[time_s.indexOf(beat)]) ? "reject" : "accept", review.cursor);
  }
  if (beat === undefined) return review.edit("add", review.cursor);
}

function watchSignal(canvas, current) {
  let press = null;
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointerdown = (event) => {
    if (event.offsetX < LEFT) return;
    const pans = event.shiftKey || event.button !== 0 || event.pointerType === "touch";
    press = { pixel: event.offsetX, x: timeScale(canvas, current().view), pans, dragged: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!press || !(press.dragged || Math.abs(event.offsetX - press.pixel) >= DRAG_PX)) return;
    const review = current();
    const { x, pixel, pans, dragged } = press;
    const [from, to] = [x.inverse(pixel), x.inverse(event.offsetX)];
    press.dragged = true;
    if (pans) return review.setView(x.from + from - to, x.to + from - to);
    if (!dragged) review.stretch = [from, from];
    review.goTo(Math.max(x.from, Math.min(x.to, to)));
  };
  canvas.onpointerup = (event) => {
    const review = current();
    if (press && !press.dragged) attempt(() => click(review, event, press.x));
    else if (press && !press.pans && review.stretch) attempt(() => review.skip());
    press = null;
  };
  canvas.onpointercancel = () => (press = null);
}

function watchOverview(canvas, current) {
  const follow = (event) => current().centre(timeScale(canvas, current().state.span_s).inverse(event.offsetX));
  canvas.onpointerdown = (event) => (canvas.setPointerCapture(event.pointerId), follow(event));
  canvas.onpointermove = (event) => canvas.hasPointerCapture(event.pointerId) && follow(event);
}

function wheel(review, event) {
  event.preventDefault();
  const unit = event.deltaMode ? LINE_PX : 1;
  const x = timeScale(byId("signal"), review.view);
  if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
    return review.pan(x.inverse(unit * (event.deltaX || event.deltaY)) - x.inverse(0));
  }
  const around = event.target === byId("signal") ? x.inverse(event.offsetX) : review.cursor;
  review.zoom(Math.exp((unit * event.deltaY) / WHEEL_PX), around);
}

export function watchMouse(current) {
  watchSignal(byId("signal"), current);
  watchOverview(byId("overview"), current);
  for (const id of ["signal", "overview"]) {
    byId(id).addEventListener("wheel", (event) => wheel(current(), event), { passive: false });
  }
}
