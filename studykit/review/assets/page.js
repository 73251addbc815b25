// Talking to the server, and putting text on the page. Text is never parsed as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function say(text, bad = false) {
  Object.assign(byId("status"), { textContent: text, className: bad ? "bad" : "" });
}

async function ask(path, options) {
  let response;
  try {
    response = await fetch(path, options);
  } catch {
    throw new Error("The server does not answer, so no edit can be saved. Those in the list are safe. Run studykit review again.");
  }
  const json = response.headers.get("content-type")?.includes("json");
  if (response.ok) return response.json();
  const cause = json ? (await response.json()).error : await response.text();
  throw new Error(options && response.status !== 409 ? `That edit was not saved. ${cause}` : cause);
}

export const get = (path, query) => ask(query ? `${path}?${new URLSearchParams(query)}` : path);

// With keepalive, an edit still reaches the server if the tab closes at once.
export const post = (path, body) =>
  ask(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    keepalive: true,
  });

// One call of `work` at a time. Any number of requests meanwhile cause one more call.
export function coalesced(work) {
  let running = null;
  let again = false;
  async function run() {
    do {
      again = false;
      await work().catch((error) => say(error.message, true));
    } while (again);
    running = null;
  }
  return () => {
    if (running) again = true;
    else running = run();
    return running;
  };
}

// 83.5 as 1:23.5, and 3700 as 1:01:40.
export function clock(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const minutes = Math.floor(rounded / 60);
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

export const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
