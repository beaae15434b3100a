// Shows and edits the user's profile: sign-up fields, password and email address. Also deletes the account.

import { withStepUp } from "../shared/step-up-dialog.js";
import { bidiIsolate, formatDate, language, t } from "../shared/translations.js";
import { byId, createLoader, element, onSubmit, showPageError } from "../shared/ui-helpers.js";
import { returnToForEmail } from "../sign-in/return-to.js";
import {
  addSignupFields,
  signupFields,
  fieldInput,
  linkedLabel,
  prefillFields,
  textFields,
} from "../sign-in/signup-fields.js";
import { setSectionStatus } from "./sections.js";

const badge = (text, tone) => element("span", { className: `badge ${tone}` }, text);
// Read from the page, because `auth.user.email` is out of date just after an email change.
const displayedEmail = () => byId("user-email").textContent;
// The user can put any JSON in their details.
const asText = (value) => (typeof value === "string" ? value.trim() : "");

function displayName(details) {
  const [name, given_name, family_name] = [details.name, details.given_name, details.family_name].map(asText);
  if (!name && given_name && family_name) return t("page.account.full_name", { given_name, family_name });
  return name || given_name || family_name;
}

function initialsOf(name) {
  const letters = name.split(/\s+/).flatMap((word) => word.match(/[\p{L}\p{N}]\p{M}*/u) ?? []);
  const initials = letters.length > 1 ? [letters[0], letters.at(-1)] : letters;
  // U+200C stops Arabic initials from joining into a word.
  return initials.join("\u200c").toLocaleUpperCase(language);
}

function drawIdentity({ email, email_verified, details, exclusive_provider, pending_email }) {
  const name = displayName(details);
  byId("user-name").textContent = name;
  byId("user-email").textContent = email;
  byId("avatar").textContent = initialsOf(name || email);
  byId("user-badges").replaceChildren(
    email_verified ? badge(t("page.account.verified"), "good") : badge(t("page.account.not_verified"), "warn"),
  );
  byId("verify-reminder")?.toggleAttribute("hidden", email_verified);
  byId("moving").hidden = !pending_email;
  byId("moving").textContent = pending_email ? t("page.email.pending", { email: pending_email }) : "";
  byId("managed").hidden = !exclusive_provider;
  for (const section of document.querySelectorAll(".unless-managed")) section.hidden = Boolean(exclusive_provider);
  setSectionStatus("email", bidiIsolate(email));
}

function drawSignupFields({ details, consents = {} }) {
  const form = byId("profile-form");
  if (!form) return;
  prefillFields(form, details);
  // An account that was created before a field became required may leave it empty.
  for (const { name, required } of textFields) fieldInput(form, name).required = required && Boolean(details[name]);

  const acceptedConsents = signupFields.filter(({ name, kind }) => kind === "consent" && Object.hasOwn(consents, name));
  const toRow = (field) => {
    const { at, version } = consents[field.name];
    const acceptedText = t("page.profile.accepted", { date: formatDate(at), version });
    return element("li", {}, linkedLabel(field), element("p", { className: "hint" }, acceptedText));
  };
  byId("consents").replaceChildren(...acceptedConsents.map(toRow));

  const summary = displayName(details) || textFields.map(({ name }) => asText(details[name])).find(Boolean);
  const fallback = acceptedConsents.length
    ? t("page.profile.consents", { count: acceptedConsents.length })
    : t("page.profile.empty");
  setSectionStatus("profile", summary ? bidiIsolate(summary) : fallback);
}

export function setUpProfile(auth, { goHome, onLoad, onPasswordChange, passkeys }) {
  const draw = createLoader(auth, auth.me, (me) => {
    drawIdentity(me);
    drawSignupFields(me);
    onLoad(me.scopes);
  });
  // The header stays hidden until it is known whether the user has a name, to avoid a layout shift.
  const load = () => draw().then(() => byId("identity").classList.remove("unknown"));

  const profileForm = byId("profile-form");
  if (profileForm) {
    addSignupFields(profileForm);
    profileForm.hidden = !textFields.length;
  }
  onSubmit(profileForm, async () => {
    const inputs = textFields.map(({ name }) => [name, fieldInput(profileForm, name)]);
    const changed = inputs.filter(([, input]) => input.value !== input.defaultValue);
    const changes = Object.fromEntries(changed.map(([name, input]) => [name, input.value]));
    const ownerId = auth.user.id;
    // setDetails replaces the whole object, so fetch it again: your app may have changed it since the page loaded.
    const { details } = await auth.me();
    if (auth.user?.id !== ownerId) return;
    await auth.setDetails({ ...details, ...changes });
    await load();
    return t("page.profile.saved");
  });

  onSubmit(byId("verify-reminder"), async () => {
    await auth.resendVerification(displayedEmail(), returnToForEmail);
    return t("page.account.link_sent", { email: displayedEmail() });
  });

  onSubmit(byId("password-form"), async ({ current, password }) => {
    await auth.changePassword(current, password);
    byId("password-form").reset();
    await onPasswordChange();
    return t("page.password.changed");
  });

  onSubmit(byId("email-form"), async ({ email }) => {
    const change = (credentials) => auth.changeEmail(email, credentials, returnToForEmail);
    if (!(await withStepUp(t("page.email.confirm", { email }), change))) return;
    byId("email-form").reset();
    showPageError("");
    load();
    return t("page.email.sent", { email });
  });

  onSubmit(byId("delete-form"), async () => {
    const accountPasskeys = passkeys();
    if (!(await withStepUp(t("page.delete.confirm", { email: displayedEmail() }), auth.deleteAccount))) return;
    goHome(t("page.delete.done"));
    if (accountPasskeys.length) await auth.forgetPasskeys(accountPasskeys);
  });

  function reset() {
    for (const id of ["user-name", "avatar", "user-badges", "moving"]) byId(id).replaceChildren();
    byId("identity").classList.add("unknown");
    if (profileForm) prefillFields(profileForm);
  }

  return { load, reset };
}
