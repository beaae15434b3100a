// The page that an app sends a browser to. It signs nobody in: the account page does that.

import { note, stateOf } from "./app-requests.js";
import { AuthError, createAuth } from "./auth.js";
import * as consenting from "./consent.js";
import { explain } from "./errors.js";
import { kept } from "./kept.js";
import { choiceOfAccount, explicitChoice, languageOfCalls, setUpChooser, withChoice } from "./language.js";
import { appendSupportLink } from "./support-link.js";
import { t } from "./texts.js";
import { byId, complain, notify, onSubmit } from "./ui.js";

const job = JSON.parse(document.body.dataset.job);
const baseUrl = new URL(document.body.dataset.base, location.href);
const auth = createAuth({ baseUrl, language: languageOfCalls });
const forms = [...document.querySelectorAll(".card > form")];
let choices = [];
const consent =
  job.consent &&
  consenting.setUp(auth, job, {
    show,
    allow: () => finish(job.allowId),
    restart: () => run(),
    useAnotherAccount: () => signIn(true),
  });

// Each choice is a button's label and what it does.
function show(title, message = "", ...offered) {
  document.querySelector("h1").textContent = title;
  byId("message").textContent = message;
  byId("stalled")?.remove();
  consent?.hide();
  document.title = t("page.common.tab_title", { view: title });
  choices = offered;
  forms.forEach((form, place) => {
    form.querySelector("button").textContent = choices[place]?.[0] ?? "";
    form.hidden = !choices[place];
  });
}
forms.forEach((form, place) => onSubmit(form, () => choices[place][1]()));

// This page again, as a GET: it may have come as the answer to a form.
const itself = job.logout ? `${baseUrl}oauth/logout?${job.again}` : `${baseUrl}oauth/authorize?resume=${job.request}`;
const resume = withChoice(itself, explicitChoice);
const loadIn = (chosen) => location.replace(withChoice(itself, chosen));

// Only before a question, so that a visit that passes straight through waits for nothing.
async function inTheirLanguage(ask) {
  const chosen = await choiceOfAccount(auth);
  return chosen ? loadIn(chosen) : ask();
}

function signIn(again) {
  if (job.otherwise) return location.replace(job.otherwise);
  const query = new URLSearchParams({ return_to: resume, ...explicitChoice });
  if (job.loginHint) query.set("login_hint", job.loginHint);
  if (again) query.set("prompt", "login");
  location.replace(`${job.signIn}?${query}`);
}

const toAccount = () => location.assign(withChoice(job.signIn, explicitChoice));
const tryAgain = (action) => [t("page.common.try_again"), action];

const askForCode = (id) =>
  auth.fetch(withChoice(`${baseUrl}oauth/grant/${id}`, languageOfCalls ? { lang: languageOfCalls } : {}), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ request: job.request }),
  });

// Gives the URL that leads back to the app, or deals with why there is none.
async function wayBack(id = job.id) {
  const response = await askForCode(id);
  const { url, needs_consent, error = "internal_error", message } = await response.json();
  if (url) return url;
  if (needs_consent) return void (await inTheirLanguage(consent.ask));
  if (error === "step_up_required") return signIn(true);
  if (["mfa_required", "unauthorized"].includes(error)) return signIn();
  const { status } = response;
  const mayPass = status === 429 || status >= 500;
  show(t("page.common.failed"), explain(new AuthError(error, message, status)), mayPass && tryAgain(run));
  if (!mayPass) appendSupportLink(byId("message"));
}

function leave(url) {
  if (!url) return;
  note(job, "answered");
  show(t("page.openid.signed_in"), t("page.openid.signed_in_text")); // a mobile app's leaves us showing
  location.replace(url);
}

// A code lasts a minute, so one is asked for again after each question.
const finish = async (id) => (isOpen() ? leave(await wayBack(id)) : explainClosed());

// Back, or a mailed link in another tab or on another device, can lead here again.
const isOpen = () => stateOf(job.id) === "begun";

