// Types and reference for auth.js, the browser client.
//
// Threats: token theft and cross-site request forgery (CSRF). By default the access token (a JWT) is kept in
// memory and works only with an HttpOnly fingerprint cookie, as the OWASP JSON Web Token Cheat Sheet advises.
// The refresh token is in an HttpOnly cookie and rotates, with reuse detection (RFC 9700, section 4.14).
//
// The client guarantees that:
// - Credentials are sent only to the origin of `baseUrl`.
// - A user is signed out only when the server says so, never because of an outage.
// - A request made as one user is never sent as another user.
// - Every wait has a timeout.
//
// If a call emails a link, its `returnTo` is added to that link. It must be a path, or a URL on an allowed origin.
// A `captcha` is the response token of your CAPTCHA widget, which the app's `before_mail_request` hook checks.

export interface AuthOptions {
  /** The API's root, stage included: `https://api.example.com` or `/api`. Default `/`. */
  baseUrl?: string | URL;
  /** `session` keeps the token in sessionStorage, which saves a refresh at each reload. */
  storage?: "memory" | "session";
  /**
   * One of `AUTH_LANGUAGES`, for the server's messages and emails, and for a new account. The default
   * is the account's language, and then the browser's.
   */
  language?: string;
}

export interface User {
  id: string;
  email: string;
  /** Just after a sign-in with a passkey, if the account has no recovery codes: offer `newRecoveryCodes`. */
  offerRecoveryCodes?: true;
  /** Set just after a sign-in that removed the account's password. Tell the user. */
  passwordRemoved?: true;
}

/** A JSON object of at most 2 KiB that the user owns. */
export type Details = Record<string, unknown>;

export interface Profile extends User {
  email_verified: boolean;
  scopes: string[];
  details: Details;
  /** May be a language that is no longer in `AUTH_LANGUAGES`. */
  language: string | null;
  /** The consents given at sign-up, by field name. Absent if there are none. */
  consents?: Record<string, { version: string; at: string }>;
  /** Absent if the account has a password. */
  has_password?: false;
  /** Present if this session has completed MFA. */
  mfa?: true;
  /** With enforced SSO: the name of the provider that this user must sign in with. */
  exclusive_provider?: string;
  /** The new email address, while a change is waiting for verification. */
  pending_email?: string;
}

/** The token that scripts can read. It is useless without the browser's HttpOnly cookie or DPoP key. */
export interface Credential {
  transport: "header" | "cookie" | "dpop";
  /** The JWT. With the cookie transport, the CSRF token. */
  token: string;
  /** When the access token expires, as a value to compare with this device's `Date.now()`. */
  expiresAt: number;
}

/** The access that the user has granted to a third-party OAuth client. */
export interface Grant {
  id: string;
  /** Chosen by the client and not verified. Show it as text, together with `host`. */
  name: string;
  /** The host of the client's redirect URI. For a native app it is a scheme, such as `cursor:`. */
  host: string;
  scopes: string[];
  created_at: string;
  last_used_at: string;
}

/** An event in the account's audit log. A later release may add events. `detail` is untrusted: show it as text. */
export interface HistoryEntry {
  at: string;
  event: string;
  /** `support` is anyone else: staff, an operator, an organisation's admin, or the app's own code. */
  by: "you" | "support";
  /** Null unless the user performed the action. */
  ip: string | null;
  detail?: string;
}

/** Times are ISO 8601 strings in UTC. `user_agent` is whatever that client sent: show it as text. */
export interface Session {
  id: string;
  current: boolean;
  created_at: string;
  last_used_at: string;
  user_agent: string;
  ip: string;
  /** The OAuth client's name, if the session was created through OpenID Connect. */
  app?: string;
}

export interface ApiKey {
  id: string;
  name: string;
  scopes: string[];
  created_at: string;
  expires_at: string;
  last_used_at: string | null;
}

export interface ApiKeyRequest {
  name: string;
  /** Some of the user's own scopes. Default none. */
  scopes?: string[];
  expires_in_days?: number;
}

export interface NewApiKey {
  id: string;
  /** The secret. The server cannot show it again. */
  api_key: string;
}

/** Set one of these. `passkey: true` makes the browser prompt for a passkey. */
export interface SecondFactor {
  code?: string;
  recoveryCode?: string;
  passkey?: boolean;
}

