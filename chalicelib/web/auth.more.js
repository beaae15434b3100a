// The calls of auth.js that most visits never make: second factors, other ways in, history and grants.

// WebAuthn has its own conversions, but Safari before 18.4 and some password managers lack them.
const bytes = (text) =>
  Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (char) => char.charCodeAt(0));
function text(data) {
  const view = ArrayBuffer.isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : data;
  const base64 = btoa(String.fromCharCode(...new Uint8Array(view)));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
const withId = (one) => ({ ...one, id: bytes(one.id) });

function fromJson({ challenge, user, excludeCredentials, allowCredentials, ...rest }) {
  return {
    ...rest,
    challenge: bytes(challenge),
    ...(user && { user: withId(user) }),
    ...(excludeCredentials && { excludeCredentials: excludeCredentials.map(withId) }),
    ...(allowCredentials && { allowCredentials: allowCredentials.map(withId) }),
  };
}

function toJson({ rawId, response }) {
  const names = ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"];
  const fields = names.map((name) => [name, response[name] && text(response[name])]);
  const id = text(rawId);
  return { id, rawId: id, type: "public-key", response: Object.fromEntries(fields.filter(([, value]) => value)) };
}

// Tells the device, if the browser can. Nothing waits for it or depends on it.
const signal = (name, about) =>
  void Promise.resolve()
    .then(() => globalThis.PublicKeyCredential?.[`signal${name}`]?.(about))
    .catch(() => {});
const signalName = (rpId, userId, name) =>
  signal("CurrentUserDetails", { rpId, userId, name, displayName: name });

let unused; // a passkey's options that a one-time code has bought, and that the device has not yet used
let offering; // the autofill that is waiting. A browser takes one request at a time, so the next ends it

export default ({ AuthError, call, confirmed, post, recheck, signIn }) => {
  // `reason` lets a page put the message in its own words.
  const refusal = (code, reason, message, status) => Object.assign(new AuthError(code, message, status), { reason });

  async function askDevice(verb, getOptions, { autofill, signal } = {}) {
    if (!globalThis.PublicKeyCredential) {
      throw refusal("passkey_unsupported", "no_webauthn", "This browser cannot use passkeys.");
    }
    const more = { signal, ...(verb === "get" && { mediation: autofill ? "conditional" : "optional" }) };
    offering?.abort();
    if (autofill) {
      const own = (offering = new AbortController());
      if (signal?.aborted) own.abort();
      signal?.addEventListener("abort", () => own.abort());
      more.signal = own.signal;
    }
    const publicKey = fromJson(await getOptions());
    let made;
    try {
      made = await navigator.credentials[verb]({ publicKey, ...more });
    } catch (error) {
      if (error.name === "InvalidStateError") {
        throw new AuthError("passkey_exists", "This device already has a passkey for the account.");
      }
      if (error.name === "SecurityError") {
        throw refusal("passkey_unsupported", "other_domain", "Passkeys are not set up for this address.");
      }
    }
    const done = verb === "create" ? "added" : "used";
    if (!made) throw refusal("passkey_cancelled", `not_${done}`, `No passkey was ${done}.`);
    return [toJson(made), publicKey.rpId ?? publicKey.rp.id];
  }

  const passkey = (options) => askDevice("get", () => post("auth/passkeys/challenge"), options);

  async function passkeys() {
    const listed = (await call("GET", "auth/passkeys")).passkeys;
    if (!listed.length) return listed;
    const { rp_id: rpId, user_handle: userId, user_name } = listed[0];
    const allAcceptedCredentialIds = listed.map((one) => one.credential_id);
    signal("AllAcceptedCredentials", { rpId, userId, allAcceptedCredentialIds });
    signalName(rpId, userId, user_name);
    return listed;
  }

  function forgetPasskeys(gone) {
    for (const one of gone) signal("UnknownCredential", { rpId: one.rp_id, credentialId: one.credential_id });
  }

  const shown = async ({ password, code, recoveryCode, passkey: asked }) =>
    asked ? { passkey: (await passkey())[0] } : { password, code, recovery_code: recoveryCode };
  const sensitive = async (method, path, proof) =>
    call(method, path, undefined, await confirmed(proof));
  // The session has just shown a second factor, or lost one, which only its next token can say.
  const withNewToken = (result) => recheck().then(() => result);

  const at = (name, verb) => `auth/providers/${encodeURIComponent(name)}/${verb}`;
  const absolute = (url) => (url ? new URL(url, location.href).href : undefined);
  const leave = ({ url }) => location.assign(url);

  return {
    async stepUp(proof) {
      const token = (await call("POST", "auth/step-up", await shown(proof))).step_up_token;
      return proof.code || proof.recoveryCode || proof.passkey ? withNewToken(token) : token;
    },
    verifyMfa: async (mfa_token, factor) =>
      signIn("auth/mfa/verify", { mfa_token, ...(await shown(factor)) }),
    mfa: () => call("GET", "auth/mfa"),
    beginTotp: (proof) => sensitive("POST", "auth/mfa/totp", proof),
    confirmTotp: async (code) =>
      withNewToken((await call("POST", "auth/mfa/totp/confirm", { code })).recovery_codes),
    removeTotp: (proof) => sensitive("DELETE", "auth/mfa/totp", proof).then(withNewToken),
    newRecoveryCodes: async (proof) =>
      (await sensitive("POST", "auth/mfa/recovery-codes", proof)).recovery_codes,

    requestCode: async (email, code_token, invitation, captcha) =>
      (await post("auth/code", { email, code_token, invitation, captcha })).code_token,
    loginWithCode: (code_token, code, { remember, details, askFields: ask_fields, invitation } = {}) =>
      signIn("auth/login", { code_token, code, remember, details, ask_fields, invitation }),

    async loginWithPasskey(options = {}) {
      const [answer, rp_id] = await passkey(options);
      const named = { credential_id: answer.id, user_handle: answer.response.userHandle };
      try {
        const user = await signIn("auth/login", { passkey: answer, remember: options.remember });
        signalName(rp_id, named.user_handle, user.email);
        return user;
      } catch (error) {
        // Only the server's word for it: a refusal alone may be of another stage's passkey.
        const asked = error.status === 401 && (await post("auth/passkeys/removed", named).catch(() => null));
        if (!asked?.removed) throw error;
        forgetPasskeys([{ rp_id, ...named }]);
        throw refusal(error.code, "removed", "That passkey was removed from its account. Sign in another way.", 401);
      }
    },
    passkeys,
    forgetPasskeys,
    async addPasskey(name, proof) {
      const paidWith = proof?.recoveryCode || proof?.code;
      const [credential] = await askDevice("create", async () => {
        if (paidWith && unused?.paidWith === paidWith && Date.now() < unused.until) return unused.options;
        const options = await sensitive("POST", "auth/passkeys/options", proof);
        unused = { paidWith, options, until: Date.now() + 4 * 60_000 };
        return options;
      });
      unused = null;
      return withNewToken(await call("POST", "auth/passkeys", { credential, name }));
    },
    async removePasskey(id, proof) {
      const header = await confirmed(proof);
      const gone = (await call("GET", "auth/passkeys")).passkeys.filter((one) => one.id === id);
      await call("DELETE", `auth/passkeys/${encodeURIComponent(id)}`, undefined, header);
      forgetPasskeys(gone);
      await recheck();
    },

    providers: async () =>
      (await post("auth/providers", undefined, { method: "GET" })).providers,
    loginWithProvider: (name, { returnTo, remember, fresh, chooseAccount: choose_account } = {}) =>
      post(at(name, "start"), { return_to: absolute(returnTo), remember, fresh, choose_account }).then(leave),
    async connectProvider(name, proof, { returnTo } = {}) {
      const body = { return_to: absolute(returnTo) };
      leave(await call("POST", at(name, "connect"), body, await confirmed(proof)));
    },
    finishProvider(fragment, { details, askFields: ask_fields, invitation } = {}) {
      const answer = Object.fromEntries(new URLSearchParams(fragment.replace(/^#/, "")));
      return signIn(at(answer.provider, "finish"), { ...answer, details, ask_fields, invitation });
    },
    finishSignUp: (name, sign_up_token, details, invitation) =>
      signIn(at(name, "finish"), { sign_up_token, details, invitation }),
    identities: async () => (await call("GET", "auth/identities")).identities,
    disconnect: (id, proof) =>
      sensitive("DELETE", `auth/identities/${encodeURIComponent(id)}`, proof),

    history: (cursor) => call("GET", `auth/me/history${cursor ? `?cursor=${encodeURIComponent(cursor)}` : ""}`),
    exportData: (proof) => sensitive("GET", "auth/me/export", proof),

    grants: async () => (await call("GET", "auth/grants")).grants,
    endGrant: (id) => call("DELETE", `auth/grants/${encodeURIComponent(id)}`),
  };
};
