// Entry point of the account page. Chooses which view to show, and connects every component to one auth.js client.

import { createAuth } from "../auth.js";
import * as connectedApps from "../oauth/connected-apps.js";
import * as invitations from "../orgs/accept-invitation.js";
import * as organisations from "../orgs/org-list.js";
import { COOKIE_ADVICE, describeError } from "../shared/error-messages.js";
import * as language from "../shared/page-language.js";
import { t } from "../shared/translations.js";
import * as ui from "../shared/ui-helpers.js";
import { setUpEmailLink } from "../sign-in/email-link.js";
import { restoreFormDraft, saveFormDraft } from "../sign-in/form-draft.js";
import { setUpIdentityProviders } from "../sign-in/identity-providers.js";
import { setUpLoginFlow } from "../sign-in/login-flow.js";
import { setUpPasswordForms } from "../sign-in/password-forms.js";
import { setUpPostLoginSteps } from "../sign-in/post-login-steps.js";
import { backToAppUrl, isMfaRequested, nextUrl, returnTo, untrustedReturnTo } from "../sign-in/return-to.js";
import { setUpApiKeys } from "./api-keys.js";
import { setUpAuditLog } from "./audit-log.js";
import { setUpDataExport } from "./data-export.js";
import { setUpMfaMethods } from "./mfa-methods.js";
import { setUpProfile } from "./profile.js";
import { setUpRecoveryCodes } from "./recovery-codes.js";
import * as sections from "./sections.js";
import { setUpSessions } from "./sessions.js";
import { setUpTokenDemo } from "./token-demo.js";

const { byId } = ui;
const baseUrl = new URL(document.body.dataset.base, location.href);
// The query parameters that stay in the page's URL: `need`, `return_to` and the language.
const pageParams = {
  ...(isMfaRequested && { need: "mfa" }),
  ...(returnTo && { return_to: returnTo }),
  ...language.languageParams,
};
const pageUrlWith = (params) => location.pathname + `?${new URLSearchParams(params)}`.replace(/\?$/, "");
const pageUrl = pageUrlWith(pageParams);
const auth = createAuth({ baseUrl, language: language.apiLanguage });
const postLoginSteps = setUpPostLoginSteps(auth, { onChange: loadAccount });

const query = new URLSearchParams(location.search);
// `prompt=login` requires a new sign-in, even from a user who is already signed in.
let mustSignIn = query.get("prompt") === "login";
byId("sign-in-email").defaultValue = query.get("login_hint") ?? "";
// Read this before emailLink.readFromUrl(), which clears the address bar.
const providerCallback = query.get("action") === "provider" && location.hash.slice(1);
const emailLink = setUpEmailLink(auth, { pageUrl, goHome, render });
// With organisations off, these modules are served empty, so `setUp` is undefined.
const orgs = organisations.setUp?.(auth);
const invitation = invitations.setUp?.(auth, { goHome, render, onJoin: (id) => (orgs.requestOrg(id), loadAccount()) });
// A view that overrides all others: "loading" during a provider's callback, or the error if that failed.
let pinnedView = providerCallback ? "loading" : null;
// The view to show until it is known whether a user is signed in. It is null after that.
let startupView = "loading";
let shownView = "loading";
let shownUserId;
// The account is not shown until it is certain that the page will not reload in another language.
let isLanguageSettled = !language.followsAccountLanguage;

function acceptsSecureCookies() {
  const probe = "__Host-probe=1; Secure; Path=/; SameSite=Strict";
  document.cookie = probe;
  const wasStored = document.cookie.includes("__Host-probe=");
  document.cookie = `${probe}; Max-Age=0`;
  return wasStored;
}

function chooseView() {
  const hashView = location.hash.slice(1);
  if (pinnedView) return pinnedView;
  if (emailLink.current()) return emailLink.current().view;
  if (["forgot", "resend"].includes(hashView)) return hashView;
  if (loginFlow.pendingMfa()) return "second-step";
  if (loginFlow.pendingSignUp()) return "finish";
  const signedInView = postLoginSteps.areComplete() ? (isLanguageSettled ? "invitation" : "loading") : null;
  const invitationView = !startupView && !mustSignIn && invitation?.view(hashView, signedInView);
  if (invitationView) return invitationView;
  if (auth.user && !mustSignIn) {
    if (!postLoginSteps.isKnown()) return startupView ?? "loading";
    if (returnTo && postLoginSteps.areComplete()) return "leaving";
    return isLanguageSettled ? "account" : "loading";
  }
  return startupView ?? (["register", "code"].includes(hashView) && byId(hashView) ? hashView : "sign-in");
}

