// The dialog that asks for the password again, and a second factor, before a sensitive change.

import { asFactor, byId, clearMessages, onSubmit } from "./ui.js";

const dialog = byId("confirm");
const form = byId("confirm-form");
// Trying again can cure these. Other errors belong to the form that asked.
const RETRY_HERE = [
  ...["wrong_password", "wrong_code", "too_many_attempts"],
  ...["mfa_required", "step_up_required", "passkey_cancelled"],
];
let asked;

function offer(id, wanted) {
  Object.assign(byId(id), { hidden: !wanted, disabled: !wanted });
}

// Has the dialog ask for what this account has.
export function expect({ password, code, passkey }) {
  offer("confirm-first", password);
  offer("confirm-second", password && code);
  offer("confirm-passkey", passkey);
}

// Resolves to true once `action(proof)` has succeeded, or to false if the user backs out.
export function withProof(reason, action) {
  byId("confirm-text").textContent = reason;
  clearMessages(dialog);
  dialog.showModal();
  return new Promise((resolve, reject) => (asked = { action, resolve, reject }));
}

async function run(proof) {
  const request = asked;
  request.running = true;
  try {
    await request.action(proof);
    request.resolve(true);
  } catch (error) {
    if (error.code === "mfa_required") offer("confirm-second", true); // added in another tab
    if (dialog.open && RETRY_HERE.includes(error.code)) throw error;
    request.reject(error);
  } finally {
    request.running = false;
  }
  if (asked === request) dialog.close();
}

onSubmit(form, ({ password, code }) => run({ password, ...(code && asFactor(code)) }));
onSubmit(byId("confirm-passkey"), () => run({ passkey: true }));

byId("confirm-cancel").addEventListener("click", () => dialog.close());

dialog.addEventListener("close", () => {
  form.reset();
  byId("confirm-text").textContent = "";
  // Closing cannot call back a request that has left, so its outcome is still reported.
  if (!asked.running) asked.resolve(false);
});