/**
 * The credentials for a step-up (re-authentication before a sensitive call). One of:
 * - the password
 * - the password and a second factor, if the account requires MFA at sign-in
 * - a passkey alone
 * - `{}`, just after signing in to an account that has no password
 *
 * Once the account has an authenticator app or a passkey, changing any MFA method needs a second factor.
 */
export type Proof = string | (SecondFactor & { password?: string });

export interface NewTotp {
  secret: string;
  uri: string;
  /** An SVG as a `data:` URL. */
  qr_code: string;
  /** The same QR code as rows of 0 and 1, with no margin. */
  qr_rows: string[];
}

export interface Passkey {
  id: string;
  name: string;
  created_at: string;
  last_used_at: string | null;
  /** This field and the next three are in the format of the WebAuthn Signal API. */
  credential_id: string;
  rp_id: string;
  user_handle: string;
  user_name: string;
}

export interface PasskeyOptions {
  remember?: boolean;
  /** Wait until the user picks a passkey in a field with `autocomplete="username webauthn"`. */
  autofill?: boolean;
  signal?: AbortSignal;
}

export interface LinkDescription {
  action: "verify" | "reset";
  email: string;
  /** The passkeys and providers that can still sign in to the account after a password reset. */
  other_ways_in?: string[];
  /** The link is an invitation: show your sign-up fields, and pass their values to `resetPassword`. */
  invited?: true;
  /** With `invited`: the values that the inviter entered, to prefill the form. */
  offered?: Details;
}

/** For a sign-in that may create an account. */
export interface SignUpOptions {
  /** The values of your app's sign-up fields. A consent is `true`. */
  details?: Details;
  /** Without `details`, a new user gets `fields_required` even if no field is required. */
  askFields?: boolean;
  /** The token of an invitation to an organisation, which lets the invited email address register. It stays valid. */
  invitation?: string;
}

/** One of the user's organisations. A role is `owner`, `admin` or one of the app's. */
export interface Membership {
  id: string;
  name: string;
  role: string;
  /** Only in `orgs()`, for an owner: deletion stopped midway. Call `deleteOrg` to finish it. */
  deleting?: true;
}

export interface Org {
  id: string;
  name: string;
  /** The signed-in user's role. */
  role: string;
  require_mfa: boolean;
}

export interface Member {
  /** Their user id. */
  id: string;
  email: string;
  name: string | null;
  role: string;
  joined_at: string;
}

export interface Invitation {
  id: string;
  email: string;
  role: string;
  expires_at: string;
}

/** A later release may add events. */
export interface OrgAuditEvent {
  at: string;
  event: string;
  /** The user id of the member who acted, or `app`, or `support`. */
  by: string;
  /** The id of the user whom the event concerns. */
  user: string | null;
  /** It may be empty, and contains what users typed: show it as text. */
  detail: string;
}

/** Every call that returns a promise rejects with an `AuthError` when it fails. */
export interface Auth {
  /** Who is signed in, as far as this tab knows. */
  readonly user: User | null;
  /** For display and debugging; `fetch` attaches it for you. Null until this tab has one. */
  readonly credential: Credential | null;

  /** Calls `listener` when the user or their email address changes, in any tab. Returns an unsubscribe function. */
  onChange(listener: (user: User | null) => void): () => void;
  /**
   * Signs in from the browser's cookies, unless this tab already holds a fresh token.
   * Null means signed out. A rejection means that the state is unknown, for example during an outage.
   */
  restore(): Promise<User | null>;
  /** With `remember` the user stays signed in after the browser is closed. */
  login(email: string, password: string, options?: { remember?: boolean }): Promise<User>;
  /** If this rejects, the user is still signed in. */
  logout(): Promise<void>;
  /** Ends every session of this user, on every device. */
  logoutAll(): Promise<void>;
  /**
   * The platform's `fetch` with the credential attached, refreshed when due, and one more try
   * after a 401. `path` is relative to `baseUrl`; another origin is a `TypeError`. Unless `init`
   * says otherwise it follows no redirect and gives up after 60 s. It rejects as the platform's
   * does, and with an `AuthError` when a refresh that it needed failed or the user has changed.
   */
  fetch(path: string | URL | Request, init?: RequestInit): Promise<Response>;

