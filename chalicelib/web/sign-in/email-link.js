// Handles the email link that opened the page: email verification, password reset or an account invitation.
//
// Threat: the link's token leaks, or is used without the user's intent. The token is in the URL fragment, which
// browsers never send to a server or in a Referer header, and it is removed from the address bar at once. Opening
// the link only describes the token, so an email scanner cannot use it up. See "URL Tokens" in the OWASP Forgot
// Password Cheat Sheet.

import { t } from "../shared/translations.js";
import { byId } from "../shared/ui-helpers.js";
import { rememberEmailVerified } from "./return-to.js";
import { prefillFields } from "./signup-fields.js";

// `pageUrl` is this page's URL without the link's action and token.
export function setUpEmailLink(auth, { pageUrl, goHome, render }) {
  let link = null;

  // Removes the token from the address bar, so that it cannot end up in a bookmark or a shared link. The token
  // moves to `history.state`, where it survives a reload.
  function readFromUrl() {
    const action = new URLSearchParams(location.search).get("action");
    const token = new URLSearchParams(location.hash.slice(1)).get("token");
    const linkInUrl = token && ["verify", "reset"].includes(action) ? { action, token } : null;
    if (action || token) history.replaceState({ link: linkInUrl }, "", pageUrl);
    link = history.state?.link ? { ...history.state.link, view: "loading" } : null;
    if (link) loadDescription(link);
  }

  // A network error is ignored here. The user sees it when they submit the link's form.
  async function loadDescription(requestedLink) {
    let failure;
    const description = await auth.describeLink(requestedLink.token).catch((error) => void (failure = error));
    if (link !== requestedLink) return;
    if (failure?.code === "invalid_token") return handleInvalidToken(requestedLink, failure);
    Object.assign(link, description);
    link.view = link.invited ? "invited" : link.action;
    fillForms(link);
    render();
  }

  // A verification link is invalid the second time it is opened. If the signed-in user's email address is already
  // verified, say so instead of showing an error.
  async function handleInvalidToken(requestedLink, failure) {
    const { action, token } = requestedLink;
    const isOwnVerifyLink = action === "verify" && token.startsWith((await auth.restore().catch(() => null))?.id);
    const me = isOwnVerifyLink && (await auth.me().catch(() => null));
    if (link !== requestedLink) return;
    if (me?.email_verified) {
      rememberEmailVerified(me.email);
      return goHome(t("page.verify.already", { email: me.email }));
    }
    link.view = "dead-link";
    byId("dead-link-reason").textContent = failure.message;
    for (const advice of byId("dead-link").querySelectorAll("[data-action]")) {
      advice.hidden = advice.dataset.action !== action;
    }
    render();
  }

  // Shows which account the link is for, to the user and to their password manager. It may differ from the account
  // that is signed in.
  function fillForms({ email = "", offered }) {
    for (const field of document.querySelectorAll(".link-email")) field.value = email;
    prefillFields(byId("invited-form"), offered);
  }

  function forget() {
    link = null;
    fillForms({});
  }

  return { readFromUrl, forget, current: () => link };
}
