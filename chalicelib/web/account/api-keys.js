// Listing, creating and revoking API keys.

import { withStepUp } from "../shared/step-up-dialog.js";
import { formatDate, formatDuration, formatList, t } from "../shared/translations.js";
import { byId, clearMessages, createLoader, element, listRow, onSubmit } from "../shared/ui-helpers.js";
import { focusSection, setSectionStatus } from "./sections.js";

export function setUpApiKeys(auth) {
  const form = byId("key-form");
  const newKeyForm = byId("new-key");
  const secretField = byId("new-key-value");
  let shownKeyId;

  for (const option of byId("key-days").options) {
    const days = Number(option.value);
    option.textContent = days === 365 ? formatDuration(1, "year") : formatDuration(days, "day");
  }

  function hideNewKey() {
    newKeyForm.reset();
    newKeyForm.hidden = true;
  }
  byId("new-key-done").addEventListener("click", () => (hideNewKey(), focusSection("api-keys")));

  async function revoke(id) {
    try {
      await auth.deleteApiKey(id);
    } catch (error) {
      // "not_found" means that the key has already expired or been revoked.
      if (error.code !== "not_found") throw error;
    }
    if (id === shownKeyId) hideNewKey();
    await load();
    focusSection("api-keys");
  }

  const toRow = ({ id, name, scopes, expires_at, last_used_at }) =>
    listRow({
      title: name,
      details: [
        scopes.length ? t("page.api_keys.has_scopes", { scopes: formatList(scopes) }) : t("page.api_keys.no_scopes"),
        last_used_at ? t("page.api_keys.last_used", { date: formatDate(last_used_at) }) : t("page.api_keys.never_used"),
        t("page.api_keys.expires", { date: formatDate(expires_at) }),
      ],
      buttonLabel: t("page.api_keys.revoke"),
      action: () => revoke(id),
    });

  const load = createLoader(auth, auth.apiKeys, (keys) => {
    byId("keys").replaceChildren(...keys.map(toRow));
    setSectionStatus(
      "api-keys",
      keys.length ? t("page.api_keys.count", { count: keys.length }) : t("page.api_keys.none"),
    );
  });

  function showScopeChoices(scopes) {
    const checkbox = (value) => element("input", { type: "checkbox", name: "scope", value });
    const choices = scopes.map((scope) =>
      element("label", { className: "check" }, checkbox(scope), element("bdi", {}, scope)),
    );
    byId("key-scopes")
      .querySelector("div")
      .replaceChildren(...choices);
    byId("key-scopes").hidden = !scopes.length;
  }

  onSubmit(form, async ({ label, days }) => {
    const ownerId = auth.user.id;
    const scopes = new FormData(form).getAll("scope");
    const request = { name: label, scopes, expires_in_days: Number(days) };
    let key;
    await withStepUp(t("page.api_keys.confirm", { name: label }), async (credentials) => {
      key = await auth.createApiKey(request, credentials);
    });
    if (!key || auth.user?.id !== ownerId) return;
    form.reset();
    clearMessages(newKeyForm);
    shownKeyId = key.id;
    secretField.value = key.api_key;
    newKeyForm.hidden = false;
    await load();
    secretField.focus();
    secretField.select();
  });

  onSubmit(newKeyForm, async ({ key }) => {
    secretField.select();
    try {
      await navigator.clipboard.writeText(key);
      return t("page.common.copied");
    } catch {
      return t("page.api_keys.copy_by_hand");
    }
  });

  return { load, showScopeChoices };
}
