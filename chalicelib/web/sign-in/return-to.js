// Validates `return_to`, the URL that the browser goes to after signing in.
//
// Threat: open redirect (CWE-601). An attacker links to our real sign-in page with a `return_to` that leads to a
// phishing site. As the OWASP Unvalidated Redirects and Forwards Cheat Sheet advises, the URL must match an
// allowlist: this page's origin, or an origin that the server lists.

import { clientNameOf } from "../oauth/authorization-requests.js";
import { explicitLanguageParams, withLanguageParams } from "../shared/page-language.js";
import { readFromTab, saveInTab } from "../shared/tab-storage.js";

const { base, home, origins } = document.body.dataset;
const allowedOrigins = [location.origin, ...JSON.parse(origins)];
const withoutTrailingSlash = (path) => path.replace(/\/$/, "");

// Returns the absolute URL if it is safe to redirect to, and otherwise null. It uses the browser's URL parser, so
// the URL that is checked is exactly the URL that would be visited.
function validateRedirectUrl(untrustedUrl) {
  let url;
  try {
    url = new URL(untrustedUrl, location.href);
  } catch {
    return null;
  }
  const isThisPage =
    url.origin === location.origin && withoutTrailingSlash(url.pathname) === withoutTrailingSlash(location.pathname);
  // The protocol is checked too, because a blob: URL has the origin of the page that created it.
  const isAllowed = /^https?:$/.test(url.protocol) && allowedOrigins.includes(url.origin);
  return untrustedUrl && isAllowed && !isThisPage && !url.username && !url.password ? url.href : null;
}

// An email link can carry only `return_to`, so `need=mfa` is nested inside that value.
const NEED_MFA_PREFIX = "/?need=mfa&return_to=";
const pageQuery = new URLSearchParams(location.search);
const query = pageQuery.get("return_to")?.startsWith(NEED_MFA_PREFIX)
  ? new URLSearchParams(pageQuery.get("return_to").slice(1))
  : pageQuery;
const savedQuery = pageQuery.get("action") === "provider" ? readFromTab("trip") : null;
export const untrustedReturnTo = query.get("return_to") ?? savedQuery?.returnTo ?? null;
export const returnTo = validateRedirectUrl(untrustedReturnTo);
export const isMfaRequested =
  query.get("need") === "mfa" || Boolean(savedQuery?.askedForMfa && savedQuery.returnTo === returnTo);

// Set if `return_to` resumes an OpenID client's authorization request.
const authorizeUrlPrefix = new URL(`${base}oauth/authorize?`, location.href).href;
const authorizationRequest = returnTo?.startsWith(authorizeUrlPrefix) && new URL(returnTo).searchParams.get("resume");
export const requestingClientName = authorizationRequest && clientNameOf(authorizationRequest);
// The authorization page is ours too. Pass it the language, and tell it when an email address was just verified.
export const nextUrl = authorizationRequest ? withLanguageParams(returnTo, explicitLanguageParams) : returnTo;
export const rememberEmailVerified = (email) =>
  authorizationRequest && saveInTab("verified", { email, request: authorizationRequest }, 1);

// The `return_to` for email links. A same-origin URL is sent as a path, because the server may know this site by a
// different host name.
const localPath = returnTo?.startsWith(`${location.origin}/`) && returnTo.slice(location.origin.length);
const emailTarget = ((localPath && !localPath.startsWith("//") ? localPath : returnTo) ?? "").replaceAll("\\", "%5C");
const emailReturnTo = emailTarget && isMfaRequested ? NEED_MFA_PREFIX + encodeURIComponent(emailTarget) : emailTarget;
export const returnToForEmail = (emailReturnTo.length <= 6000 && emailReturnTo) || undefined;

// Saves `return_to` and `need` in this tab. Returns `return_to` only if it is short enough for the OAuth `state`.
export function saveBeforeProviderRedirect() {
  saveInTab("trip", { returnTo, askedForMfa: isMfaRequested }, 60);
  return returnTo?.length <= 1000 ? returnTo : undefined;
}

// The target of the "Back to APP" link. With a `return_to`, the referrer is not used: that page requires sign-in,
// and would redirect here again.
export const backToAppUrl =
  (untrustedReturnTo ? null : validateRedirectUrl(document.referrer)) ?? validateRedirectUrl(home);
