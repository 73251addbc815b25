// Drawing on a canvas: scales, lines, axes and marks.

import { clock } from "./page.js";

// The reports' palette. Shape changes with colour, so that nothing rests on colour alone.
export const COLOUR = {
  ink: "#1c2530", grey: "#5d6772", rule: "#d5dae0", wash: "#f2f4f7",
  blue: "#1f5a94", orange: "#d9730d", green: "#00694d", pink: "#b5619b", sky: "#56a9dd",
};
export const LEFT = 52;
export const RIGHT = 12;
const TIME_STEPS_S = [
  0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400,
];

export function scale(from, to, first, last) {
  const place = (value) => first + ((value - from) / (to - from)) * (last - first);
  place.inverse = (pixel) => from + ((pixel - first) / (last - first)) * (to - from);
  return Object.assign(place, { from, to });
}

export const timeScale = (canvas, [start, end]) => scale(start, end, LEFT, canvas.clientWidth - RIGHT);

export function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.round(share * (sorted.length - 1))];
}

export class Pen {
  constructor(canvas) {
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    const [width, height] = [this.width, this.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.context = canvas.getContext("2d");
    this.context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.context.clearRect(0, 0, width, height);
    this.context.font = "11px system-ui, Arial, sans-serif";
    this.context.textBaseline = "middle";
    this.context.lineJoin = "bevel";
  }

  // Returns the text's width. A halo keeps it legible over a trace.
  text(words, x, y, colour = COLOUR.grey, align = "left", halo = false) {
    Object.assign(this.context, { fillStyle: colour, textAlign: align, strokeStyle: "white", lineWidth: 4 });
    if (halo) this.context.strokeText(words, x, y);
    this.context.fillText(words, x, y);
    return this.context.measureText(words).width;
  }

  box(left, top, right, bottom, colour, alpha = 1) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: alpha });
    this.context.fillRect(left, top, Math.max(1, right - left), bottom - top);
    this.context.globalAlpha = 1;
  }

  spans(spans, x, top, bottom, colour, alpha) {
    for (const [start, end] of spans ?? []) this.box(x(start), top, x(end), bottom, colour, alpha);
  }

  // A null value breaks the line. A point between two breaks shows as a dash.
  line(values, xAt, y, colour, width = 1, dash = []) {
    const { context } = this;
    context.beginPath();
    let down = false;
    values.forEach((value, at) => {
      if (value !== null) {
        if (!down) context.moveTo(xAt(at) - (values[at + 1] === null ? 3 : 0), y(value));
        context.lineTo(xAt(at), y(value));
      }
      down = value !== null;
    });
    Object.assign(context, { strokeStyle: colour, lineWidth: width }).setLineDash(dash);
    context.stroke();
    context.setLineDash([]);
  }

  clipped(top, bottom, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(LEFT, top, this.width - LEFT - RIGHT, bottom - top);
    this.context.clip();
    draw();
    this.context.restore();
  }

  mark({ shape, colour, hollow }, x, y, size = 5) {
    const { context } = this;
    context.beginPath();
    if (shape === "circle") context.arc(x, y, 0.8 * size, 0, 2 * Math.PI);
    for (const stroke of SHAPES[shape] ?? []) {
      stroke.forEach(([right, down], at) => context[at ? "lineTo" : "moveTo"](x + size * right, y + size * down));
      context.closePath();
    }
    Object.assign(context, { strokeStyle: colour, fillStyle: hollow ? "white" : colour, lineWidth: size > 3 ? 1.6 : 1 });
    context.fill();
    context.stroke();
  }

  timeAxis(x, top, bottom) {
    const least = ((x.to - x.from) * 80) / (this.width - LEFT - RIGHT);
    const step = TIME_STEPS_S.find((each) => each >= least) ?? least;
    for (let tick = Math.ceil(x.from / step); tick * step <= x.to; tick++) {
      const place = Math.round(x(tick * step));
      this.box(place, top, place, bottom, COLOUR.wash);
      const align = place > this.width - 24 ? "right" : "center";
      this.text(clock(tick * step, step < 0.1 ? 2 : step < 1 ? 1 : 0), place, bottom + 9, COLOUR.grey, align);
    }
  }

  valueAxis(y) {
    const least = ((y.to - y.from) * 18) / (y(y.from) - y(y.to));
    const step = [1, 2, 5, 10, 20, 50, 100].find((each) => each >= least) ?? Math.ceil(least);
    for (let value = Math.ceil(y.from / step) * step; value <= y.to; value += step) {
      this.box(LEFT, Math.round(y(value)), this.width - RIGHT, Math.round(y(value)) + 1, COLOUR.wash);
      this.text(value, LEFT - 6, y(value), COLOUR.grey, "right");
    }
  }
}

const SHAPES = {
  down: [[[-0.8, -0.7], [0.8, -0.7], [0, 0.8]]],
  diamond: [[[-1, 0], [0, -1], [1, 0], [0, 1]]],
  square: [[[-0.7, -0.7], [0.7, -0.7], [0.7, 0.7], [-0.7, 0.7]]],
  cross: [[[-0.8, -0.8], [0.8, 0.8]], [[-0.8, 0.8], [0.8, -0.8]]],
};
