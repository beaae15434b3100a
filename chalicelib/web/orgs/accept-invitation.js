// Handles the link in an organisation invitation email. The invitation stays pending while the user signs in or
// registers. This module is served empty with organisations off.
//
// Threat: the token leaks, or the invitation is accepted without the user's intent. Email scanners open links, so
// accepting takes a click. The token arrives in the URL fragment and is removed from the address bar, like the
// tokens in sign-in/email-link.js.

import { describeError } from "../shared/error-messages.js";
import { readFromTab, saveInTab } from "../shared/tab-storage.js";
import { t } from "../shared/translations.js";
import { byId, onSubmit } from "../shared/ui-helpers.js";
import { backToAppUrl, nextUrl, returnTo } from "../sign-in/return-to.js";
import { roleName } from "./org-ui-helpers.js";

const TOKEN_TTL_MINUTES = 60; // Counted from leaving the page, for example to sign in at a provider.
const SIGN_IN_VIEWS = ["sign-in", "register", "code"];
const VIEWS_WITH_REMINDER = [...SIGN_IN_VIEWS, "second-step", "finish", "forgot", "resend", "account"];
const emailInputs = ["sign-in-email", "register-email", "code-email", "forgot-email", "resend-email"].flatMap(
  (id) => byId(id) ?? [],
);

// `onJoin(id)` is called with the organisation's id after the invitation is accepted.
export function setUp(auth, { goHome, render, onJoin }) {
  // Starts as {token}. The server's response adds {name, email, role}, or {error}.
  let invitation = null;
  let joined = null;
  const isInvalid = () => invitation?.error?.code === "invalid_token";
  const isForAnotherUser = () => Boolean(auth.user) && auth.user.email !== invitation.email;

  // Uses sessionStorage, because `history.state` would be lost in a redirect to an identity provider.
  const saveToken = () =>
    saveInTab("invitation", invitation && { token: invitation.token, returnTo }, TOKEN_TTL_MINUTES);
  addEventListener("pagehide", saveToken);

  async function loadDescription(token) {
    const current = (invitation = { token });
    saveToken();
    Object.assign(current, await auth.describeInvitation(token).catch((error) => ({ error })));
    render();
  }

  // Call this before the address bar is cleared.
  function readFromUrl() {
    const isInvitationLink = new URLSearchParams(location.search).get("action") === "invitation";
    // A truncated link has no token. The placeholder makes the server report it as invalid.
    if (isInvitationLink) return loadDescription(new URLSearchParams(location.hash.slice(1)).get("token") || "none");
    // Resume a saved invitation only with the same `return_to`. Otherwise the user has come for something else.
    const saved = readFromTab("invitation");
    if (!invitation && saved?.returnTo === returnTo) loadDescription(saved.token);
  }

  function forget() {
    for (const field of emailInputs) if (field.defaultValue === invitation?.email) field.defaultValue = "";
    invitation = null;
    saveToken();
  }

  // Returns the id of the view that the invitation needs, or null. `signedInView` is null while the user has
  // post-login steps to finish.
  function view(hashView, signedInView) {
    if (joined) return "invitation-joined";
    if (!invitation) return null;
    if (invitation.error) return isInvalid() ? "invitation-dead" : "invitation-unread";
    if (!invitation.email) return "loading";
    if (!auth.user) return SIGN_IN_VIEWS.includes(hashView) ? null : "invitation";
    return isForAnotherUser() ? "invitation" : signedInView;
  }

  function draw(viewId) {
    const { name, email, role, error } = invitation ?? {};
    const setText = (id, text) => (byId(id).textContent = text || "");
    setText(
      "invitation-next",
      email && VIEWS_WITH_REMINDER.includes(viewId) && t("page.invitation.next", { org: name, email }),
    );
    setText("invitation-title", email && t("page.invitation.title", { org: name }));
    setText("invitation-role", email && roleName(role));
    setText("invitation-email", email);
    setText(
      "invitation-other-text",
      email && isForAnotherUser() && t("page.invitation.other", { email: auth.user.email }),
    );
    setText("invitation-dead-text", isInvalid() && error.message);
    setText("invitation-unread-text", error && describeError(error));
    setText("invitation-joined-title", joined && t("page.invitation.joined", { org: joined.name }));
    setText("invitation-joined-role", joined && t("page.orgs.your_role", { role: roleName(joined.role) }));
    byId("invitation-signed-out").hidden = Boolean(auth.user);
    byId("invitation-other").hidden = !email || !isForAnotherUser();
    byId("invitation-accept").hidden = !email || !auth.user || isForAnotherUser();
    byId("invitee-register")?.toggleAttribute("hidden", !email);
    byId("register-email").readOnly = Boolean(email);
    if (!email) return;
    for (const field of emailInputs) field.defaultValue ||= email;
    byId("register-email").value = email;
  }

  onSubmit(byId("invitation-accept"), async () => {
    const [current, userId] = [invitation, auth.user.id];
    try {
      const membership = await auth.acceptInvitation(current.token);
      forget();
      if (auth.user?.id !== userId) return render();
      joined = membership;
      onJoin(joined.id);
    } catch (error) {
      if (error.code !== "invalid_token") throw error;
      current.error = error;
    }
    render();
  });
  onSubmit(byId("invitation-other"), auth.logout);
  onSubmit(byId("invitation-retry"), () => loadDescription(invitation.token));

  for (const link of document.querySelectorAll(".invitation-close")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      joined = null;
      forget();
      goHome();
    });
  }
  const appUrl = nextUrl ?? backToAppUrl;
  if (appUrl) Object.assign(byId("invitation-to-app"), { href: appUrl, hidden: false });
  else byId("invitation-to-account").classList.add("primary");
  // With `return_to`, the account view redirects at once.
  byId("invitation-to-account").hidden = Boolean(returnTo);

  return {
    readFromUrl,
    view,
    draw,
    token: () => (isInvalid() ? undefined : invitation?.token),
    reset: () => (joined = null),
  };
}
