// Who the user is, and changing that: password, address, and deleting the account.

import { withProof } from "./confirm.js";
import { byId, element, loader, onSubmit } from "./ui.js";

const badge = (text, tone) => element("span", { className: `badge ${tone}` }, text);

export function setUpProfile(auth, { goHome, onLoad, onPasswordChange }) {
  const load = loader(auth, auth.me, ({ email, email_verified, scopes }) => {
    byId("user-email").textContent = email;
    byId("user-badges").replaceChildren(
      email_verified ? badge("Verified", "good") : badge("Not verified", "warn"),
    );
    byId("verify-reminder")?.toggleAttribute("hidden", email_verified);
    onLoad(scopes);
  });

  onSubmit(byId("verify-reminder"), async () => {
    await auth.resendVerification(auth.user.email);
    return "A link is on its way.";
  });

  onSubmit(byId("password-form"), async ({ current, password }) => {
    await auth.changePassword(current, password);
    byId("password-form").reset();
    await onPasswordChange();
    return "Your password is changed, and your other devices are signed out.";
  });

  onSubmit(byId("email-form"), async ({ email }) => {
    const reason = `This is needed to change your address to ${email}.`;
    if (!(await withProof(reason, (proof) => auth.changeEmail(email, proof)))) return;
    byId("email-form").reset();
    return `Open the link we sent to ${email} to finish the change.`;
  });

  onSubmit(byId("delete-form"), async () => {
    const reason = `This is needed to delete ${auth.user.email}. This cannot be undone.`;
    if (await withProof(reason, auth.deleteAccount)) goHome("Your account is deleted.");
  });

  return { load };
}
