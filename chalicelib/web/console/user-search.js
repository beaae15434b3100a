// The user search, which fetches page after page automatically. Its results are kept while a user's details are
// open, so going back does not scan the table again.

import { describeError } from "../shared/error-messages.js";
import { byId, element, onSubmit } from "../shared/ui-helpers.js";
import { parseUserId, searchUsers } from "./admin-api.js";
import { badgesOf, formatTimeOrNever } from "./user-details.js";

// A search that matches most accounts pauses after this many more rows, to keep the page usable.
const ROWS_PER_RUN = 500;
const FULL_EMAIL_ADDRESS = /^[^@\s]+@[^@\s]+\.[^@\s]+$/;

const [list, toggle] = [byId("found"), byId("search-toggle")];
let search = null; // {query, cursor, pages, searched, isSuspended}. The cursor is null after the last page.
let activeRun = null; // A response for any other run is dropped, and its page is read again later.

function toRow(user) {
  const link = element("a", { href: `#users/${user.id}` }, element("bdi", {}, user.email));
  const hint = element("p", { className: "hint" }, `Last signed in: ${formatTimeOrNever(user.last_login_at)}`);
  if (user.name) hint.prepend(element("bdi", {}, user.name), " · ");
  const item = element("li", {}, link, " ", ...badgesOf(user), hint);
  item.dataset.id = user.id;
  return item;
}

const rowOf = (id) => [...list.children].find((item) => item.dataset.id === id);

const pluralise = (count, singular, plural) => `${count.toLocaleString("en")} ${count === 1 ? singular : plural}`;

// A full email address is looked up directly. The table is scanned for it only if staff ask to look further.
const isFailedLookup = ({ query, cursor, pages }) =>
  pages === 1 && cursor && !list.children.length && FULL_EMAIL_ADDRESS.test(query);

function summary() {
  if (activeRun) return "Searching…";
  if (!search?.pages) return "";
  if (isFailedLookup(search))
    return "No account has exactly that address now. Look further for longer ones that contain it.";
  const count = list.children.length;
  const countText = count ? `${pluralise(count, "person", "people")} found` : "Nobody found";
  return search.cursor ? `${countText} so far. There are more accounts to look through.` : `${countText}.`;
}

function draw() {
  // Screen readers announce each change of the summary, so the running count is kept outside it.
  if (byId("tally").textContent !== summary()) byId("tally").textContent = summary();
  byId("searched").textContent = search?.searched
    ? `${pluralise(search.searched, "account", "accounts")} searched`
    : "";
  byId("search-progress").hidden = !activeRun;

  const isFinished = !search || search.cursor === null;
  if (isFinished && document.activeElement === toggle) byId("query").focus();
  toggle.hidden = isFinished;
  toggle.textContent = activeRun ? "Stop" : "Look further";

  const id = search?.cursor === null && !list.children.length && parseUserId(search.query);
  byId("maybe-deleted").hidden = !id;
  if (id) byId("maybe-deleted").querySelector("a").href = `#users/${id}`;
}

function addPage({ users, cursor, searched }) {
  Object.assign(search, { cursor, pages: search.pages + 1, searched: search.searched + searched });
  list.append(...users.filter(({ id }) => !rowOf(id)).map(toRow));
}

// Reads one page at a time from the cursor. After an error, the same button tries that page again.
async function run() {
  const thisRun = (activeRun = {});
  const rowLimit = list.children.length + ROWS_PER_RUN;
  search.isSuspended = false;
  byId("search-error").textContent = "";
  try {
    do {
      draw();
      const page = await searchUsers(search.query, search.cursor);
      if (activeRun !== thisRun) return;
      addPage(page);
    } while (search.cursor && list.children.length < rowLimit && !isFailedLookup(search));
  } catch (error) {
    if (activeRun !== thisRun) return;
    byId("search-error").textContent = describeError(error);
  }
  stop();
}

function stop() {
  activeRun = null;
  draw();
}

function clear() {
  search = null;
  list.replaceChildren();
  stop();
}

function startSearch(query) {
  clear();
  search = { query, pages: 0, searched: 0 };
  run();
}

// Scanning costs money, so a search pauses while another view is open. `showSearch` resumes it.
export function suspend() {
  if (!activeRun) return;
  search.isSuspended = true;
  stop();
}

// `encoded` is the URL-encoded query from the fragment, or null if the fragment has no search.
export function showSearch(encoded) {
  // Unlike decodeURIComponent, this does not throw on a truncated link.
  const query = encoded === null ? null : new URLSearchParams(`q=${encoded}`).get("q");
  byId("query").value = query ?? "";
  if (query === null) clear();
  else if (query !== search?.query) startSearch(query);
  else if (search.isSuspended) run();
}

// If `user` is undefined, the account was deleted and its row is removed.
export function updateUserRow(id, user) {
  const item = rowOf(id);
  if (!item) return;
  item.replaceWith(...(user ? [toRow(user)] : []));
  draw();
}

onSubmit(byId("search-form"), ({ q }) => {
  const fragment = `#search/${encodeURIComponent(q.trim())}`;
  if (location.hash !== fragment) history.pushState(null, "", fragment);
  byId("back").href = fragment;
  startSearch(q.trim());
});

toggle.addEventListener("click", () => (activeRun ? stop() : run()));
