// Every action, once: its keys, its button and its line in the list of keys all come from here.

import { nextUnchecked } from "./list.js";
import { byId, element, say } from "./page.js";

const NUDGE_S = 0.04;
const hasBeats = (review) => review.state.kind !== "fhr";
const hasSignal = (review) => review.state.channels > 0;
const onBeat = (action) => (review) => review.edit(action, review.cursor);

async function nextRecording(review) {
  const number = await nextUnchecked(review.state.number);
  if (number) location.hash = number;
  else say("Every other recording is checked.");
}

function turnChannels(review, pages) {
  const { channels, channels_shown } = review.state;
  const count = Math.ceil(channels / channels_shown);
  review.channel = ((review.channel / channels_shown + pages + count) % count) * channels_shown;
  review.refresh();
}

function amplify(review, factor) {
  review.gain *= factor;
  review.draw();
}

function cancel(review) {
  review.stretch = null;
  say("");
  review.draw();
}

// `repeats` marks what a held key may do again and again, which no edit is.
const GROUPS = {
  "Check": [
    { id: "next-doubt", keys: ["N", "Space"], button: "Next doubt", text: "Next doubtful place, by its effect", run: (r) => r.nextDoubt(), when: hasBeats },
    { keys: ["P"], text: "Previous doubtful place", run: (r) => r.previousDoubt(), when: hasBeats },
    { id: "check", keys: ["C"], button: "Mark checked", text: "Mark as checked, or unmark", run: (r) => r.toggleChecked(), pressed: (r) => r.ownCheck },
    { id: "next-recording", keys: ["J"], button: "Next recording", text: "Next unchecked recording", run: nextRecording },
    { id: "list", keys: ["L"], button: "List", text: "Back to the list", run: () => (location.hash = "") },
    { id: "keys", keys: ["?"], button: "Keys", text: "This list", run: () => byId("keys").showModal() },
  ],
  "Edit": [
    { id: "add", keys: ["A"], button: "Add", text: "Add a beat on the nearest complex", run: onBeat("add"), when: hasBeats },
    { id: "delete", keys: ["D", "Delete", "Backspace"], button: "Delete", text: "Delete: this is no beat", run: onBeat("delete"), when: hasBeats },
    { id: "reject", keys: ["R"], button: "Reject", text: "Reject: keep it listed, out of the measures", run: onBeat("reject"), when: hasBeats },
    { id: "accept", keys: ["K"], button: "Accept", text: "Accept: trust this beat", run: onBeat("accept"), when: hasBeats },
    { id: "skip", keys: ["S"], button: "Skip", text: "Skip a stretch: once at each end", run: (r) => r.skip(), pressed: (r) => r.stretch },
    { keys: ["Escape"], text: "Cancel that stretch", run: cancel },
    { id: "undo", keys: ["Z", "Ctrl+Z"], button: "Undo", text: "Undo", run: (r) => r.undo(), enabled: (r) => r.done.length },
    { id: "redo", keys: ["Y", "Ctrl+Y", "Ctrl+Shift+Z"], button: "Redo", text: "Redo", run: (r) => r.redo(), enabled: (r) => r.undone.length },
    { keys: ["X"], text: "Remove the correction at the cursor", run: (r) => r.removeAtCursor() },
    { keys: ["T"], text: "Type a note for the next edit", run: () => byId("note").focus() },
  ],
  "Move": [
    { keys: ["←"], text: "Previous beat", run: (r) => r.stepBeat(-1), repeats: true },
    { keys: ["→"], text: "Next beat", run: (r) => r.stepBeat(1), repeats: true },
    { keys: [","], text: "Cursor 40 ms back", run: (r) => r.goTo(r.cursor - NUDGE_S), repeats: true },
    { keys: ["."], text: "Cursor 40 ms on", run: (r) => r.goTo(r.cursor + NUDGE_S), repeats: true },
    { keys: ["Shift+←", "PageUp"], text: "A screen back", run: (r) => r.pan(-0.9 * r.length), repeats: true },
    { keys: ["Shift+→", "PageDown"], text: "A screen on", run: (r) => r.pan(0.9 * r.length), repeats: true },
    { keys: ["Home"], text: "To the start", run: (r) => r.goTo(r.state.span_s[0]) },
    { keys: ["End"], text: "To the end", run: (r) => r.goTo(r.state.span_s[1]) },
  ],
  "View": [
    { keys: ["+", "="], text: "Zoom in", run: (r) => r.zoom(1 / 1.5), repeats: true },
    { keys: ["-"], text: "Zoom out", run: (r) => r.zoom(1.5), repeats: true },
    { keys: ["0"], text: "The whole recording", run: (r) => r.setView(...r.state.span_s) },
    { keys: ["↑"], text: "Taller signal", run: (r) => amplify(r, 1.4), repeats: true },
    { keys: ["↓"], text: "Flatter signal", run: (r) => amplify(r, 1 / 1.4), repeats: true },
    { id: "filter", keys: ["F"], button: "QRS band", text: "Show the QRS band only", run: (r) => ((r.filtered = !r.filtered), r.refresh()), when: hasSignal, pressed: (r) => r.filtered },
    { keys: ["V", "]"], text: "Next raw channels", run: (r) => turnChannels(r, 1), when: hasSignal, repeats: true },
    { keys: ["B", "["], text: "Previous raw channels", run: (r) => turnChannels(r, -1), when: hasSignal, repeats: true },
  ],
};
const MOUSE = {
  "Click": "Select a beat, or add one",
  "Right click": "Delete a beat",
  "Shift+click": "Reject or accept a beat",
  "Drag": "Skip a stretch",
  "Wheel": "Zoom",
  "Shift+wheel, Shift+drag": "Pan",
  "On the top plot": "Click or drag to go there",
};
const ACTIONS = Object.values(GROUPS).flat();
const KEY_NAMES = { " ": "Space", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };

