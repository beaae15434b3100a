// Credentials go to baseUrl's origin only. A user is signed out only when the server says so, never by an
// outage. A request made as one user is never sent as another. Every wait ends.
//
// A `returnTo` of a call that mails a link goes into that link: a path, or a URL on an allowed origin.
// A `captcha` is the response token of your CAPTCHA widget, which the app's `before_mail_request` hook checks.

export interface AuthOptions {
  /** The API's root, stage included: `https://api.example.com` or `/api`. Default `/`. */
  baseUrl?: string | URL;
  /** `session` keeps the token in sessionStorage, which saves a refresh at each reload. */
  storage?: "memory" | "session";
  /**
   * One of `AUTH_LANGUAGES`, for the server's messages and mail, and for a new account. Without it
   * they go by the account's language, and then the browser's.
   */
  language?: string;
}

export interface User {
  id: string;
  email: string;
  /** Just after a sign-in with a passkey, if the account has no recovery codes: offer `newRecoveryCodes`. */
  offerRecoveryCodes?: true;
  /** Just after a sign-in that removed the account's password. Tell them. */
  passwordRemoved?: true;
}

/** A JSON object of at most 2 KiB that the user owns. */
export type Details = Record<string, unknown>;

export interface Profile extends User {
  email_verified: boolean;
  scopes: string[];
  details: Details;
  /** It may be one that is no longer on offer. */
  language: string | null;
  /** What they agreed to at sign-up, by the field's name. Absent if nothing. */
  consents?: Record<string, { version: string; at: string }>;
  /** Absent if it has one. */
  has_password?: false;
  /** Present if this session has shown two factors. */
  mfa?: true;
  /** The name of the only provider that can sign this address in, if it has one. */
  exclusive_provider?: string;
  /** The address that the account moves to, once the link that was mailed there is opened. */
  pending_email?: string;
}

/** The half of the credential that script holds. It is useless without the browser's cookie. */
export interface Credential {
  transport: "header" | "cookie" | "dpop";
  /** The JWT; under the cookie transport, the proof. */
  token: string;
  /** When the access token expires, on the scale of this device's `Date.now()`. */
  expiresAt: number;
}

/** What the user has allowed someone else's app. */
export interface Grant {
  id: string;
  /** The app's own claim: show it as text, and with `host`. */
  name: string;
  /** Where the app receives its access. For an installed app it is a scheme, such as `cursor:`. */
  host: string;
  scopes: string[];
  created_at: string;
  last_used_at: string;
}

/** A later release may add events. `detail` may be anyone's words: show it as text. */
export interface HistoryEntry {
  at: string;
  event: string;
  /** `support` is anyone else: staff, an operator, an organisation's admin, or the app's own code. */
  by: "you" | "support";
  /** Only of the user's own. */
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
  /** The name of the app, if it is one that signed in through OpenID. */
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

/** One of these. `passkey: true` has the browser ask for one. */
export interface SecondFactor {
  code?: string;
  recoveryCode?: string;
  passkey?: boolean;
}

/**
 * What confirms a sensitive call: the password; the password with a second factor, if the account
 * is protected; a passkey alone; or `{}`, just after signing in to an account with no password.
 * Once the account has an app or a passkey, changing those or the recovery codes needs one of them.
 */
export type Proof = string | (SecondFactor & { password?: string });

export interface NewTotp {
  secret: string;
  uri: string;
  /** An SVG as a `data:` URL. */
  qr_code: string;
  /** The same as rows of 0 and 1, with no margin. */
  qr_rows: string[];
}

export interface Passkey {
  id: string;
  name: string;
  created_at: string;
  last_used_at: string | null;
  /** As WebAuthn's signal calls take them. */
  credential_id: string;
  rp_id: string;
  user_handle: string;
  user_name: string;
}

export interface PasskeyOptions {
  remember?: boolean;
  /** Wait for one to be picked in a field with `autocomplete="username webauthn"`. */
  autofill?: boolean;
  signal?: AbortSignal;
}

export interface LinkDescription {
  action: "verify" | "reset";
  email: string;
  /** The passkeys and providers that will still open the account after a reset. */
  other_ways_in?: string[];
  /** It is an invitation: ask the app's sign-up fields, and give `resetPassword` the answers. */
  invited?: true;
  /** With `invited`: the answers that the inviter gave, to fill the form with. */
  offered?: Details;
}

/** For a sign-in that may make an account. */
export interface SignUpOptions {
  /** Answers to the app's sign-up fields. A consent is `true`. */
  details?: Details;
  /** Without `details`, a newcomer gets `fields_required` even if no field is required. */
  askFields?: boolean;
  /** The token of an invitation to an organisation, which lets its address register. It is not spent. */
  invitation?: string;
}

/** One of the user's organisations. A role is `owner`, `admin` or one of the app's. */
export interface Membership {
  id: string;
  name: string;
  role: string;
  /** Only in `orgs()`, for an owner: deleting it has stopped midway, and `deleteOrg` finishes that. */
  deleting?: true;
}

export interface Org {
  id: string;
  name: string;
  /** The user's own. */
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

