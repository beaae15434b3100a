// Listing, creating and revoking API keys.

import { withProof } from "./confirm.js";
import { byId, clearMessages, element, formatDate, loader, onSubmit, row } from "./ui.js";

export function setUpApiKeys(auth) {
  const form = byId("key-form");
  const secret = byId("new-key");
  const secretField = byId("new-key-value");
  let shownKeyId;

  async function revoke(id) {
    try {
      await auth.deleteApiKey(id);
    } catch (error) {
      // It has expired or been revoked since the list was drawn.
      if (error.code !== "not_found") throw error;
    }
    if (id === shownKeyId) {
      secret.reset();
      secret.hidden = true;
    }
    await load();
    byId("keys-title").closest("summary").focus();
  }

  const toRow = ({ id, name, scopes, expires_at, last_used_at }) =>
    row({
      title: name,
      details: [
        scopes.length ? `Scopes: ${scopes.join(", ")}` : "No scopes",
        last_used_at ? `Last used ${formatDate(last_used_at)}` : "Never used",
        `Expires ${formatDate(expires_at)}`,
      ],
      verb: "Revoke",
      action: () => revoke(id),
    });

  const load = loader(auth, auth.apiKeys, (keys) =>
    byId("keys").replaceChildren(...keys.map(toRow)),
  );

  function offerScopes(scopes) {
    const box = (value) => element("input", { type: "checkbox", name: "scope", value });
    const choices = scopes.map((scope) =>
      element("label", { className: "check" }, box(scope), scope),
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
    await withProof(`This is needed to create the key “${label}”.`, async (proof) => {
      key = await auth.createApiKey(request, proof);
    });
    if (!key || auth.user?.id !== ownerId) return;
    form.reset();
    clearMessages(secret);
    shownKeyId = key.id;
    secretField.value = key.api_key;
    secret.hidden = false;
    await load();
    secretField.focus();
    secretField.select();
  });

  onSubmit(secret, async ({ key }) => {
    secretField.select();
    try {
      await navigator.clipboard.writeText(key);
      return "Copied.";
    } catch {
      return "The key is selected. Copy it with your keyboard.";
    }
  });

  return { load, offerScopes };
}
