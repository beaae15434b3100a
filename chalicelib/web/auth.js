// Browser client. Guards against token theft and CSRF (OWASP, RFC 9700): see auth.d.ts.

const REQUEST_TIMEOUT_MS = 60_000;
const REFRESH_TIMEOUT_MS = 10_000;
const REFRESH_RETRY_DELAYS_MS = [1000, 2000, 4000, 8000, 10_000];
const LOCK_WAIT_MS = 5000;
const RENEW_AT_SHARE_OF_LIFETIME = 0.9;
const UNEXPECTED = "The service gave an unexpected answer.";
// Loaded on first use.
const LATER = `verifyMfa mfa beginTotp confirmTotp removeTotp newRecoveryCodes requestCode
loginWithCode loginWithPasskey passkeys addPasskey removePasskey forgetPasskeys providers
loginWithProvider connectProvider finishProvider finishSignUp identities disconnect
history exportData grants endGrant`;
const ORGS = `orgs org createOrg updateOrg deleteOrg orgHistory members setRole removeMember
invite invitations withdrawInvitation describeInvitation acceptInvitation`;

export class AuthError extends Error {
  constructor(code, message, status = 0, retryAfter = null) {
    super(message);
    Object.assign(this, { name: "AuthError", code, status, retryAfter });
  }
}

