// The steps that can follow any sign-in method: the MFA challenge, and the sign-up fields for a new user. Also the
// two passwordless methods: passkeys and email codes.

import { describeError, rethrowAsWrongCode } from "../shared/error-messages.js";
import { readFromTab, saveInTab } from "../shared/tab-storage.js";
import { t } from "../shared/translations.js";
import { byId, clearMessages, onSubmit, parseMfaCode, showPageError } from "../shared/ui-helpers.js";
import { saveBeforeProviderRedirect } from "./return-to.js";
import { addSignupFields, prefillFields, readFieldValues } from "./signup-fields.js";

// A passkey challenge expires after 5 minutes, and autofill can wait longer than that.
const RENEW_AUTOFILL_MS = 4 * 60_000;
// Limits retries, because an authenticator that responds automatically and is rejected would loop forever.
const AUTOFILL_RESTARTS = 3;
const SIGN_UP_MINUTES = 15; // The lifetime of a provider's sign-up token. An email code expires sooner.

// Reads the email address from a sign-up token without verifying the token. For display only: the server verifies it.
function unverifiedEmailIn(signUpToken) {
  const claims = atob(signUpToken.split(".")[1].replaceAll("-", "+").replaceAll("_", "/"));
  return JSON.parse(claims).person.email;
}