  /** Does not sign in. Null if the email address must be verified first. An `invitation` to that address skips verification. */
  register(email: string, password: string, details?: Details, returnTo?: string, invitation?: string, captcha?: string): Promise<User | null>;
  me(): Promise<Profile>;
  /** Replaces the whole `details` object. */
  setDetails(details: Details): Promise<Profile>;
  /** Becomes the `language` option, and the account's language if someone is signed in. */
  setLanguage(language: string): Promise<void>;
  /** A token for the `X-Step-Up` header of one call to a route of your own. */
  stepUp(proof: Proof): Promise<string>;
  sessions(): Promise<Session[]>;
  /** Ending the current session signs out. */
  endSession(id: string): Promise<void>;
  /** Ends every other session. */
  changePassword(currentPassword: string, newPassword: string): Promise<void>;
  /** Resolves whether or not the email address has an account. */
  forgotPassword(email: string, returnTo?: string, captcha?: string): Promise<void>;
  /** Returns the purpose and the account of an email link's token. The token stays valid. */
  describeLink(token: string): Promise<LinkDescription>;
  /** Takes the token of an email link. Ends every session and API key of that account. `details` are for an invitation. */
  resetPassword(token: string, newPassword: string, details?: Details): Promise<void>;
  /** Takes the token of an email link, for a new account or for an email change. */
  verifyEmail(token: string): Promise<void>;
  /** Resolves whether or not the email address has an account. */
  resendVerification(email: string, returnTo?: string, captcha?: string): Promise<void>;
  /** Takes effect when the new address is verified. */
  changeEmail(email: string, proof: Proof, returnTo?: string): Promise<void>;
  apiKeys(): Promise<ApiKey[]>;
  createApiKey(key: ApiKeyRequest, proof: Proof): Promise<NewApiKey>;
  deleteApiKey(id: string): Promise<void>;
  deleteAccount(proof: Proof): Promise<void>;

  // The code of the calls below is fetched from the API when one is first made.

  /** Finishes a sign-in that was refused with `mfa_required`, with that error's `mfaToken`. */
  verifyMfa(mfaToken: string, factor: SecondFactor): Promise<User>;
  mfa(): Promise<{ totp: boolean; passkeys: number; recovery_codes: number; adding_totp?: true }>;
  /** Starts adding an authenticator app (TOTP). It is not active until `confirmTotp`. */
  beginTotp(proof: Proof): Promise<NewTotp>;
  /** Returns ten recovery codes, which cannot be fetched again. Ends every other session. */
  confirmTotp(code: string): Promise<string[]>;
  removeTotp(proof: Proof): Promise<void>;
  /** The previous recovery codes stop working. */
  newRecoveryCodes(proof: Proof): Promise<string[]>;
  /** Emails a sign-in code, and returns the token to send with it. Pass the `earlier` token to resend the same code. */
  requestCode(email: string, earlier?: string, invitation?: string, captcha?: string): Promise<string>;
  /** After `fields_required` the code is still valid: call again with `details`. */
  loginWithCode(codeToken: string, code: string, options?: SignUpOptions & { remember?: boolean }): Promise<User>;
  loginWithPasskey(options?: PasskeyOptions): Promise<User>;
  /** Also tells the device which passkeys still exist, and the account's current email address. */
  passkeys(): Promise<Passkey[]>;
  /** Tells the device to stop offering these passkeys, for example after deleting the account. */
  forgetPasskeys(passkeys: Passkey[]): Promise<void>;
  /** If the account had no recovery codes, also returns ten. They cannot be fetched again. */
  addPasskey(name: string, proof: Proof): Promise<{ id: string; name: string; recovery_codes?: string[] }>;
  removePasskey(id: string, proof: Proof): Promise<void>;
  providers(): Promise<{ name: string; label: string }[]>;
  /**
   * Leaves this page for the provider's. Without `returnTo`, it ends on the account page.
   * `fresh` asks the provider to authenticate the user again, which a step-up may need.
   */
  loginWithProvider(name: string, options?: { returnTo?: string; remember?: boolean; fresh?: boolean; chooseAccount?: boolean }): Promise<void>;
  /** Account linking: redirects to the provider, and links that identity to the signed-in account. */
  connectProvider(name: string, proof: Proof, options?: { returnTo?: string }): Promise<void>;
  /** Only with the account page off: takes `location.hash`. Null after account linking. */
  finishProvider(fragment: string, options?: SignUpOptions): Promise<User | null>;
  /** Continues after `finishProvider` rejected with `fields_required`. Pass that error's `signUpToken`. */
  finishSignUp(provider: string, signUpToken: string, details: Details, invitation?: string): Promise<User>;
  identities(): Promise<{ id: string; provider: string; email: string | null; created_at: string }[]>;
  disconnect(id: string, proof: Proof): Promise<void>;