export function createAuth({ baseUrl = "/", storage = "memory", language } = {}) {
  if (storage !== "memory" && storage !== "session") {
    throw new TypeError('storage must be "memory" or "session".');
  }
  const base = new URL(`${baseUrl}`.replace(/\/?$/, "/"), location.href);
  const name = `auth:${base}`;
  const tabs = new BroadcastChannel(name);
  const listeners = new Set();

  // undefined: not known yet. null: signed out. Otherwise {user, credential?, renewAt?}.
  let session = withStorage((store) => JSON.parse(store.getItem(name))) ?? undefined;
  let signInsAndOuts = 0;
  let refreshing, retryTimer, refreshFailed, unanswered;
  let skew; // Clock skew, for DPoP.

  function withStorage(use) {
    try {
      if (storage === "session") return use(sessionStorage);
    } catch {
      // Storage is blocked.
    }
  }

  // All tabs retry with the same key, or the server would see token reuse.
  function retryKey(answered) {
    const slot = `${name} retry`;
    if (answered) unanswered = null;
    else unanswered ??= crypto.getRandomValues(new Uint32Array(4)).join("-").padEnd(22, "_");
    try {
      if (!answered) localStorage[slot] = unanswered = localStorage[slot] ?? unanswered;
      else if (localStorage[slot] === answered) delete localStorage[slot];
    } catch {
      // Storage is blocked.
    }
    return unanswered;
  }

  function adopt(next) {
    const before = session?.user;
    const user = next?.user ?? null;
    session = next;
    withStorage((store) =>
      next ? store.setItem(name, JSON.stringify(next)) : store.removeItem(name),
    );
    if (before?.id === user?.id && before?.email === user?.email) return;
    for (const listener of listeners) queueMicrotask(() => listener(user));
  }

  function switchTo(next) {
    signInsAndOuts++;
    stopRetrying();
    adopt(next);
  }

  // Send other tabs the user, never a token.
  function announce(next) {
    switchTo(next);
    tabs.postMessage(next && { user: next.user });
  }
  tabs.onmessage = ({ data }) => switchTo(data);

  function stopRetrying() {
    clearTimeout(retryTimer);
    refreshFailed = false;
  }

  async function renew() {
    const began = signInsAndOuts;
    const key = retryKey();
    let next = null;
    try {
      // keepalive: do not lose the rotated cookie.
      const signal = AbortSignal.timeout(REFRESH_TIMEOUT_MS);
      const headers = { "Idempotency-Key": key };
      next = toSession(await post("auth/refresh", undefined, { keepalive: true, signal, headers }));
      retryKey(key);
    } catch (error) {
      if (error.status === 401) retryKey(key);
      if (error.status !== 401 && began === signInsAndOuts) throw error;
    }
    // A later login or logout wins.
    if (began === signInsAndOuts) adopt(next);
    else if (session && !session.credential) await renew();
  }

  function refresh(retries = 0) {
    if (refreshing) return refreshing;
    stopRetrying();
    if (session) adopt({ ...session, renewAt: 0 });
    return (refreshing = exclusively(name, renew)
      .catch((error) => {
        // The cookie may have rotated, and another origin cannot retry with our key.
        const delay = REFRESH_RETRY_DELAYS_MS[retries];
        if (delay) retryTimer = setTimeout(() => refresh(retries + 1).catch(ignore), delay);
        refreshFailed = true;
        throw error;
      })
      .finally(() => (refreshing = null)));
  }
  addEventListener("online", () => refreshFailed && refresh().catch(ignore));

  const isFresh = () => Date.now() < session?.renewAt;

  function build(input, init = {}) {
    const given = input instanceof Request && input;
    const url = new URL(given.url ?? `${input}`.replace(/^\/(?!\/)/, "./"), base);
    if (url.origin !== base.origin) throw new TypeError(`Credentials go to ${base.origin} only.`);
    const timeout = AbortSignal.timeout(REQUEST_TIMEOUT_MS);
    const signal = init.signal ?? (given ? AbortSignal.any([given.signal, timeout]) : timeout);
    // A redirect would leak the token.
    const redirect = given.redirect === "manual" ? "manual" : "error";
    return new Request(given || url, { credentials: "include", redirect, ...init, signal });
  }

  async function authorizedFetch(input, init) {
    const request = build(input, init);
    const { signal } = request;
    signal.throwIfAborted();
    // Abort this request, but not the shared refresh.
    const aborted = new Promise((_, reject) => (signal.onabort = () => reject(signal.reason)));
    aborted.catch(ignore);
    const unlessAborted = (promise) => Promise.race([promise, aborted]);
    let asked = session;
    let outage;
    // If the refresh fails, try the old token.
    if (session !== null && !isFresh()) {
      await unlessAborted(refresh().catch((error) => (outage = error)));
    }
    if (asked === undefined) asked = session;

    const send = () => {
      if (session && session.user.id !== asked?.user.id) {
        throw new AuthError("user_changed", "Someone else has signed in, so this was not sent.");
      }
      return sendAs(session, request);
    };
    const sent = session?.credential;
    const response = await send();
    if (response.status !== 401) return response;
    if (outage) throw outage;
    if (!asked || !session) return response;
    if (!session.credential || session.credential === sent) await unlessAborted(refresh());
    return session ? send() : response;
  }

  async function sendAs(who, request) {
    const copy = request.clone();
    const { transport, token } = who?.credential ?? {};
    if (transport === "header") copy.headers.set("Authorization", `Bearer ${token}`);
    else if (transport === "cookie") copy.headers.set("X-XSRF-TOKEN", token);
    else if (transport || skew !== undefined) {
      await (await load(base, "dpop")).sign(copy, name, skew ?? 0, token);
    }
    return fetch(copy);
  }

  const to = (path) => (language ? `${path}${path.includes("?") ? "&" : "?"}lang=${encodeURIComponent(language)}` : path);
  const post = (path, body, init, again) =>
    read(sendAs(null, build(to(path), { ...json("POST", body), ...init }))).catch((error) => {
      if (again || !error.serverTime) throw error;
      skew = error.serverTime - Date.now() / 1000;
      return post(path, body, init, true);
    });
  const call = (method, path, body, headers) =>
    read(authorizedFetch(to(path), json(method, body, headers)));
  const stepUp = async (proof) =>
    proof instanceof Object
      ? (await part("more")).stepUp(proof)
      : (await call("POST", "auth/step-up", { password: proof })).step_up_token;
  const confirmed = async (proof) => ({ "X-Step-Up": await stepUp(proof) });
  const sessions = async () => (await call("GET", "auth/sessions")).sessions;
  const signedOut = () => announce(null);
  // The email or the session may have changed.
  const recheck = async () => void (session && (await refresh().catch(ignore)));

  async function signIn(path, body) {
    // A refresh after the login would restore the old cookies.
    await refreshing?.catch(ignore);
    return exclusively(name, async () => {
      const answer = await post(path, body);
      if (!answer) return null;
      const next = toSession(answer);
      if (answer.offer_recovery_codes) next.user.offerRecoveryCodes = true;
      if (answer.password_removed) next.user.passwordRemoved = true;
      // Check that the browser kept the cookies.
      const probe = await sendAs(next, build("auth/me")).catch(ignore);
      if (probe?.status === 401) {
        throw new AuthError("cookies_blocked", "This browser did not keep the sign-in cookies.");
      }
      announce(next);
      return next.user;
    });
  }

  const part = async (name) =>
    (await load(base, name)).default({ AuthError, call, confirmed, post, recheck, signIn });
  const later = (name, calls) =>
    calls.split(/\s/).map((each) => [each, async (...given) => (await part(name))[each](...given)]);

  return {
    ...Object.fromEntries([...later("more", LATER), ...later("orgs", ORGS)]),
    get user() {
      return session?.user ?? null;
    },
    get credential() {
      return session?.credential ?? null;
    },
    onChange(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    async restore() {
      if (!isFresh()) await refresh();
      return session?.user ?? null;
    },
    login: (email, password, { remember = false } = {}) =>
      signIn("auth/login", { email, password, remember }),
    logout: () => post("auth/logout", undefined, { keepalive: true }).then(signedOut),
    logoutAll: () => call("POST", "auth/logout-all").then(signedOut),
    fetch: authorizedFetch,
    register: async (email, password, details, return_to, invitation, captcha) => {
      const user = await post("auth/register", { email, password, details, return_to, invitation, captcha });
      return user.id ? user : null;
    },
    me: () => call("GET", "auth/me"),
    setDetails: (details) => call("PATCH", "auth/me", { details }),
    async setLanguage(tag) {
      if (session) await call("PATCH", "auth/me", { language: tag });
      language = tag;
    },
    stepUp,
    sessions,
    async endSession(id) {
      const own = (await sessions()).some((each) => each.id === id && each.current);
      await call("DELETE", `auth/sessions/${encodeURIComponent(id)}`);
      if (own) signedOut();
    },
    changePassword: (current_password, new_password) =>
      call("POST", "auth/password", { current_password, new_password }),
    forgotPassword: (email, return_to, captcha) =>
      post("auth/password/forgot", { email, return_to, captcha }).then(ignore),
    describeLink: (token) => post("auth/link", { token }),
    resetPassword: (token, new_password, details) =>
      post("auth/password/reset", { token, new_password, details }).then(recheck),
    verifyEmail: (token) => post("auth/email/verify", { token }).then(recheck),
    resendVerification: (email, return_to, captcha) =>
      post("auth/email/resend", { email, return_to, captcha }).then(ignore),
    changeEmail: async (email, password, return_to) =>
      call("POST", "auth/email/change", { email, return_to }, await confirmed(password)).then(ignore),
    apiKeys: async () => (await call("GET", "auth/api-keys")).api_keys,
    createApiKey: async (key, password) =>
      call("POST", "auth/api-keys", key, await confirmed(password)),
    deleteApiKey: (id) => call("DELETE", `auth/api-keys/${encodeURIComponent(id)}`),
    deleteAccount: async (password) =>
      call("DELETE", "auth/me", undefined, await confirmed(password)).then(signedOut),
  };
}

function ignore() {}

// The browser caches a failed import by URL.
let failures = 0;
const load = (base, part) =>
  import(
    /* @vite-ignore */ /* webpackIgnore: true */ `${base}static/auth.${part}.js?${failures}`
  ).catch(() => read(Promise.reject(failures++)));

// Use expires_in: the clock may be wrong.
function toSession({ user, access_token, token_type, xsrf_token, expires_in }) {
  if (!user || !expires_in) throw new AuthError("unavailable", UNEXPECTED);
  const now = Date.now();
  const transport = token_type === "DPoP" ? "dpop" : access_token ? "header" : "cookie";
  return {
    user,
    credential: {
      transport,
      token: access_token ?? xsrf_token,
      expiresAt: now + expires_in * 1000,
    },
    renewAt: now + expires_in * 1000 * RENEW_AT_SHARE_OF_LIFETIME,
  };
}

function json(method, body, headers) {
  if (body) headers = { ...headers, "Content-Type": "application/json" };
  return { method, headers, body: JSON.stringify(body) };
}

async function read(pending) {
  const response = await pending.catch((error) => {
    if (error instanceof AuthError) throw error;
    throw new AuthError("network_error", "The service could not be reached.");
  });
  const { ok, status, headers } = response;
  if (status === 204) return;
  const body = await response.json().catch(ignore);
  if (ok && body) return body;
  const error = new AuthError(
    body?.error ?? "unavailable",
    body?.message ?? UNEXPECTED,
    status,
    Number(headers.get("Retry-After")) || null,
  );
  const { mfa_token: mfaToken, methods, provider, server_time: serverTime } = body ?? {};
  const { sign_up_token: signUpToken, fields, offered } = body ?? {};
  if (!body?.error) error.reason = "unexpected";
  throw Object.assign(error, { mfaToken, methods, provider, serverTime, signUpToken, fields, offered });
}

// Only one tab sets cookies at a time. Steal the lock from a frozen tab.
// Without locks, the server's grace window is enough.
async function exclusively(name, work) {
  let started;
  const run = () => (started ??= work());
  try {
    await navigator.locks.request(name, { signal: AbortSignal.timeout(LOCK_WAIT_MS) }, run);
  } catch {
    if (!started) navigator.locks?.request(name, { steal: true }, run).catch(ignore);
  }
  return run();
}