// `invitationToken()` returns the token of a pending organisation invitation, which allows a new user to register.
export function setUpLoginFlow(auth, { goHome, render, invitationToken, isReauthentication, onSignIn }) {
  let pendingMfa, pendingSignUp, autofillController;
  const isRememberChecked = () => byId("sign-in-form").elements.remember.checked;

  const goToProvider = (name, chooseAccount) =>
    auth.loginWithProvider(name, {
      returnTo: saveBeforeProviderRedirect(),
      remember: isRememberChecked(),
      fresh: isReauthentication(),
      chooseAccount,
    });

  // If the email address has enforced SSO, redirects to its identity provider. The error is rethrown, so the form
  // shows it if the user comes back.
  const redirectIfSsoEnforced = (request) =>
    request.catch(async (error) => {
      if (error.code === "use_provider") await goToProvider(error.provider);
      throw error;
    });

  function setPendingMfa(challenge) {
    pendingMfa = challenge;
    if (!challenge) return saveInTab("gate", null);
    const hasMethod = (method) => challenge.methods.includes(method);
    byId("second-step-form").reset();
    byId("second-step-form").hidden = !hasMethod("totp") && !hasMethod("recovery_code");
    byId("second-step-passkey").hidden = !hasMethod("passkey");
    byId("second-step-hint").textContent = hasMethod("totp")
      ? t("page.second_step.hint_app")
      : t("page.second_step.hint_recovery");
  }
  setPendingMfa(readFromTab("gate"));

  // `signUp` holds what is needed to repeat the sign-in with the sign-up fields, and the values to prefill them with.
  function setPendingSignUp(signUp) {
    pendingSignUp = signUp;
    prefillFields(byId("finish-form"), signUp?.offered);
    const email = signUp?.signUpToken ? unverifiedEmailIn(signUp.signUpToken) : signUp?.email;
    byId("finish-address").textContent = email ? t("page.finish.address", { email }) : "";
    if (!signUp) saveInTab("sign-up", null);
  }
  addSignupFields(byId("finish-form"));
  // A pending sign-up belongs to one history entry, so it survives a reload and the Back button leaves it.
  setPendingSignUp(history.state?.signingUp ? readFromTab("sign-up") : null);

  // Waits for a login request. Then shows the MFA challenge or the sign-up fields, if the server requires them.
  // `attempt` is passed by the two methods that can create an account: {provider} for an identity provider, and
  // {email, token, code, remember} for an email code.
  async function continueLogin(loginRequest, attempt) {
    const byProvider = Boolean(attempt?.provider);
    let user;
    try {
      user = await (byProvider ? loginRequest : redirectIfSsoEnforced(loginRequest));
    } catch (error) {
      if (error.code === "fields_required" && attempt && attempt !== pendingSignUp) {
        setPendingSignUp({ ...attempt, offered: error.offered, signUpToken: error.signUpToken });
        saveInTab("sign-up", pendingSignUp, SIGN_UP_MINUTES);
        history.replaceState({ ...history.state, signingUp: true }, "");
        return render();
      }
      if (!error.mfaToken) throw error;
      setPendingSignUp(null);
      setPendingMfa({ mfaToken: error.mfaToken, methods: error.methods, byProvider });
      saveInTab("gate", pendingMfa, 5);
      render();
      return byId("second-step").querySelector("form:not([hidden]) :is(input, button)")?.focus();
    }
    onSignIn(user);
    cancelPendingLogin();
    goHome();
  }

  onSubmit(byId("finish-form"), () => {
    const { provider, signUpToken, token, code, remember } = pendingSignUp;
    const details = readFieldValues(byId("finish-form"));
    const loginRequest = provider
      ? auth.finishSignUp(provider, signUpToken, details, invitationToken())
      : auth.loginWithCode(token, code, { remember, details, invitation: invitationToken() });
    return continueLogin(loginRequest, pendingSignUp);
  });

  onSubmit(byId("second-step-form"), ({ code }) =>
    continueLogin(auth.verifyMfa(pendingMfa.mfaToken, parseMfaCode(code)).catch(rethrowAsWrongCode)),
  );
  onSubmit(byId("second-step-passkey"), () => continueLogin(auth.verifyMfa(pendingMfa.mfaToken, { passkey: true })));

  function showCodeForm(codeRequest) {
    if (!byId("code-form")) return;
    byId("ask-code-form").hidden = Boolean(codeRequest);
    byId("code-form").hidden = byId("code-again-form").hidden = !codeRequest;
    byId("code-sent").textContent = codeRequest ? t("page.code.sent", codeRequest) : "";
    byId("code-email").defaultValue = codeRequest?.email ?? "";
  }
  showCodeForm(readFromTab("code"));
  const forgetCode = () => (saveInTab("code", null), showCodeForm(null));

  async function requestCode(email) {
    const token = await redirectIfSsoEnforced(auth.requestCode(email, readFromTab("code")?.token, invitationToken()));
    saveInTab("code", { email, token }, 10);
    showCodeForm({ email });
    byId("mailed-code").focus();
  }
  onSubmit(byId("ask-code-form"), ({ email }) => requestCode(email));
  onSubmit(byId("code-again-form"), async () => {
    await requestCode(byId("code-email").defaultValue);
    return t("page.code.sent_again");
  });
  // Keep the token, so that the code already sent still works if the user enters the same email address again.
  byId("code-other-address")?.addEventListener("click", () => {
    showCodeForm(null);
    clearMessages(byId("code"));
    byId("code-form").reset();
    byId("code-email").focus();
  });
  onSubmit(byId("code-form"), async ({ code, remember }) => {
    const token = readFromTab("code")?.token ?? "expired";
    const attempt = { email: readFromTab("code")?.email, token, code, remember: Boolean(remember) };
    const options = { remember: attempt.remember, askFields: true, invitation: invitationToken() };
    await continueLogin(auth.loginWithCode(token, code, options), attempt);
    byId("code-form").reset();
    forgetCode();
  });

  // A browser allows one WebAuthn request at a time, so autofill is stopped whenever another request may start.
  async function setPasskeyAutofill(isEnabled, restarts = AUTOFILL_RESTARTS) {
    autofillController?.abort();
    const { signal } = (autofillController = new AbortController());
    if (!isEnabled || !byId("passkey-sign-in")) return;
    if (!(await globalThis.PublicKeyCredential?.isConditionalMediationAvailable?.())) return;
    setTimeout(() => signal.aborted || setPasskeyAutofill(true), RENEW_AUTOFILL_MS);
    const options = { autofill: true, signal };
    // A getter, so that the checkbox is read when the user picks a passkey.
    Object.defineProperty(options, "remember", { get: isRememberChecked });
    await continueLogin(auth.loginWithPasskey(options)).catch((error) => {
      // The user did not start autofill, so show an error only if the server rejected a passkey that they picked.
      if ([401, 403].includes(error.status)) showPageError(describeError(error));
      if (restarts) setTimeout(() => signal.aborted || setPasskeyAutofill(true, restarts - 1), 1000);
    });
  }

  onSubmit(byId("passkey-sign-in"), async () => {
    setPasskeyAutofill(false);
    try {
      await continueLogin(auth.loginWithPasskey({ remember: isRememberChecked() }));
    } catch (error) {
      setPasskeyAutofill(!byId("sign-in").hidden);
      throw error;
    }
  });

  function cancelPendingLogin() {
    setPendingMfa(null);
    setPendingSignUp(null);
    byId("finish-form").reset();
  }
  // Uses popstate, because hashchange does not fire when going back to a URL from before a language change.
  addEventListener("popstate", () => (cancelPendingLogin(), render()));
  // Handle the click here: if the URL already ends in #sign-in, following the link would do nothing.
  for (const link of document.querySelectorAll(".way-back a")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      cancelPendingLogin();
      goHome();
    });
  }

  function reset() {
    cancelPendingLogin();
    forgetCode();
  }
  return {
    goToProvider,
    invitationToken,
    redirectIfSsoEnforced,
    continueLogin,
    setPasskeyAutofill,
    pendingMfa: () => pendingMfa,
    pendingSignUp: () => pendingSignUp,
    reset,
  };
}
