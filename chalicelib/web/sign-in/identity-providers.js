// Social login and SSO: the providers' sign-in buttons, the OAuth callback, and account linking.

import { focusSection, setSectionStatus } from "../account/sections.js";
import { describeError } from "../shared/error-messages.js";
import { withStepUp } from "../shared/step-up-dialog.js";
import { showError } from "../shared/support-link.js";
import { readFromTab, saveInTab } from "../shared/tab-storage.js";
import { formatDate, formatList, t } from "../shared/translations.js";
import { byId, createLoader, element, listRow, onSubmit } from "../shared/ui-helpers.js";

const providers = JSON.parse(document.body.dataset.providers);
const labelOf = (name) => providers.find((provider) => provider.name === name)?.label ?? name;

function wrapInForm(button, action) {
  const form = element("form", { method: "post", className: "other-way" }, button);
  onSubmit(form, action);
  return form;
}

export function setUpIdentityProviders(auth, { goHome, loginFlow, pinView, onRemoved }) {
  function signInButton({ name, label, vendor }) {
    const button = element("button", {}, t("page.provider.continue", { provider: label }));
    if (vendor) button.dataset.vendor = vendor;
    return wrapInForm(button, () => loginFlow.goToProvider(name));
  }
  for (const container of document.querySelectorAll(".providers"))
    container.replaceChildren(...providers.map(signInButton));

  const linkAccountButton = ({ name, label: provider }) =>
    wrapInForm(element("button", {}, t("page.connected.connect", { provider })), async () => {
      saveInTab("trip", null);
      const connect = (credentials) => auth.connectProvider(name, credentials);
      await withStepUp(t("page.connected.confirm_connect", { provider }), connect);
    });
  byId("connect")?.replaceChildren(...providers.map(linkAccountButton));

  const toRow = ({ id, provider, email, created_at }) =>
    listRow({
      title: labelOf(provider),
      details: [email, created_at && t("page.connected.since", { date: formatDate(created_at) })],
      buttonLabel: t("page.connected.disconnect"),
      async action() {
        const remove = (credentials) => auth.disconnect(id, credentials);
        const reason = t("page.connected.confirm_disconnect", { provider: labelOf(provider) });
        if (!(await withStepUp(reason, remove))) return;
        await load();
        onRemoved();
        focusSection("connected-accounts");
      },
    });
  function draw(identities) {
    byId("identities").replaceChildren(...identities.map(toRow));
    const labels = new Set(identities.map(({ provider }) => labelOf(provider)));
    setSectionStatus("connected-accounts", formatList([...labels]) || t("page.connected.none"));
  }
  const load = byId("identities") ? createLoader(auth, auth.identities, draw) : () => {};

  // The server may require a different provider (enforced SSO). Going there takes a click, so that two providers
  // can never cause a redirect loop.
  let enforcedProvider, callbackProvider;

  function showFailure(reason) {
    showError(byId("provider-trouble"), reason);
    pinView("provider-failed");
  }

  // `fragment` holds the parameters that the provider sent to our callback URL.
  async function handleCallback(fragment) {
    const params = new URLSearchParams(fragment);
    callbackProvider = params.get("provider");
    const state = params.get("state");
    // Some providers omit `state` when the user cancels. The server would report that as an expired sign-in.
    if (!state && params.get("error") === "access_denied") return showFailure(t("page.provider.cancelled"));
    // The Back button returns to the provider, which redirects here again with a `state` that was already used.
    if (state && state === readFromTab("finished")) return pinView(null);
    const loginRequest = auth.finishProvider(fragment, { askFields: true, invitation: loginFlow.invitationToken() });
    try {
      await loginFlow.continueLogin(loginRequest, { provider: callbackProvider });
    } catch (error) {
      enforcedProvider = error.provider;
      // Offer to try another account only if the provider's account was rejected during sign-in. If the user is
      // signed in, it was account linking that failed.
      byId("provider-other-form").hidden = Boolean(auth.user) || ![403, 409].includes(error.status);
      if (error.code === "email_unverified") byId("resend-hint").hidden = false;
      return showFailure(describeError(error));
    }
    saveInTab("finished", state, 24 * 60);
    pinView(null);
    if ((await loginRequest.catch(() => true)) === null) {
      goHome(t("page.connected.done", { provider: labelOf(callbackProvider) }));
      await load();
    }
  }
  onSubmit(byId("provider-failed-form"), () =>
    enforcedProvider ? loginFlow.goToProvider(enforcedProvider) : pinView(null),
  );
  onSubmit(byId("provider-other-form"), () => loginFlow.goToProvider(callbackProvider, true));

  return { load, handleCallback };
}
