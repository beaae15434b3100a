// Entry point of the page at /oauth/authorize and /oauth/logout (OpenID Connect Core 1.0 and RP-Initiated Logout
// 1.0). A user who must sign in is sent to the account page and back.
//
// Threats: an authorization code is sent to an attacker, or another site signs the user out. Every client URL used
// here was validated by the server, and none is read from the address bar. Logout asks for confirmation unless the
// request names the current session.

import { AuthError, createAuth } from "../auth.js";
import { describeError } from "../shared/error-messages.js";
import {
  accountLanguageParams,
  explicitLanguageParams,
  apiLanguage,
  setUpLanguageChooser,
  withLanguageParams,
} from "../shared/page-language.js";
import { appendSupportLink } from "../shared/support-link.js";
import { readFromTab } from "../shared/tab-storage.js";
import { t } from "../shared/translations.js";
import { byId, onSubmit, showNotice, showPageError } from "../shared/ui-helpers.js";
import { recordRequestState, requestStateOf } from "./authorization-requests.js";
import * as consentScreen from "./consent-screen.js";

// What the server asks this page to do: an authorization request, a logout request, or neither after an error.
const job = JSON.parse(document.body.dataset.job);
const baseUrl = new URL(document.body.dataset.base, location.href);
const auth = createAuth({ baseUrl, language: apiLanguage });
const forms = [...document.querySelectorAll(".card > form")];
let shownButtons = [];
const consent =
  job.consent &&
  consentScreen.setUp(auth, job, {
    showScreen,
    allow: () => finishAuthorization(job.allowId),
    restart: () => run(),
    useAnotherAccount: () => redirectToSignIn(true),
  });

// Each button is a pair: [label, action].
function showScreen(title, message = "", ...buttons) {
  document.querySelector("h1").textContent = title;
  byId("message").textContent = message;
  byId("stalled")?.remove();
  consent?.hide();
  document.title = t("page.common.tab_title", { view: title });
  shownButtons = buttons;
  forms.forEach((form, index) => {
    form.querySelector("button").textContent = shownButtons[index]?.[0] ?? "";
    form.hidden = !shownButtons[index];
  });
}
forms.forEach((form, index) => onSubmit(form, () => shownButtons[index][1]()));

// A URL that loads this page with GET. The original request may have been a form POST.
const thisPageUrl = job.logout
  ? `${baseUrl}oauth/logout?${job.again}`
  : `${baseUrl}oauth/authorize?resume=${job.request}`;
const resumeUrl = withLanguageParams(thisPageUrl, explicitLanguageParams);
const loadInLanguage = (params) => location.replace(withLanguageParams(thisPageUrl, params));

// Switches to the account's language before showing a prompt. A visit with no prompt skips this extra request.
async function inAccountLanguage(showPrompt) {
  const params = await accountLanguageParams(auth);
  return params ? loadInLanguage(params) : showPrompt();
}

function redirectToSignIn(forceLogin) {
  if (job.otherwise) return location.replace(job.otherwise);
  const query = new URLSearchParams({ return_to: resumeUrl, ...explicitLanguageParams });
  if (job.loginHint) query.set("login_hint", job.loginHint);
  if (forceLogin) query.set("prompt", "login");
  location.replace(`${job.signIn}?${query}`);
}

const goToAccount = () => location.assign(withLanguageParams(job.signIn, explicitLanguageParams));
const tryAgain = (action) => [t("page.common.try_again"), action];

const requestAuthorizationCode = (id) =>
  auth.fetch(withLanguageParams(`${baseUrl}oauth/grant/${id}`, apiLanguage ? { lang: apiLanguage } : {}), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ request: job.request }),
  });

// Resolves to the client's redirect URI with an authorization code. If the server issues no code, this shows the
// next step (consent, sign-in or an error) and resolves to undefined.
async function fetchRedirectUrl(id = job.id) {
  const response = await requestAuthorizationCode(id);
  const { url, needs_consent, error = "internal_error", message } = await response.json();
  if (url) return url;
  if (needs_consent) return void (await inAccountLanguage(consent.ask));
  if (error === "step_up_required") return redirectToSignIn(true);
  if (["mfa_required", "unauthorized"].includes(error)) return redirectToSignIn();
  const { status } = response;
  const isTemporary = status === 429 || status >= 500;
  showScreen(
    t("page.common.failed"),
    describeError(new AuthError(error, message, status)),
    isTemporary && tryAgain(run),
  );
  if (!isTemporary) appendSupportLink(byId("message"));
}

function redirectToClient(url) {
  if (!url) return;
  recordRequestState(job, "answered");
  // This page stays visible after a redirect to a mobile app.
  showScreen(t("page.openid.signed_in"), t("page.openid.signed_in_text"));
  location.replace(url);
}

// An authorization code expires after a minute, so a new one is requested after each prompt.
const finishAuthorization = async (id) =>
  isPendingInThisBrowser() ? redirectToClient(await fetchRedirectUrl(id)) : showNotPending();

// False if the request was already completed (the Back button) or began in another browser (an email link).
const isPendingInThisBrowser = () => requestStateOf(job.id) === "begun";

