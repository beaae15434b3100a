// The step-up dialog: asks for the password again, and for MFA if needed, before a sensitive change.
//
// Threat: someone with a stolen or unattended session takes over the account. The defence is re-authentication for
// sensitive features, as in the OWASP Authentication Cheat Sheet. The server enforces it. This dialog only collects
// the credentials.

import { rethrowAsWrongCode } from "./error-messages.js";
import { t } from "./translations.js";
import { byId, clearMessages, onSubmit, parseMfaCode } from "./ui-helpers.js";

const dialog = byId("confirm");
const form = byId("confirm-form");
// The user can fix these errors in the dialog. Any other error is passed to the form that opened the dialog.
const RETRYABLE_ERRORS = [
  ...["wrong_password", "wrong_code", "too_many_attempts"],
  ...["mfa_required", "step_up_required", "passkey_cancelled", "use_provider"],
];
let pendingRequest;
let accountMethods = { password: true };

function setAvailable(id, isAvailable) {
  Object.assign(byId(id), { hidden: !isAvailable, disabled: !isAvailable });
}

// Tells the dialog which sign-in and MFA methods the account has. They may finish loading after the dialog opens.
export function setAccountMethods(methods) {
  accountMethods = methods;
  if (dialog.open) showRequiredInputs(pendingRequest.changesMfaMethods);
}

function showRequiredInputs(changesMfaMethods) {
  const { password, totp, codes, passkey, loginRequiresMfa } = accountMethods;
  const needsMfa = changesMfaMethods ? totp || passkey : password && loginRequiresMfa;
  const canUseTextInput = !needsMfa || totp || codes;
  setAvailable("confirm-first", canUseTextInput && password);
  setAvailable("confirm-second", canUseTextInput && needsMfa);
  setAvailable("confirm-submit", canUseTextInput);
  setAvailable("confirm-passkey", passkey && byId("passkeys"));
  setAvailable("confirm-again", !password);
  setAvailable("confirm-lost", needsMfa);
  byId("confirm-code").labels[0].textContent =
    passkey && !totp ? t("page.confirm.recovery_code") : t("page.confirm.any_code");
}

function openDialog(reason, action, changesMfaMethods) {
  showRequiredInputs(changesMfaMethods);
  byId("confirm-text").textContent = reason;
  clearMessages(dialog);
  dialog.showModal();
  return new Promise((resolve, reject) => (pendingRequest = { action, changesMfaMethods, resolve, reject }));
}

// Resolves to true once `action(credentials)` has succeeded, or to false if the user cancels.
export const withStepUp = (reason, action) => openDialog(reason, action, false);
// Like withStepUp, but also asks for MFA whenever the account has an MFA method.
export const withMfaStepUp = (reason, action) => openDialog(reason, action, true);

async function submitCredentials(credentials) {
  const request = pendingRequest;
  request.running = true;
  try {
    await request.action(credentials);
    request.resolve(true);
  } catch (error) {
    if (error.code === "mfa_required") setAvailable("confirm-second", true); // MFA was set up in another tab.
    if (error.code === "use_provider") setAvailable("confirm-again", true);
    if (dialog.open && RETRYABLE_ERRORS.includes(error.code)) throw error;
    request.reject(error);
  } finally {
    request.running = false;
  }
  if (pendingRequest === request) dialog.close();
}

onSubmit(form, ({ password, code }) =>
  submitCredentials({ password, ...(code && parseMfaCode(code)) }).catch(rethrowAsWrongCode),
);
onSubmit(byId("confirm-passkey"), () => submitCredentials({ passkey: true }));

byId("confirm-cancel").addEventListener("click", () => dialog.close());

dialog.addEventListener("close", () => {
  form.reset();
  byId("confirm-text").textContent = "";
  // Closing the dialog cannot cancel a request that was already sent, so its result is still reported.
  if (!pendingRequest.running) pendingRequest.resolve(false);
});