function render() {
  const viewId = chooseView();
  byId("sign-out").hidden = !auth.user;
  invitation?.draw(viewId);
  if (viewId === shownView) return;
  // Keep messages that appeared while loading. They are meant for the next view.
  if (shownView !== "loading") ui.clearMessages();
  shownView = viewId;
  loginFlow.setPasskeyAutofill(viewId === "sign-in");
  // Replace this history entry. Otherwise the Back button would return here and redirect again.
  if (viewId === "leaving") return location.replace(nextUrl);
  for (const view of document.querySelectorAll(".view")) view.hidden = view.id !== viewId;
  const heading = byId(viewId).querySelector("h1");
  document.title = t("page.common.tab_title", { view: heading.textContent });
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
  if (viewId === "account") sections.openRequestedSection(false);
}

// Closes the current form and shows the default view: the account if signed in, and otherwise the sign-in form.
function goHome(notice = "") {
  const token = emailLink.current()?.token;
  // The email link was for a different account than the one signed in. Require a sign-in, or the user would be
  // redirected as the wrong account without noticing.
  if (returnTo && token && auth.user && !token.startsWith(auth.user.id)) mustSignIn = true;
  emailLink.forget();
  history.replaceState(null, "", pageUrl);
  render();
  ui.showNotice(notice);
}

// Removes everything that the previous user typed or was shown, so that the next user cannot see it.
function clearUserData() {
  byId("confirm").close();
  for (const form of document.forms) if (!form.querySelector(".link-email")) form.reset();
  for (const id of ["reset-password", "invited-password"]) byId(id).value = "";
  for (const component of [mfaMethods, invitation, postLoginSteps, orgs, profile, loginFlow]) component?.reset();
  for (const node of document.querySelectorAll(".rows, output")) node.replaceChildren();
  for (const node of document.querySelectorAll("#new-key, #verify-reminder")) node.hidden = true;
  sections.resetSections();
  isLanguageSettled = !language.followsAccountLanguage;
  ui.clearMessages();
}

const isShowingSecret = () =>
  Boolean(document.querySelector("#recovery-codes:not([hidden]), [open] :is(#new-key, #totp-key):not([hidden])"));

// Whether a reload would lose something: a provider's response, a message, a secret or typed input.
function hasUnsavedState() {
  const isEdited = (input) => input.offsetParent && !input.readOnly && input.value !== input.defaultValue;
  const messageSelector = "#notice:not(:empty), :is(#recovery-offer, #password-removed):not([hidden]), dialog[open]";
  const inProgressSelector = '.view:not([hidden]) [aria-busy], #must-enrol[data-step="added"]';
  const hasEditedInput = [...document.querySelectorAll("input:not([type=checkbox])")].some(isEdited);
  return (
    pinnedView ||
    hasEditedInput ||
    isShowingSecret() ||
    document.querySelector(`${messageSelector}, ${inProgressSelector}`)
  );
}

// Resolves to true if the page is reloading in the account's language.
async function switchToAccountLanguage() {
  const params = await language.accountLanguageParams(auth);
  if (params && !hasUnsavedState()) {
    sections.rememberOpenSection();
    language.reloadInLanguage(params);
    return true;
  }
  isLanguageSettled = true;
  render();
}

async function changeLanguage(lang) {
  ui.showPageError("");
  try {
    await auth.setLanguage(lang);
  } catch (error) {
    return ui.showPageError(describeError(error));
  }
  sections.rememberOpenSection();
  saveFormDraft();
  language.reloadInLanguage({ lang });
}
language.setUpLanguageChooser(
  changeLanguage,
  () => (pinnedView === "loading" || isShowingSecret()) && t("page.language.finish_first"),
);

async function restoreSession() {
  try {
    await auth.restore();
    startupView = null;
  } catch (error) {
    if (startupView) startupView = "unreachable";
    throw error;
  } finally {
    render();
  }
}

const apiKeys = byId("keys") && setUpApiKeys(auth);
const sessions = setUpSessions(auth, goHome);
const connectedAppList = byId("apps") && connectedApps.setUp(auth);
// Most changes to sign-in methods revoke all third-party grants, so this list is reloaded after them.
const loadConnectedApps = () => auth.user && postLoginSteps.isMfaSatisfied() && connectedAppList?.load();
setUpAuditLog(auth);
setUpDataExport(auth);
const profile = setUpProfile(auth, {
  goHome,
  onLoad: (scopes) => apiKeys?.showScopeChoices(scopes),
  onPasswordChange: () => Promise.all([sessions.load(), loadConnectedApps()]),
  passkeys: () => mfaMethods.passkeys(),
});
const tokenDemo = byId("token-panel") && setUpTokenDemo(auth, baseUrl);

const loginFlow = setUpLoginFlow(auth, {
  goHome,
  render,
  invitationToken: () => invitation?.token(),
  isReauthentication: () => mustSignIn,
  onSignIn(user) {
    // auth.onChange does not fire when the same user signs in again, so that case is handled here.
    if (!user || !(mustSignIn || providerCallback)) return;
    mustSignIn = false;
    postLoginSteps.reset();
    postLoginSteps.onSignIn(user, isProviderLogin());
    loadAccount();
  },
});
const isProviderLogin = () =>
  loginFlow.pendingMfa()?.byProvider ?? Boolean(pinnedView || loginFlow.pendingSignUp()?.provider);
