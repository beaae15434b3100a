// A paginated list of audit events. The account page, the organisation tab and the console all use it.

import { bidiIsolate, formatTime } from "./translations.js";
import { clearMessages, element, onSubmit } from "./ui-helpers.js";

// Each item of `facts` is a string or a node. Empty items are skipped.
export function auditEventRow({ title, badge, detail, at, facts }) {
  const item = element("li", {}, element("strong", {}, title));
  if (badge) item.append(" ", element("span", { className: "badge warn" }, badge));
  if (detail) item.append(element("p", { className: "detail" }, bidiIsolate(detail)));
  const time = element("time", { dateTime: at, title: at }, formatTime(at));
  const factNodes = facts.filter(Boolean).flatMap((fact) => [" · ", element("bdi", {}, fact)]);
  item.append(element("p", { className: "hint" }, time, ...factNodes));
  return item;
}

export function auditLogList(panel, toRow) {
  const selectors = [".history", ".history-loading", ".history-empty", ".history-older"];
  const [list, loading, empty, olderForm] = selectors.map((selector) => panel.querySelector(selector));
  let activeSource; // {fetchPage, cursor}. Responses for an earlier source are discarded.

  async function appendPage() {
    const source = activeSource;
    const { events, cursor } = await source.fetchPage(source.cursor);
    if (source !== activeSource) return [];
    source.cursor = cursor;
    if (cursor && !events.length) return appendPage();
    const items = events.map(toRow);
    list.append(...items);
    olderForm.hidden = !cursor;
    empty.hidden = list.children.length > 0;
    return items;
  }

  // The button is hidden after the last page, so move keyboard focus into the list.
  onSubmit(olderForm, async () => {
    const next = (await appendPage())[0] ?? list.lastElementChild;
    if (next) Object.assign(next, { tabIndex: -1 }).focus();
  });

  function clear() {
    activeSource = null;
    list.replaceChildren();
    clearMessages(olderForm);
    loading.hidden = empty.hidden = olderForm.hidden = true;
  }

  // `fetchPage(cursor)` resolves to {events, cursor}.
  async function load(fetchPage) {
    clear();
    const source = (activeSource = { fetchPage });
    loading.hidden = false;
    try {
      await appendPage();
    } catch (error) {
      if (source === activeSource) throw error;
    } finally {
      if (source === activeSource) loading.hidden = true;
    }
  }

  return { clear, load };
}
