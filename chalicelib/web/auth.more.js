// The less common calls of auth.js, loaded on first use: MFA, passkeys (WebAuthn), email codes, identity providers,
// the audit log and OAuth grants. auth.d.ts documents each call. A `proof` is the credentials for a step-up.

// WebAuthn has built-in JSON conversions, but Safari before 18.4 and some password managers lack them.
const fromBase64url = (text) =>
  Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (char) => char.charCodeAt(0));
function toBase64url(data) {
  const view = ArrayBuffer.isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : data;
  const base64 = btoa(String.fromCharCode(...new Uint8Array(view)));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
const withBinaryId = (entity) => ({ ...entity, id: fromBase64url(entity.id) });

function decodeOptions({ challenge, user, excludeCredentials, allowCredentials, ...rest }) {
  return {
    ...rest,
    challenge: fromBase64url(challenge),
    ...(user && { user: withBinaryId(user) }),
    ...(excludeCredentials && { excludeCredentials: excludeCredentials.map(withBinaryId) }),
    ...(allowCredentials && { allowCredentials: allowCredentials.map(withBinaryId) }),
  };
}

function encodeCredential({ rawId, response }) {
  const names = ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"];
  const fields = names.map((name) => [name, response[name] && toBase64url(response[name])]);
  const id = toBase64url(rawId);
  return { id, rawId: id, type: "public-key", response: Object.fromEntries(fields.filter(([, value]) => value)) };
}

// Calls the WebAuthn Signal API, which keeps the device's list of passkeys up to date. Failures are ignored.
const sendSignal = (name, details) =>
  void Promise.resolve()
    .then(() => globalThis.PublicKeyCredential?.[`signal${name}`]?.(details))
    .catch(() => {});
const signalUserName = (rpId, userId, name) =>
  sendSignal("CurrentUserDetails", { rpId, userId, name, displayName: name });

// Passkey creation options that were obtained with a one-time code and not used yet. A retry reuses them, because
// the code cannot be used twice.
let unusedOptions;
let autofillController; // Aborts the pending autofill request. A browser allows one WebAuthn request at a time.

// Apps keep their own copies of auth.js, so the property names in this argument must not change.
export default ({ AuthError, call, confirmed: stepUpHeader, post, recheck: refreshSession, signIn }) => {
  // `reason` lets a page replace the English message with its own translation.
  const errorWithReason = (code, reason, message, status) =>
    Object.assign(new AuthError(code, message, status), { reason });

  async function callAuthenticator(operation, getOptions, { autofill, signal } = {}) {
    if (!globalThis.PublicKeyCredential) {
      throw errorWithReason("passkey_unsupported", "no_webauthn", "This browser cannot use passkeys.");
    }
    const requestOptions = { signal, ...(operation === "get" && { mediation: autofill ? "conditional" : "optional" }) };
    autofillController?.abort();
    if (autofill) {
      const controller = (autofillController = new AbortController());
      if (signal?.aborted) controller.abort();
      signal?.addEventListener("abort", () => controller.abort());
      requestOptions.signal = controller.signal;
    }
    const publicKey = decodeOptions(await getOptions());
    let credential;
    try {
      credential = await navigator.credentials[operation]({ publicKey, ...requestOptions });
    } catch (error) {
      if (error.name === "InvalidStateError") {
        throw new AuthError("passkey_exists", "This device already has a passkey for the account.");
      }
      if (error.name === "SecurityError") {
        throw errorWithReason("passkey_unsupported", "other_domain", "Passkeys are not set up for this address.");
      }
    }
    const outcome = operation === "create" ? "added" : "used";
    if (!credential) throw errorWithReason("passkey_cancelled", `not_${outcome}`, `No passkey was ${outcome}.`);
    return [encodeCredential(credential), publicKey.rpId ?? publicKey.rp.id];
  }

  const getAssertion = (options) => callAuthenticator("get", () => post("auth/passkeys/challenge"), options);

  async function passkeys() {
    const registered = (await call("GET", "auth/passkeys")).passkeys;
    if (!registered.length) return registered;
    const { rp_id: rpId, user_handle: userId, user_name } = registered[0];
    const allAcceptedCredentialIds = registered.map((passkey) => passkey.credential_id);
    sendSignal("AllAcceptedCredentials", { rpId, userId, allAcceptedCredentialIds });
    signalUserName(rpId, userId, user_name);
    return registered;
  }

  function forgetPasskeys(removed) {
    for (const passkey of removed)
      sendSignal("UnknownCredential", { rpId: passkey.rp_id, credentialId: passkey.credential_id });
  }

  const toRequestFields = async ({ password, code, recoveryCode, passkey: usePasskey }) =>
    usePasskey ? { passkey: (await getAssertion())[0] } : { password, code, recovery_code: recoveryCode };
  const callWithStepUp = async (method, path, proof) => call(method, path, undefined, await stepUpHeader(proof));
  // The session's MFA status has just changed. That status is a claim in the access token, so get a new token.
  const afterRefresh = (result) => refreshSession().then(() => result);

  const providerPath = (name, action) => `auth/providers/${encodeURIComponent(name)}/${action}`;
  const absoluteUrl = (url) => (url ? new URL(url, location.href).href : undefined);
  const redirectTo = ({ url }) => location.assign(url);

  return {
    async stepUp(proof) {
      const token = (await call("POST", "auth/step-up", await toRequestFields(proof))).step_up_token;
      return proof.code || proof.recoveryCode || proof.passkey ? afterRefresh(token) : token;
    },
    verifyMfa: async (mfa_token, factor) =>
      signIn("auth/mfa/verify", { mfa_token, ...(await toRequestFields(factor)) }),
    mfa: () => call("GET", "auth/mfa"),
    beginTotp: (proof) => callWithStepUp("POST", "auth/mfa/totp", proof),
    confirmTotp: async (code) => afterRefresh((await call("POST", "auth/mfa/totp/confirm", { code })).recovery_codes),
    removeTotp: (proof) => callWithStepUp("DELETE", "auth/mfa/totp", proof).then(afterRefresh),
    newRecoveryCodes: async (proof) => (await callWithStepUp("POST", "auth/mfa/recovery-codes", proof)).recovery_codes,

    requestCode: async (email, code_token, invitation, captcha) =>
      (await post("auth/code", { email, code_token, invitation, captcha })).code_token,
    loginWithCode: (code_token, code, { remember, details, askFields: ask_fields, invitation } = {}) =>
      signIn("auth/login", { code_token, code, remember, details, ask_fields, invitation }),

    async loginWithPasskey(options = {}) {
      const [assertion, rp_id] = await getAssertion(options);
      const passkeyIds = { credential_id: assertion.id, user_handle: assertion.response.userHandle };
      try {
        const user = await signIn("auth/login", { passkey: assertion, remember: options.remember });
        signalUserName(rp_id, passkeyIds.user_handle, user.email);
        return user;
      } catch (error) {
        // Remove the passkey from the device only if the server confirms that it was deleted. A 401 alone could
        // mean that the passkey belongs to another stage on the same domain.
        const status = error.status === 401 && (await post("auth/passkeys/removed", passkeyIds).catch(() => null));
        if (!status?.removed) throw error;
        forgetPasskeys([{ rp_id, ...passkeyIds }]);
        throw errorWithReason(
          error.code,
          "removed",
          "That passkey was removed from its account. Sign in another way.",
          401,
        );
      }
    },
    passkeys,
    forgetPasskeys,
    async addPasskey(name, proof) {
      const oneTimeCode = proof?.recoveryCode || proof?.code;
      const [credential] = await callAuthenticator("create", async () => {
        if (oneTimeCode && unusedOptions?.oneTimeCode === oneTimeCode && Date.now() < unusedOptions.expiresAt)
          return unusedOptions.options;
        const options = await callWithStepUp("POST", "auth/passkeys/options", proof);
        unusedOptions = { oneTimeCode, options, expiresAt: Date.now() + 4 * 60_000 };
        return options;
      });
      unusedOptions = null;
      return afterRefresh(await call("POST", "auth/passkeys", { credential, name }));
    },
    async removePasskey(id, proof) {
      const headers = await stepUpHeader(proof);
      const removed = (await call("GET", "auth/passkeys")).passkeys.filter((passkey) => passkey.id === id);
      await call("DELETE", `auth/passkeys/${encodeURIComponent(id)}`, undefined, headers);
      forgetPasskeys(removed);
      await refreshSession();
    },

    providers: async () => (await post("auth/providers", undefined, { method: "GET" })).providers,
    loginWithProvider: (name, { returnTo, remember, fresh, chooseAccount: choose_account } = {}) =>
      post(providerPath(name, "start"), { return_to: absoluteUrl(returnTo), remember, fresh, choose_account }).then(
        redirectTo,
      ),
    async connectProvider(name, proof, { returnTo } = {}) {
      const body = { return_to: absoluteUrl(returnTo) };
      redirectTo(await call("POST", providerPath(name, "connect"), body, await stepUpHeader(proof)));
    },
    finishProvider(fragment, { details, askFields: ask_fields, invitation } = {}) {
      const params = Object.fromEntries(new URLSearchParams(fragment.replace(/^#/, "")));
      return signIn(providerPath(params.provider, "finish"), { ...params, details, ask_fields, invitation });
    },
    finishSignUp: (name, sign_up_token, details, invitation) =>
      signIn(providerPath(name, "finish"), { sign_up_token, details, invitation }),
    identities: async () => (await call("GET", "auth/identities")).identities,
    disconnect: (id, proof) => callWithStepUp("DELETE", `auth/identities/${encodeURIComponent(id)}`, proof),

    history: (cursor) => call("GET", `auth/me/history${cursor ? `?cursor=${encodeURIComponent(cursor)}` : ""}`),
    exportData: (proof) => callWithStepUp("GET", "auth/me/export", proof),

    grants: async () => (await call("GET", "auth/grants")).grants,
    endGrant: (id) => call("DELETE", `auth/grants/${encodeURIComponent(id)}`),
  };
};