export function keyName(event) {
  const key = KEY_NAMES[event.key] ?? (event.key.length === 1 ? event.key.toUpperCase() : event.key);
  const command = (event.ctrlKey || event.metaKey) && !event.getModifierState("AltGraph");
  // Many keyboards need Shift for ? or +, so it counts only with arrows and commands.
  const shift = event.shiftKey && (command || event.key.startsWith("Arrow"));
  const alt = event.altKey && event.key.length > 1;
  return `${command ? "Ctrl+" : ""}${alt ? "Alt+" : ""}${shift ? "Shift+" : ""}${key}`;
}

export async function attempt(work) {
  try {
    await work();
  } catch (error) {
    say(error.message, true);
  }
}

export function onKey(review, event) {
  const action = ACTIONS.find(({ keys }) => keys.includes(keyName(event)));
  if (!action || action.when?.(review) === false) return;
  event.preventDefault();
  if (action.repeats || !event.repeat) attempt(() => action.run(review));
}

export function buildControls(current) {
  for (const holder of document.querySelectorAll("[data-buttons]")) {
    for (const id of holder.dataset.buttons.split(" ")) {
      const { button, keys, text, run } = ACTIONS.find((action) => action.id === id);
      const onclick = (event) => (event.currentTarget.blur(), attempt(() => run(current())));
      holder.append(element("button", { id: `do-${id}`, title: text, onclick }, button, element("kbd", {}, keys[0])));
    }
  }
  const row = (keys, text) => element("tr", {}, element("td", {}, ...keys), element("td", {}, text));
  const section = (title, rows) => element("section", {}, element("h2", {}, title), element("table", {}, ...rows));
  const shown = (keys) => keys.flatMap((key) => [element("kbd", {}, key), " "]);
  byId("key-groups").append(
    ...Object.entries(GROUPS).map(([title, actions]) => section(title, actions.map(({ keys, text }) => row(shown(keys), text)))),
    section("Mouse", Object.entries(MOUSE).map(([gesture, text]) => row([gesture], text))),
  );
}

export function updateControls(review) {
  for (const { id, when, enabled, pressed } of ACTIONS.filter((action) => action.id)) {
    const button = byId(`do-${id}`);
    button.hidden = when?.(review) === false;
    button.disabled = enabled ? !enabled(review) : false;
    if (pressed) button.setAttribute("aria-pressed", Boolean(pressed(review)));
  }
}
