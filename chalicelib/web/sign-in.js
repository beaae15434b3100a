// The forms that need no session: signing in, registering, and those of a mailed link.

import { addFields, answersIn } from "./fields.js";
import { askingApp, mailedReturnTo, noteVerified } from "./return-to.js";
import { appendSupportLink } from "./support-link.js";
import { formatList, t } from "./texts.js";
import { byId, onSubmit } from "./ui.js";

export function setUpSignIn(auth, { goHome, isAgain, mailedLink, onVerified, ways }) {
  const { orProvider, passGate } = ways;
  const offerResend = () => (byId("resend-hint").hidden = false);

  const app = askingApp ? { app_name: askingApp } : {};
  byId("sign-in-lead").textContent = isAgain() ? t("page.sign_in.lead_again", app) : t("page.sign_in.lead", app);
  byId("register-lead").textContent = t("page.register.lead", app);
  const rule = t("page.form.password_rule", { count: Number(document.body.dataset.minLength) });
  for (const hint of document.querySelectorAll(".password-rule")) hint.textContent = rule;
  for (const id of ["register-form", "invited-form"]) addFields(byId(id));

  // The account exists now, so a failed login must not invite making it again.
  async function signInNewcomer(email, password) {
    byId("sign-in-email").value = email;
    await passGate(auth.login(email, password)).catch(() => goHome(t("page.register.ready")));
  }

  onSubmit(byId("sign-in-form"), async ({ email, password, remember }) => {
    try {
      await passGate(auth.login(email, password, { remember: Boolean(remember) }));
    } catch (error) {
      if (error.code === "email_unverified") offerResend();
      throw error;
    }
  });

  onSubmit(byId("register-form"), async ({ email, password }) => {
    const details = answersIn(byId("register-form"));
    const user = await orProvider(auth.register(email, password, details, mailedReturnTo, ways.invitation()));
    byId("register-form").reset();
    if (user) return signInNewcomer(email, password);
    byId("sign-in-email").value = email;
    offerResend();
    goHome(t("page.register.verify_first", { email }));
  });

  onSubmit(byId("forgot-form"), async ({ email }) => {
    await orProvider(auth.forgotPassword(email, mailedReturnTo));
    return t("page.forgot.sent", { email });
  });

  onSubmit(byId("resend-form"), async ({ email }) => {
    await auth.resendVerification(email, mailedReturnTo);
    return t("page.resend.sent", { email });
  });

  // A link has no `email` if the service could not be reached when the page loaded.
  async function described() {
    const link = mailedLink();
    return link.email ? link : { ...link, ...(await auth.describeLink(link.token)) };
  }

  onSubmit(byId("reset-form"), async ({ password }) => {
    const { token, email, other_ways_in, invited } = await described();
    if (invited) return location.reload(); // into its own form, which has the app's fields
    await orProvider(auth.resetPassword(token, password));
    byId("reset-form").reset();
    goHome(t("page.reset.done", { email }));
    if (!other_ways_in) return;
    byId("warning").textContent = t("page.reset.still_open", { ways: formatList(other_ways_in) });
    appendSupportLink(byId("warning"));
  });

  onSubmit(byId("invited-form"), async ({ password }) => {
    const { token, email } = mailedLink();
    await orProvider(auth.resetPassword(token, password, answersIn(byId("invited-form"))));
    await signInNewcomer(email, password);
    byId("invited-form").reset();
  });

  // Only on a click: mail scanners open links, and the account may be a stranger's doing.
  onSubmit(byId("verify-form"), async () => {
    const { token, email } = await described();
    await auth.verifyEmail(token);
    byId("resend-hint").hidden = true;
    noteVerified(email);
    goHome(t("page.common.verified", { email }));
    onVerified();
  });
}