function showNotPending() {
  const clientName = consent?.destination ?? job.app;
  const continueAnyway = () => (recordRequestState(job, "begun"), run());
  if (requestStateOf(job.id) === "answered") {
    return showScreen(
      t("page.openid.answered"),
      t("page.openid.answered_text", { app: clientName }),
      tryAgain(continueAnyway),
    );
  }
  showScreen(t("page.openid.elsewhere"), t("page.openid.elsewhere_text", { app: clientName }), [
    t("page.openid.continue_here"),
    continueAnyway,
  ]);
}

function confirmClient({ email }) {
  const clientName = job.confirm;
  function cancel() {
    showScreen(t("page.openid.cancelled"), t("page.openid.cancelled_text", { app: clientName }));
    location.replace(job.declined);
  }
  const choices = [
    [t("page.common.continue"), finishAuthorization],
    [t("page.common.cancel"), cancel],
  ];
  showScreen(
    t("page.openid.confirm", { app: clientName }),
    t("page.openid.confirm_text", { app: clientName, email }),
    ...choices,
  );
}

function offerEmailVerification({ email }, proceed) {
  const skipChoice = [t("page.openid.continue_without"), proceed];
  const afterSending = [
    [t("page.openid.opened"), checkVerified],
    [t("page.common.send_again"), sendVerification],
    skipChoice,
  ];
  async function checkVerified() {
    if ((await auth.me()).email_verified) return proceed();
    showScreen(t("page.openid.not_verified"), t("page.openid.open_link", { email }), ...afterSending);
  }
  async function sendVerification() {
    // Sent as a path, because the server may know this site by a different host name. A URL that is too long for an
    // email link is left out.
    await auth.resendVerification(
      email,
      resumeUrl.length <= 6000 ? resumeUrl.slice(location.origin.length) : undefined,
    );
    showScreen(t("page.openid.check_mail"), t("page.openid.open_link", { email }), ...afterSending);
  }
  const explanation = t("page.openid.verify_text", { app: job.verifyFor, email });
  const otherChoices = [
    [t("page.common.other_account"), () => redirectToSignIn(true)],
    [t("page.openid.correct_address"), goToAccount],
  ];
  showScreen(
    t("page.openid.verify"),
    explanation,
    [t("page.common.send_verification"), sendVerification],
    skipChoice,
    ...otherChoices,
  );
}

async function authorize() {
  if (!isPendingInThisBrowser()) {
    await auth.restore().catch(() => {}); // Needed only to learn the account's language.
    return inAccountLanguage(showNotPending);
  }
  const user = await auth.restore();
  if (!user) return redirectToSignIn(job.fresh);
  // Request a code first. Otherwise the user might answer a prompt and then be sent to sign in again.
  const url = await fetchRedirectUrl();
  if (!url) return;
  const proceed = job.confirm ? () => confirmClient(user) : finishAuthorization;
  if (job.verifyFor && !(await auth.me()).email_verified)
    return inAccountLanguage(() => offerEmailVerification(user, proceed));
  return job.confirm ? inAccountLanguage(proceed) : redirectToClient(url);
}

async function logout() {
  async function signOut() {
    await auth.logout();
    showScreen(t("page.openid.signed_out"), "", [t("page.common.sign_in"), goToAccount]);
    if (job.onward) location.replace(job.onward);
  }
  const user = await auth.restore();
  const sessions = user && job.session ? await auth.sessions().catch(() => []) : [];
  if (!user || sessions.some(({ id, current }) => current && id === job.session)) return signOut();
  const stay = () => showScreen(t("page.openid.stayed"), t("page.openid.stayed_text"));
  const choices = [
    [t("page.common.sign_out"), signOut],
    [t("page.openid.stay"), stay],
  ];
  const question = t("page.openid.sign_out_text", { email: user.email });
  return inAccountLanguage(() => showScreen(t("page.openid.sign_out"), question, ...choices));
}

const run = () =>
  (job.logout ? logout() : authorize()).catch((error) =>
    showScreen(t("page.common.unreachable"), describeError(error), tryAgain(run)),
  );

// After a verification link, the account page redirects here at once, so its success message is shown here.
const verified = readFromTab("verified");
const hasVerified = verified?.request === new URLSearchParams(location.search).get("resume");
if (hasVerified) showNotice(t("page.common.verified", { email: verified.email }));

if (job.request && !job.resumed) recordRequestState(job, "begun");
if (job.logout || job.request) {
  setUpLanguageChooser((lang) =>
    auth.setLanguage(lang).then(
      () => loadInLanguage({ lang }),
      (error) => showPageError(describeError(error)),
    ),
  );
  run();
} else {
  // There is no valid request. A verification link lives longer than the authorization request, so if the email
  // address was just verified, do not report a failure.
  const title = hasVerified ? t("page.openid.elsewhere") : document.querySelector("h1").textContent;
  showScreen(title, byId("message").textContent, [t("page.openid.to_account"), goToAccount]);
  if (!hasVerified) appendSupportLink(byId("message"));
}