function pinView(view) {
  pinnedView = view;
  render();
}
const providers = setUpIdentityProviders(auth, { goHome, loginFlow, pinView, onRemoved: loadConnectedApps });
const mfaMethods = setUpMfaMethods(auth, {
  onAdded() {
    postLoginSteps.onCodesShown();
    if (postLoginSteps.isMfaSatisfied()) sessions.load().then(loadConnectedApps);
  },
  onRemoved: loadConnectedApps,
});
setUpRecoveryCodes({
  onDone() {
    sections.focusSection("recovery-codes");
    postLoginSteps.onCodesSaved();
    render(); // An invitation may have been waiting for this step.
  },
});

async function loadAccount() {
  if (auth.user) await postLoginSteps.check();
  render();
  if (!auth.user || shownView === "leaving" || (await switchToAccountLanguage())) return;
  if (!auth.user || (returnTo && postLoginSteps.areComplete())) return;
  // At most three requests at a time: a new AWS account may have a Lambda concurrency limit of ten.
  await Promise.all([profile.load(), mfaMethods.load()]);
  if (!auth.user || !postLoginSteps.isMfaSatisfied()) return;
  if (shownView === "account") sections.openRequestedSection(true);
  await Promise.all([sessions, apiKeys, providers].map((component) => component?.load()));
  if (auth.user) for (const component of [orgs, connectedAppList]) component?.load();
}

setUpPasswordForms(auth, {
  goHome,
  isReauthentication: () => mustSignIn,
  currentEmailLink: emailLink.current,
  onVerified: loadAccount,
  loginFlow,
});

auth.onChange((user) => {
  const previousUserId = shownUserId;
  shownUserId = user?.id;
  // Read this before clearUserData() resets the login flow.
  const wasProviderLogin = isProviderLogin();
  // Restoring the session at startup is not a change of user, and must not clear a form that is being filled in.
  if (!startupView && previousUserId !== shownUserId) clearUserData();
  // This tab was reloaded during a sign-in, and another tab has since finished signing in.
  if (startupView && user && !mustSignIn) loginFlow.reset();
  if (!user) mustSignIn = false;
  if (user) postLoginSteps.onSignIn(user, wasProviderLogin);
  startupView = null;
  byId("user-email").textContent = user?.email ?? "";
  // Tells password managers which account the password fields belong to.
  for (const field of document.getElementsByName("username")) field.defaultValue = user?.email ?? "";
  const reauthParams = { ...pageParams, prompt: "login", login_hint: user?.email ?? "" };
  byId("confirm-again").querySelector("a").href = pageUrlWith(reauthParams);
  tokenDemo?.draw();
  render();
  if (previousUserId && !user) ui.showNotice(t("page.account.signed_out"));
  if (previousUserId && user && previousUserId !== user.id)
    ui.showNotice(t("page.account.switched", { email: user.email }));
  loadAccount();
});

ui.onSubmit(byId("retry-form"), restoreSession);
ui.onSubmit(byId("sign-out"), async () => {
  ui.showPageError("");
  try {
    await auth.logout();
  } catch (error) {
    ui.showPageError(t("page.error.still_signed_in", { error: describeError(error) }));
  }
});
document.querySelectorAll("input[type=password]").forEach(ui.addRevealButton);

function readUrl() {
  sections.requestSection(location.hash.slice(1));
  orgs?.readUrl();
  invitation?.readFromUrl();
  emailLink.readFromUrl();
  render();
  if (shownView === "account") sections.openRequestedSection(false);
}
addEventListener("hashchange", readUrl);
// Another tab or device may have changed the account meanwhile.
document.addEventListener("visibilitychange", () => {
  if (document.hidden || shownView !== "account") return;
  Promise.all([profile.load(), mfaMethods.load()]).then(loadConnectedApps);
});
// The error is ignored, because render() already shows that the API is unreachable.
const restoreQuietly = () => restoreSession().catch(() => {});
addEventListener("online", () => startupView && restoreQuietly());

const warnings = [
  !acceptsSecureCookies() && COOKIE_ADVICE,
  untrustedReturnTo && !returnTo && t("page.error.return_to"),
];
byId("warning").textContent = warnings.filter(Boolean).join(" ");
if (backToAppUrl) Object.assign(byId("back"), { href: backToAppUrl, hidden: false });
restoreFormDraft();
readUrl();
// Handle the callback after the session is restored. Otherwise the first auth.onChange would clear its result.
restoreQuietly().then(() => providerCallback && providers.handleCallback(providerCallback));