  /** Hears when the user or their address changes, in any tab. Returns a function that stops it. */
  onChange(listener: (user: User | null) => void): () => void;
  /**
   * Signs in from the browser's cookies, unless this tab already holds a fresh token.
   * Null means signed out. A rejection means that the service could not say.
   */
  restore(): Promise<User | null>;
  /** With `remember` the sign-in outlives the browser. */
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

  /** Does not sign in. Null when the address has to be verified first, which an `invitation` to it spares. */
  register(email: string, password: string, details?: Details, returnTo?: string, invitation?: string, captcha?: string): Promise<User | null>;
  me(): Promise<Profile>;
  /** Replaces them whole. */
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
  /** Resolves whether or not the address has an account. */
  forgotPassword(email: string, returnTo?: string, captcha?: string): Promise<void>;
  /** What the token of a mailed link is for, and whose it is. It is not spent. */
  describeLink(token: string): Promise<LinkDescription>;
  /** Takes the token of a mailed link. Ends every session and API key of that account. `details` are for an invitation. */
  resetPassword(token: string, newPassword: string, details?: Details): Promise<void>;
  /** Takes the token of a mailed link, for a first address or a changed one. */
  verifyEmail(token: string): Promise<void>;
  /** Resolves whether or not the address has an account. */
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
  /** Protects nothing until `confirmTotp`. */
  beginTotp(proof: Proof): Promise<NewTotp>;
  /** Gives ten recovery codes, this once. Ends every other session. */
  confirmTotp(code: string): Promise<string[]>;
  removeTotp(proof: Proof): Promise<void>;
  /** The former ones stop working. */
  newRecoveryCodes(proof: Proof): Promise<string[]>;
  /** Mails a code, and gives the token that it works with. With the `earlier` token, it is the same code. */
  requestCode(email: string, earlier?: string, invitation?: string, captcha?: string): Promise<string>;
  /** After `fields_required` the code is still good: call again with `details`. */
  loginWithCode(codeToken: string, code: string, options?: SignUpOptions & { remember?: boolean }): Promise<User>;
  loginWithPasskey(options?: PasskeyOptions): Promise<User>;
  /** Also tells the device which are left, and the account's present address. */
  passkeys(): Promise<Passkey[]>;
  /** Has the device stop offering these, as after deleting the account. */
  forgetPasskeys(passkeys: Passkey[]): Promise<void>;
  /** Gives ten recovery codes too, this once, if the account had none. */
  addPasskey(name: string, proof: Proof): Promise<{ id: string; name: string; recovery_codes?: string[] }>;
  removePasskey(id: string, proof: Proof): Promise<void>;
  providers(): Promise<{ name: string; label: string }[]>;
  /**
   * Leaves this page for the provider's. Without `returnTo`, it ends on the account page.
   * `fresh` asks the provider to sign the person in anew, as a step-up may need.
   */
  loginWithProvider(name: string, options?: { returnTo?: string; remember?: boolean; fresh?: boolean; chooseAccount?: boolean }): Promise<void>;
  /** The same, to add it to the account that is signed in. */
  connectProvider(name: string, proof: Proof, options?: { returnTo?: string }): Promise<void>;
  /** Only with the account page off: takes `location.hash`. Null after connecting. */
  finishProvider(fragment: string, options?: SignUpOptions): Promise<User | null>;
  /** Goes on where `finishProvider` was refused with `fields_required`, with that error's `signUpToken`. */
  finishSignUp(provider: string, signUpToken: string, details: Details, invitation?: string): Promise<User>;
  identities(): Promise<{ id: string; provider: string; email: string | null; created_at: string }[]>;
  disconnect(id: string, proof: Proof): Promise<void>;