function explainClosed() {
  const app = consent?.place ?? job.app;
  const anyway = () => (note(job, "begun"), run());
  if (stateOf(job.id) === "answered") {
    return show(t("page.openid.answered"), t("page.openid.answered_text", { app }), tryAgain(anyway));
  }
  show(t("page.openid.elsewhere"), t("page.openid.elsewhere_text", { app }), [t("page.openid.continue_here"), anyway]);
}

function confirmApp({ email }) {
  const app = job.confirm;
  function cancel() {
    show(t("page.openid.cancelled"), t("page.openid.cancelled_text", { app }));
    location.replace(job.declined);
  }
  const choices = [[t("page.common.continue"), finish], [t("page.common.cancel"), cancel]];
  show(t("page.openid.confirm", { app }), t("page.openid.confirm_text", { app, email }), ...choices);
}

function offerToVerify({ email }, goOn) {
  const without = [t("page.openid.continue_without"), goOn];
  const afterSending = [[t("page.openid.opened"), check], [t("page.common.send_again"), send], without];
  async function check() {
    if ((await auth.me()).email_verified) return goOn();
    show(t("page.openid.not_verified"), t("page.openid.open_link", { email }), ...afterSending);
  }
  async function send() {
    // As a path, since the server may know us by another name. A link has room for only so much.
    await auth.resendVerification(email, resume.length <= 6000 ? resume.slice(location.origin.length) : undefined);
    show(t("page.openid.check_mail"), t("page.openid.open_link", { email }), ...afterSending);
  }
  const why = t("page.openid.verify_text", { app: job.verifyFor, email });
  const others = [[t("page.common.other_account"), () => signIn(true)], [t("page.openid.correct_address"), toAccount]];
  show(t("page.openid.verify"), why, [t("page.common.send_verification"), send], without, ...others);
}

async function authorize() {
  if (!isOpen()) {
    await auth.restore().catch(() => {}); // only for their language
    return inTheirLanguage(explainClosed);
  }
  const user = await auth.restore();
  if (!user) return signIn(job.fresh);
  // First, so that nobody is asked a question and then sent to sign in again.
  const url = await wayBack();
  if (!url) return;
  const goOn = job.confirm ? () => confirmApp(user) : finish;
  if (job.verifyFor && !(await auth.me()).email_verified) return inTheirLanguage(() => offerToVerify(user, goOn));
  return job.confirm ? inTheirLanguage(goOn) : leave(url);
}

async function logout() {
  async function signOut() {
    await auth.logout();
    show(t("page.openid.signed_out"), "", [t("page.common.sign_in"), toAccount]);
    if (job.onward) location.replace(job.onward);
  }
  const user = await auth.restore();
  const listed = user && job.session ? await auth.sessions().catch(() => []) : [];
  if (!user || listed.some(({ id, current }) => current && id === job.session)) return signOut();
  const stay = () => show(t("page.openid.stayed"), t("page.openid.stayed_text"));
  const choices = [[t("page.common.sign_out"), signOut], [t("page.openid.stay"), stay]];
  const question = t("page.openid.sign_out_text", { email: user.email });
  return inTheirLanguage(() => show(t("page.openid.sign_out"), question, ...choices));
}

const run = () =>
  (job.logout ? logout() : authorize()).catch((error) =>
    show(t("page.common.unreachable"), explain(error), tryAgain(run)),
  );

// A mailed link has led here through the account page, which had no time to say that it worked.
const verified = kept("verified");
const hasVerified = verified?.request === new URLSearchParams(location.search).get("resume");
if (hasVerified) notify(t("page.common.verified", { email: verified.email }));

if (job.request && !job.resumed) note(job, "begun");
if (job.logout || job.request) {
  setUpChooser((lang) => auth.setLanguage(lang).then(() => loadIn({ lang }), (error) => complain(explain(error))));
  run();
} else {
  // A link outlasts the app's request, and then it is not the link that has failed.
  const title = hasVerified ? t("page.openid.elsewhere") : document.querySelector("h1").textContent;
  show(title, byId("message").textContent, [t("page.openid.to_account"), toAccount]);
  if (!hasVerified) appendSupportLink(byId("message"));
}
