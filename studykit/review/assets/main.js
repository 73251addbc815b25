// The address's fragment chooses between the list and a recording.

import { attempt, buildControls, keyName, onKey, updateControls } from "./actions.js";
import { moveInList, showList } from "./list.js";
import { watchMouse } from "./mouse.js";
import { byId, get, say } from "./page.js";
import { Review } from "./review.js";

export let review = null;
let lastOpened = null;

function show(id) {
  for (const main of document.querySelectorAll("main")) main.hidden = main.id !== id;
}

async function route() {
  const { hash } = location;
  review?.close();
  review = null;
  byId("doubts").textContent = byId("note").value = "";
  if (!/^#\d+$/.test(hash)) {
    show("list");
    say("");
    return showList(lastOpened);
  }
  show(null);
  say("Opening the recording. If it has not been analysed, its beats are found first…");
  lastOpened = hash.slice(1);
  try {
    const state = await get(`recordings/${lastOpened}/state`);
    if (hash !== location.hash || review) return;
    show("recording");
    say(state.doubt_count ? "Press N for the most doubtful place." : "");
    review = new Review(state, updateControls);
  } catch (error) {
    if (hash !== location.hash) return;
    history.replaceState(null, "", "#");
    await route();
    say(`That recording cannot be opened: ${error.message}`, true);
  }
}

addEventListener("keydown", (event) => {
  const key = keyName(event);
  if (byId("keys").open) return;
  if (event.target === byId("note")) {
    if (key === "Enter" || key === "Escape") event.target.blur();
  } else if (review) {
    if (!(key === "Space" && event.target.tagName === "BUTTON")) onKey(review, event);
  } else if (key === "↑" || key === "↓") {
    event.preventDefault();
    moveInList(key === "↓" ? 1 : -1);
  } else if (key === "?") byId("keys").showModal();
});
addEventListener("hashchange", () => attempt(route));
addEventListener("pagehide", () => review?.keep());
byId("keys").onclick = () => byId("keys").close();
new ResizeObserver(() => review?.draw()).observe(byId("signal"));
buildControls(() => review);
watchMouse(() => review);
attempt(route);
