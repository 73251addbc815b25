// The words and tables around the plots.

import { verdictClass } from "./list.js";
import { byId, clock, element, plural } from "./page.js";
import { drawAveraged } from "./plots.js";

const MOST_LISTED = 300;
const DONE = {
  add: "Added", delete: "Deleted", reject: "Rejected", accept: "Accepted", skip: "Skipped", checked: "Checked",
};
const EXCLUDED = " Corrections are saved, but do not lift an exclusion.";

export function described({ action, time_s, end_s }) {
  if (time_s === null) return DONE[action];
  return `${DONE[action]} ${clock(time_s, 2)}${end_s === null ? "" : ` to ${clock(end_s, 2)}`}`;
}

export function showState(review) {
  const { state } = review;
  const { verdict, reason } = review.measured ?? state;
  const length = clock(state.span_s[1] - state.span_s[0]);
  const facts = [state.subject, state.group, state.age && `${state.age} weeks`, state.kind_name, length];
  byId("name").textContent = state.name;
  byId("facts").textContent = facts.filter((fact) => fact && fact !== state.name).join(" · ");
  Object.assign(byId("verdict"), { textContent: verdict, className: `badge ${verdictClass(verdict)}` });
  const checked = state.checked_by.length;
  byId("checked").textContent = checked ? `Checked by ${state.checked_by.join(", ")}` : "Not checked";
  byId("checked").className = `push ${checked ? "good" : "quiet"}`;
  const stays = verdict.startsWith("Excluded") && !state.skips_s.length ? EXCLUDED : "";
  const banner = state.problem ? `${state.problem} Until that is mended, no edit can be saved.` : reason + stays;
  Object.assign(byId("banner"), { textContent: banner, hidden: !banner });
  byId("doubts").textContent = state.kind === "fhr" ? "" : plural(state.doubt_count, "doubtful place");
  byId("averaged-section").hidden = !state.channels;
  const count = state.corrections.length;
  byId("edit-count").textContent = count > MOST_LISTED ? `(the last ${MOST_LISTED} of ${count})` : `(${count})`;
  byId("corrections").replaceChildren(
    ...state.corrections.slice(-MOST_LISTED).reverse().map((row) => correctionItem(review, row)),
  );
}

function correctionItem(review, row) {
  const text = element(
    "span",
    { title: row.at, onclick: () => row.time_s === null || review.goTo(row.time_s) },
    described(row),
    element("span", { className: "quiet" }, [row.by, row.note].filter(Boolean).map((part) => ` · ${part}`).join("")),
    element("span", { className: "bad" }, row.failure ? ` (${row.failure})` : ""),
  );
  const remove = { title: "Remove this correction", onclick: () => review.remove(row) };
  return element("li", {}, text, element("button", remove, "×"));
}

export function showMeasuring(busy) {
  byId("measuring").textContent = busy ? "(working…)" : "";
  byId("measures").classList.toggle("stale", busy);
}

export function showMeasures(measured) {
  const cell = ({ text, why }, className) => element("td", why ? { title: why, className } : { className }, text);
  byId("measures-body").replaceChildren(
    ...(measured?.measures ?? []).map(({ label, before, after }) =>
      element("tr", {}, element("td", {}, label), cell(before, ""), cell(after, before.text === after.text ? "" : "changed")),
    ),
  );
  if (measured) drawAveraged(measured.averaged_beat);
  else byId("averaged").width += 0;
}
