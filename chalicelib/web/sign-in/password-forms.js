// The forms for password sign-in, registration, password reset, account invitations and email verification.

import { appendSupportLink } from "../shared/support-link.js";
import { formatList, t } from "../shared/translations.js";
import { byId, onSubmit } from "../shared/ui-helpers.js";
import { rememberEmailVerified, requestingClientName, returnToForEmail } from "./return-to.js";
import { addSignupFields, readFieldValues } from "./signup-fields.js";

export function setUpPasswordForms(auth, { goHome, isReauthentication, currentEmailLink, onVerified, loginFlow }) {
  const { redirectIfSsoEnforced, continueLogin } = loginFlow;
  const showResendHint = () => (byId("resend-hint").hidden = false);

  const messageParams = requestingClientName ? { app_name: requestingClientName } : {};
  byId("sign-in-lead").textContent = isReauthentication()
    ? t("page.sign_in.lead_again", messageParams)
    : t("page.sign_in.lead", messageParams);
  byId("register-lead").textContent = t("page.register.lead", messageParams);
  const passwordRule = t("page.form.password_rule", { count: Number(document.body.dataset.minLength) });
  for (const hint of document.querySelectorAll(".password-rule")) hint.textContent = passwordRule;
  for (const id of ["register-form", "invited-form"]) addSignupFields(byId(id));

  // The account exists by now. If the login fails, show the sign-in form, so the user does not register again.
  async function signInNewUser(email, password) {
    byId("sign-in-email").value = email;
    await continueLogin(auth.login(email, password)).catch(() => goHome(t("page.register.ready")));
  }

  onSubmit(byId("sign-in-form"), async ({ email, password, remember }) => {
    try {
      await continueLogin(auth.login(email, password, { remember: Boolean(remember) }));
    } catch (error) {
      if (error.code === "email_unverified") showResendHint();
      throw error;
    }
  });

  onSubmit(byId("register-form"), async ({ email, password }) => {
    const details = readFieldValues(byId("register-form"));
    const user = await redirectIfSsoEnforced(
      auth.register(email, password, details, returnToForEmail, loginFlow.invitationToken()),
    );
    byId("register-form").reset();
    if (user) return signInNewUser(email, password);
    byId("sign-in-email").value = email;
    showResendHint();
    goHome(t("page.register.verify_first", { email }));
  });

  onSubmit(byId("forgot-form"), async ({ email }) => {
    await redirectIfSsoEnforced(auth.forgotPassword(email, returnToForEmail));
    return t("page.forgot.sent", { email });
  });

  onSubmit(byId("resend-form"), async ({ email }) => {
    await auth.resendVerification(email, returnToForEmail);
    return t("page.resend.sent", { email });
  });

  // The link has no `email` if the API was unreachable when the page loaded. In that case, fetch it now.
  async function linkWithDescription() {
    const link = currentEmailLink();
    return link.email ? link : { ...link, ...(await auth.describeLink(link.token)) };
  }

  onSubmit(byId("reset-form"), async ({ password }) => {
    const { token, email, other_ways_in: otherSignInMethods, invited } = await linkWithDescription();
    if (invited) return location.reload(); // Shows the invitation form, with the sign-up fields.
    await redirectIfSsoEnforced(auth.resetPassword(token, password));
    byId("reset-form").reset();
    goHome(t("page.reset.done", { email }));
    if (!otherSignInMethods) return;
    byId("warning").textContent = t("page.reset.still_open", { ways: formatList(otherSignInMethods) });
    appendSupportLink(byId("warning"));
  });

  onSubmit(byId("invited-form"), async ({ password }) => {
    const { token, email } = currentEmailLink();
    await redirectIfSsoEnforced(auth.resetPassword(token, password, readFieldValues(byId("invited-form"))));
    await signInNewUser(email, password);
    byId("invited-form").reset();
  });

  // Verification needs a click. Email scanners open links automatically, and an attacker may have registered this
  // email address (account pre-hijacking).
  onSubmit(byId("verify-form"), async () => {
    const { token, email } = await linkWithDescription();
    await auth.verifyEmail(token);
    byId("resend-hint").hidden = true;
    rememberEmailVerified(email);
    goHome(t("page.common.verified", { email }));
    onVerified();
  });
}
