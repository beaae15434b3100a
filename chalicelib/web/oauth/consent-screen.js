// The OAuth consent screen for third-party clients. It is served empty if no route has `@auth.resource`.
//
// Threats: consent phishing and clickjacking (RFC 9700, section 4.16). A client chooses its own name (RFC 7591,
// section 5), so the screen leads with the host that receives the access. The name appears once, labelled as the
// client's claim, and never inside our own sentences.

import { t } from "../shared/translations.js";
import { byId, clearMessages, onSubmit } from "../shared/ui-helpers.js";
import { hostWithDomainEmphasised, isCustomScheme, scopeListItems } from "./third-party-client-ui.js";

const CLICK_DELAY_MS = 500;

// Another site can bring this window to the front just as the user clicks something else. The button therefore
// ignores clicks for a moment after the page appears or gains focus.
function guardAgainstClickjacking(button) {
  let timer;
  function disableBriefly() {
    button.setAttribute("aria-disabled", "true");
    clearTimeout(timer);
    timer = setTimeout(() => button.removeAttribute("aria-disabled"), CLICK_DELAY_MS);
  }
  button.addEventListener("click", (event) => button.hasAttribute("aria-disabled") && event.preventDefault());
  addEventListener("focus", disableBriefly);
  document.addEventListener("visibilitychange", disableBriefly);
  return disableBriefly;
}

function showClientDetails({ app, consent: { host, isLocal, publisher, scopes } }) {
  const setText = (id, text) => {
    byId(id).textContent = text;
    byId(id).closest("div").hidden = !text;
  };
  byId("consent-host").replaceChildren(...hostWithDomainEmphasised(host));
  setText("consent-publisher", publisher);
  setText("consent-name", app === host ? "" : app);
  byId("consent-scheme").hidden = !isCustomScheme(host);
  byId("consent-local").hidden = !isLocal;
  byId("consent-scopes").replaceChildren(...scopeListItems(scopes));
}

export function setUp(auth, job, { showScreen, allow, restart, useAnotherAccount }) {
  const panel = byId("consent");
  const form = panel.querySelector("form");
  const disableBriefly = guardAgainstClickjacking(form.querySelector(".primary"));
  const { host } = job.consent;
  const destination = isCustomScheme(host) ? t("page.consent.installed", { scheme: host }) : host;
  const focusTitle = () => document.querySelector("h1").focus({ preventScroll: true });
  let promptedUserId;

  function ask() {
    if (!auth.user) return restart();
    promptedUserId = auth.user.id;
    showScreen(t("page.consent.title"));
    byId("consent-user").textContent = t("page.consent.signed_in", { email: auth.user.email });
    clearMessages(panel);
    disableBriefly();
    panel.hidden = false;
    focusTitle();
  }

  // Deny does not redirect by itself, because that would be an open redirect to a URL that the client chose.
  function deny() {
    if (form.hasAttribute("aria-busy")) return; // Allow was already sent, so it is too late to deny.
    const goBack = [t("page.consent.go_back", { host: destination }), () => location.replace(job.declined)];
    showScreen(t("page.consent.denied"), t("page.consent.denied_text"), goBack);
    focusTitle();
  }

  showClientDetails(job);
  onSubmit(form, () => (auth.user?.id === promptedUserId ? allow() : restart()));
  form.querySelector("[type=button]").addEventListener("click", deny);
  panel.querySelector(".aside button").addEventListener("click", useAnotherAccount);
  // Start again if another tab changes who is signed in.
  auth.onChange(() => {
    if (panel.hidden) return;
    showScreen(t("page.common.loading"));
    restart();
  });

  return { ask, hide: () => (panel.hidden = true), destination };
}