  /** The account's audit log, newest first. Call again with `cursor` for older events, until it is null. */
  history(cursor?: string | null): Promise<{ events: HistoryEntry[]; cursor: string | null }>;
  /** All data stored about the user, plus what your `on_export` hook adds. It contains no secrets. */
  exportData(proof: Proof): Promise<Record<string, unknown>>;

  /** Grants to third-party clients, most recently used first. Needs a route with `@auth.resource`. */
  grants(): Promise<Grant[]>;
  endGrant(id: string): Promise<void>;

  // With organisations on. An optional `proof` is needed for changes that involve an owner. With `strict=True`
  // it is also needed to invite an admin, to promote to admin and to turn `require_mfa` off. Without it such
  // a call rejects with `step_up_required`, after every other check.

  /** The user's organisations, sorted by name. */
  orgs(): Promise<Membership[]>;
  org(orgId: string): Promise<Org>;
  /** The user becomes its owner. Rejects with `registration_closed` if registration is closed and organisations are strict. */
  createOrg(name: string): Promise<Membership>;
  updateOrg(orgId: string, changes: { name?: string; require_mfa?: boolean }, proof?: Proof): Promise<Org>;
  deleteOrg(orgId: string, proof: Proof): Promise<void>;
  /** The audit log of the last 90 days, for admins. Newest first. Call again with the `cursor` until it is null. */
  orgHistory(orgId: string, cursor?: string | null): Promise<{ events: OrgAuditEvent[]; cursor: string | null }>;
  /** Up to 100. Call again with the `cursor` until it is null. */
  members(orgId: string, cursor?: string | null): Promise<{ members: Member[]; cursor: string | null }>;
  setRole(orgId: string, userId: string, role: string, proof?: Proof): Promise<{ id: string; role: string }>;
  /** With the user's own id, they leave. */
  removeMember(orgId: string, userId: string, proof?: Proof): Promise<void>;
  /** Emails a link, and replaces any earlier invitation to that address. May reject with `registration_closed`. */
  invite(orgId: string, email: string, role: string, proof?: Proof): Promise<Invitation>;
  /** Paginated like `members`. A page may be empty and still have a `cursor`. */
  invitations(orgId: string, cursor?: string | null): Promise<{ invitations: Invitation[]; cursor: string | null }>;
  withdrawInvitation(orgId: string, invitationId: string): Promise<void>;
  /** Takes the token of an email link, and needs no session. `name` is the organisation's. */
  describeInvitation(token: string): Promise<{ name: string; email: string; role: string }>;
  /** Rejects with `wrong_account` unless the user has the invited email address. Marks that address as verified. */
  acceptInvitation(token: string): Promise<Membership>;
}

export class AuthError extends Error {
  constructor(code: string, message: string, status?: number, retryAfter?: number | null);
  /** The server's error code, or `network_error`, `cookies_blocked` or `user_changed`. */
  readonly code: string;
  /** The HTTP status, or 0 when the error is not a response. */
  readonly status: number;
  /** Seconds to wait, from the `Retry-After` header of a rate-limited response. */
  readonly retryAfter: number | null;
  /** When a sign-in needs MFA: the token for `verifyMfa`, and the account's MFA methods. */
  readonly mfaToken?: string;
  readonly methods?: ("totp" | "recovery_code" | "passkey")[];
  /** With `use_provider`: the name to give `loginWithProvider`. */
  readonly provider?: string;
  /** When a DPoP proof was refused: the server's clock, in seconds. */
  readonly serverTime?: number;
  /** With `fields_required`: the names of the missing sign-up fields. It may be empty. */
  readonly fields?: string[];
  /** With `fields_required`: values to prefill the form, such as the name that a provider gave. */
  readonly offered?: Details;
  /** With `fields_required` after a provider's sign-in: the token for `finishSignUp`. */
  readonly signUpToken?: string;
  /** Identifies this client's own English messages where `code` is not enough, so that you can translate them. */
  readonly reason?: "unexpected" | "no_webauthn" | "other_domain" | "not_added" | "not_used" | "removed";
}

/** Call it once per page and share the result. */
export function createAuth(options?: AuthOptions): Auth;