  /** Newest first. Ask again with `cursor` for older ones, until it is null. */
  history(cursor?: string | null): Promise<{ events: HistoryEntry[]; cursor: string | null }>;
  /** All that is held of the user, with what the app's `on_export` adds. It has no secret. */
  exportData(proof: Proof): Promise<Record<string, unknown>>;

  /** With a route that has `@auth.resource`. The most recently used first. */
  grants(): Promise<Grant[]>;
  endGrant(id: string): Promise<void>;

  // With organisations on. An optional `proof` is needed where an owner is concerned. With `strict=True`
  // it is also needed to invite an admin, to promote to admin and to turn `require_mfa` off. Without it such
  // a call rejects with `step_up_required`, after every other check.

  /** The user's own, by name. */
  orgs(): Promise<Membership[]>;
  org(orgId: string): Promise<Org>;
  /** The user becomes its owner. Rejects with `registration_closed` if that is closed and organisations are strict. */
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
  /** Mails a link, and replaces any earlier invitation to that address. May reject with `registration_closed`. */
  invite(orgId: string, email: string, role: string, proof?: Proof): Promise<Invitation>;
  /** As `members`. A page may be empty and still have a `cursor`. */
  invitations(orgId: string, cursor?: string | null): Promise<{ invitations: Invitation[]; cursor: string | null }>;
  withdrawInvitation(orgId: string, invitationId: string): Promise<void>;
  /** Takes the token of a mailed link, and needs no session. `name` is the organisation's. */
  describeInvitation(token: string): Promise<{ name: string; email: string; role: string }>;
  /** Rejects with `wrong_account` unless the user has the invited address, which it verifies. */
  acceptInvitation(token: string): Promise<Membership>;
}

export class AuthError extends Error {
  constructor(code: string, message: string, status?: number, retryAfter?: number | null);
  /** The server's error code, or `network_error`, `cookies_blocked` or `user_changed`. */
  readonly code: string;
  /** The HTTP status, or 0 when the error is not a response. */
  readonly status: number;
  /** Seconds to wait, when the server said. */
  readonly retryAfter: number | null;
  /** When a sign-in needs a second factor: for `verifyMfa`, and the kinds that the account has. */
  readonly mfaToken?: string;
  readonly methods?: ("totp" | "recovery_code" | "passkey")[];
  /** With `use_provider`: the name to give `loginWithProvider`. */
  readonly provider?: string;
  /** When a DPoP proof was refused: the server's clock, in seconds. */
  readonly serverTime?: number;
  /** With `fields_required`: the names of those that are lacking, which may be none. */
  readonly fields?: string[];
  /** With it too: answers to fill the form with, such as the name that a provider gave. */
  readonly offered?: Details;
  /** With it too, after a provider: for `finishSignUp`. */
  readonly signUpToken?: string;
  /** Tells apart this client's own messages, which are English, where the code does not. */
  readonly reason?: "unexpected" | "no_webauthn" | "other_domain" | "not_added" | "not_used" | "removed";
}

/** Call it once per page and share the result. */
export function createAuth(options?: AuthOptions): Auth;
