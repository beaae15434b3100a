// Helpers for the "Organisations" section: role names, messages, the confirmation dialog and paginated lists.

import { withStepUp } from "../shared/step-up-dialog.js";
import { hasTranslation, t } from "../shared/translations.js";
import { byId, clearMessages, element, onSubmit } from "../shared/ui-helpers.js";

export const orgsSection = byId("orgs");
const declaredRoles = JSON.parse(orgsSection.dataset.roles);

export function roleName(role) {
  const key = `page.role.${role}`;
  return hasTranslation(key) ? t(key) : role[0].toUpperCase() + role.slice(1).replace(/[_-]+/g, " ");
}

// The least privileged role comes first, so that it is the default in forms.
export function rolesAssignableBy(role) {
  if (role === "owner") return [...declaredRoles, "admin", "owner"];
  return role === "admin" ? [...declaredRoles, "admin"] : [];
}

// Appends `warning` if `role` can invite. Losing that role cancels the member's pending invitations, which users do
// not expect.
export const withInvitationWarning = (text, role, warning) =>
  rolesAssignableBy(role).length ? `${text} ${warning}` : text;

export const roleOptions = (roles, selectedRole) =>
  roles.map((value) => element("option", { value, defaultSelected: value === selectedRole }, roleName(value)));

// Shows a message for the whole section, for an action whose form is no longer on the page.
function showMessage(id, text) {
  clearMessages(orgsSection);
  byId(id).textContent = text;
}
export const showOrgNotice = (text) => showMessage("orgs-notice", text);
export function showOrgError(text) {
  showMessage("orgs-error", text);
  byId("orgs-error").scrollIntoView({ block: "nearest" });
}

const dialog = byId("org-question");
byId("org-yes").addEventListener("click", () => dialog.close("yes"));
byId("org-no").addEventListener("click", () => dialog.close());

export function confirmInDialog(question, consequence, buttonLabel) {
  const parts = ["org-question-title", "org-question-text", "org-yes"].map(byId);
  [question, consequence, buttonLabel].forEach((text, index) => (parts[index].textContent = text));
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (!dialog.open) for (const part of parts) part.textContent = "";
      resolve(dialog.returnValue === "yes");
    };
  });
}

// Tries the action without step-up first. The server checks step-up last, so the user never types a password only
// to get another error, such as `last_owner`.
export async function withStepUpIfRequired(reason, action) {
  try {
    await action();
    return true;
  } catch (error) {
    if (error.code !== "step_up_required") throw error;
    return withStepUp(reason, action);
  }
}

// Manages the list in `panel` and its button for the next page. `fetchPage(cursor)` resolves to [entries, nextCursor].
export function pagedList(panel, fetchPage, toRow) {
  const [list, moreForm] = [panel.querySelector(".rows"), panel.querySelector(".more")];
  const rowOf = (id) => [...list.children].find((item) => item.dataset.id === id);
  let cursor, firstPageRequest;
  let latestRequestId = 0;

  function createRow(entry) {
    const item = toRow(entry);
    item.dataset.id = entry.id;
    return item;
  }

  async function appendPage() {
    const requestId = latestRequestId;
    const [entries, next] = await fetchPage(cursor);
    if (requestId !== latestRequestId) return [];
    cursor = next;
    // A page is empty if all its invitations are no longer valid, but more pages may follow.
    if (cursor && !entries.length) return appendPage();
    const items = entries.filter(({ id }) => !rowOf(id)).map(createRow);
    list.append(...items);
    moreForm.hidden = !cursor;
    panel.dataset.loaded = "";
    return items;
  }

  function focus(item) {
    const target = item ?? panel;
    target.tabIndex = -1;
    target.focus();
  }
  onSubmit(moreForm, async () => focus((await appendPage())[0] ?? list.lastElementChild));

  function clear() {
    latestRequestId++;
    cursor = undefined;
    list.replaceChildren();
    moreForm.hidden = true;
    delete panel.dataset.loaded;
  }

  return {
    clear,
    load: () => (clear(), (firstPageRequest = appendPage())),
    async add(entry) {
      const requestId = latestRequestId;
      await firstPageRequest?.catch(() => {});
      if (requestId !== latestRequestId) return;
      rowOf(entry.id)?.remove();
      list.prepend(createRow(entry));
    },
    remove(id) {
      const item = rowOf(id);
      if (item) focus(item.nextElementSibling ?? item.previousElementSibling);
      item?.remove();
    },
  };
}
