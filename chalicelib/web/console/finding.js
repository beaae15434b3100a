// The search, which reads page after page by itself. Its results stay while an account is open,
// so Back costs no second scan.

import { explain } from "../errors.js";
import { byId, element, onSubmit } from "../ui.js";
import { asId, search } from "./console-api.js";
import { badgesOf, when } from "./person.js";

// A search that matches most accounts pauses after this many more rows, to keep the page usable.
const ROWS_PER_RUN = 500;
const WHOLE_ADDRESS = /^[^@\s]+@[^@\s]+\.[^@\s]+$/;

const [list, toggle] = [byId("found"), byId("search-toggle")];
let shown = null; // {query, cursor, pages, searched, isSuspended}. The cursor is null after the last page.
let activeRun = null; // A response for any other run is dropped, and its page is read again later.

function toRow(person) {
  const link = element("a", { href: `#users/${person.id}` }, element("bdi", {}, person.email));
  const hint = element("p", { className: "hint" }, `Last signed in: ${when(person.last_login_at)}`);
  if (person.name) hint.prepend(element("bdi", {}, person.name), " · ");
  const item = element("li", {}, link, " ", ...badgesOf(person), hint);
  item.dataset.id = person.id;
  return item;
}

const rowOf = (id) => [...list.children].find((item) => item.dataset.id === id);

const counted = (count, one, many) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

// A whole address is looked up directly. The table is scanned for it only on request.
const isFailedLookup = ({ query, cursor, pages }) =>
  pages === 1 && cursor && !list.children.length && WHOLE_ADDRESS.test(query);

function summary() {
  if (activeRun) return "Searching…";
  if (!shown?.pages) return "";
  if (isFailedLookup(shown)) return "No account has exactly that address now. Look further for longer ones that contain it.";
  const count = list.children.length;
  const found = count ? `${counted(count, "person", "people")} found` : "Nobody found";
  return shown.cursor ? `${found} so far. There are more accounts to look through.` : `${found}.`;
}

function draw() {
  // Screen readers announce each change of the summary, so the running count is kept outside it.
  if (byId("tally").textContent !== summary()) byId("tally").textContent = summary();
  byId("searched").textContent = shown?.searched ? `${counted(shown.searched, "account", "accounts")} searched` : "";
  byId("search-progress").hidden = !activeRun;

  const isFinished = !shown || shown.cursor === null;
  if (isFinished && document.activeElement === toggle) byId("query").focus();
  toggle.hidden = isFinished;
  toggle.textContent = activeRun ? "Stop" : "Look further";

  const id = shown?.cursor === null && !list.children.length && asId(shown.query);
  byId("maybe-deleted").hidden = !id;
  if (id) byId("maybe-deleted").querySelector("a").href = `#users/${id}`;
}

function addPage({ users, cursor, searched }) {
  Object.assign(shown, { cursor, pages: shown.pages + 1, searched: shown.searched + searched });
  list.append(...users.filter(({ id }) => !rowOf(id)).map(toRow));
}

// Reads one page at a time from the cursor. After an error, the same button tries that page again.
async function run() {
  const thisRun = (activeRun = {});
  const rowLimit = list.children.length + ROWS_PER_RUN;
  shown.isSuspended = false;
  byId("search-error").textContent = "";
  try {
    do {
      draw();
      const page = await search(shown.query, shown.cursor);
      if (activeRun !== thisRun) return;
      addPage(page);
    } while (shown.cursor && list.children.length < rowLimit && !isFailedLookup(shown));
  } catch (error) {
    if (activeRun !== thisRun) return;
    byId("search-error").textContent = explain(error);
  }
  stop();
}

function stop() {
  activeRun = null;
  draw();
}

function clear() {
  shown = null;
  list.replaceChildren();
  stop();
}

function begin(query) {
  clear();
  shown = { query, pages: 0, searched: 0 };
  run();
}

// Scanning costs money, so a search waits while another view is open. `show` resumes it.
export function suspend() {
  if (!activeRun) return;
  shown.isSuspended = true;
  stop();
}

// `encoded` is the address's text, or null if it names no search.
export function show(encoded) {
  // Unlike decodeURIComponent, this takes a link that was cut short.
  const query = encoded === null ? null : new URLSearchParams(`q=${encoded}`).get("q");
  byId("query").value = query ?? "";
  if (query === null) clear();
  else if (query !== shown?.query) begin(query);
  else if (shown.isSuspended) run();
}

// With no `person`, the account has gone.
export function update(id, person) {
  const item = rowOf(id);
  if (!item) return;
  item.replaceWith(...(person ? [toRow(person)] : []));
  draw();
}

onSubmit(byId("search-form"), ({ q }) => {
  const address = `#search/${encodeURIComponent(q.trim())}`;
  if (location.hash !== address) history.pushState(null, "", address);
  byId("back").href = address;
  begin(q.trim());
});

toggle.addEventListener("click", () => (activeRun ? stop() : run()));
