// The list of the cohort's recordings.

import { byId, element, get } from "./page.js";

const percent = (value) => (value === null ? "–" : value.toFixed(1));
const quiet = (text) => element("span", { className: "quiet" }, text);

export const verdictClass = (verdict) => (verdict === "Usable" ? "" : "bad");

const COLUMNS = [
  { title: "Recording", cell: (row) => [element("a", { href: `#${row.number}` }, row.name)] },
  { title: "Subject", cell: (row) => [row.subject], reveals: true },
  { title: "Group", cell: (row) => [row.group], reveals: true },
  { title: "Age", cell: (row) => [row.age], reveals: true, number: true },
  { title: "Usable (%)", cell: (row) => [percent(row.usable_pct)], number: true },
  { title: "Doubtful (%)", cell: (row) => [percent(row.doubt_pct)], number: true },
  { title: "Edits", cell: (row) => [row.edits || ""], number: true },
  {
    title: "Checked by",
    cell: (row) => [element("span", { className: "good" }, row.checked_by.join(", "))],
  },
  {
    title: "Verdict",
    cell: (row) => [
      element("span", { className: verdictClass(row.verdict) }, row.verdict),
      quiet(` ${row.reason}`),
    ],
  },
];

export async function showList(lastOpened) {
  const { title, blind, by, recordings } = await get("recordings");
  const columns = COLUMNS.filter((column) => !(blind && column.reveals));
  const cell = (tag, column, content) =>
    element(tag, { className: column.number ? "number" : "" }, ...content);
  const checked = recordings.filter((row) => row.checked_by.length).length;
  byId("list-title").textContent = title;
  byId("list-progress").textContent = `${checked} of ${recordings.length} checked`;
  byId("list-by").textContent = by ? `Reviewing as ${by}` : "Give your name with --by";
  byId("list-head").replaceChildren(
    element("tr", {}, ...columns.map((column) => cell("th", column, [column.title]))),
  );
  byId("list-body").replaceChildren();
  for (const row of recordings) {
    const cells = columns.map((column) => cell("td", column, column.cell(row)));
    byId("list-body").append(element("tr", { onclick: () => (location.hash = row.number) }, ...cells));
  }
  const links = [...byId("list-body").querySelectorAll("a")];
  (links.find((link) => link.hash === `#${lastOpened}`) ?? links[0])?.focus();
}

export function moveInList(step) {
  const links = [...byId("list-body").querySelectorAll("a")];
  links[Math.max(0, links.indexOf(document.activeElement) + step)]?.focus();
}

// The first unchecked recording after this one in the list's order, starting again at the top.
export async function nextUnchecked(number) {
  const { recordings } = await get("recordings");
  const at = recordings.findIndex((row) => row.number === number);
  const order = [...recordings.slice(at + 1), ...recordings.slice(0, at)];
  return order.find((row) => !row.checked_by.length && row.verdict !== "Failed")?.number;
}
