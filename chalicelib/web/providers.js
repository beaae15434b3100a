// Other providers: their buttons, coming back from one, and the account's connections.

import { withProof } from "./confirm.js";
import { explain } from "./errors.js";
import { keep, kept } from "./kept.js";
import { focusSection, showState } from "./sections.js";
import { showError } from "./support-link.js";
import { formatDate, formatList, t } from "./texts.js";
import { byId, element, loader, onSubmit, row } from "./ui.js";

const providers = JSON.parse(document.body.dataset.providers);
const labelOf = (name) => providers.find((one) => one.name === name)?.label ?? name;

function asForm(button, action) {
  const form = element("form", { method: "post", className: "other-way" }, button);
  onSubmit(form, action);
  return form;
}

export function setUpProviders(auth, { goHome, ways, show, onRemoved }) {
  function toSignIn({ name, label, vendor }) {
    const button = element("button", {}, t("page.provider.continue", { provider: label }));
    if (vendor) button.dataset.vendor = vendor;
    return asForm(button, () => ways.goToProvider(name));
  }
  for (const place of document.querySelectorAll(".providers")) place.replaceChildren(...providers.map(toSignIn));

  const toConnect = ({ name, label: provider }) =>
    asForm(element("button", {}, t("page.connected.connect", { provider })), async () => {
      keep("trip", null);
      const connect = (proof) => auth.connectProvider(name, proof);
      await withProof(t("page.connected.confirm_connect", { provider }), connect);
    });
  byId("connect")?.replaceChildren(...providers.map(toConnect));

  const toRow = ({ id, provider, email, created_at }) =>
    row({
      title: labelOf(provider),
      details: [email, created_at && t("page.connected.since", { date: formatDate(created_at) })],
      verb: t("page.connected.disconnect"),
      async action() {
        const remove = (proof) => auth.disconnect(id, proof);
        const reason = t("page.connected.confirm_disconnect", { provider: labelOf(provider) });
        if (!(await withProof(reason, remove))) return;
        await load();
        onRemoved();
        focusSection("connected-accounts");
      },
    });
  function draw(identities) {
    byId("identities").replaceChildren(...identities.map(toRow));
    const labels = new Set(identities.map(({ provider }) => labelOf(provider)));
    showState("connected-accounts", formatList([...labels]) || t("page.connected.none"));
  }
  const load = byId("identities") ? loader(auth, auth.identities, draw) : () => {};

  // One provider leads to another only by a click, so that two can never pass a browser to and fro.
  let instead, from;

  function fail(reason) {
    showError(byId("provider-trouble"), reason);
    show("provider-failed");
  }

  // `fragment` has what the provider sent to our callback.
  async function finish(fragment) {
    const answer = new URLSearchParams(fragment);
    from = answer.get("provider");
    const state = answer.get("state");
    // Some leave the state out of a refusal, and the server would call that an expired sign-in.
    if (!state && answer.get("error") === "access_denied") return fail(t("page.provider.cancelled"));
    // The back button leads to the provider, which sends the same sign-in here again.
    if (state && state === kept("finished")) return show(null);
    const finishing = auth.finishProvider(fragment, { askFields: true, invitation: ways.invitation() });
    try {
      await ways.passGate(finishing, { provider: from });
    } catch (error) {
      instead = error.provider;
      // Not while signed in, where it was a connection that failed, nor when the fault is no account's.
      byId("provider-other-form").hidden = Boolean(auth.user) || ![403, 409].includes(error.status);
      if (error.code === "email_unverified") byId("resend-hint").hidden = false;
      return fail(explain(error));
    }
    keep("finished", state, 24 * 60);
    show(null);
    if ((await finishing.catch(() => true)) === null) {
      goHome(t("page.connected.done", { provider: labelOf(from) }));
      await load();
    }
  }
  onSubmit(byId("provider-failed-form"), () => (instead ? ways.goToProvider(instead) : show(null)));
  onSubmit(byId("provider-other-form"), () => ways.goToProvider(from, true));

  return { load, finish };
}
