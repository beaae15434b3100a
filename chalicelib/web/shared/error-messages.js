// Turns an error into a message in the page's language. The API's own messages are already translated. Messages
// from auth.js and from API Gateway are always English, so they are replaced here.

import { formatWait, t } from "./translations.js";

const { ofTheGateway: gatewayMessages, wrongFactor: wrongMfaMessage } = JSON.parse(document.body.dataset.messages);

export const COOKIE_ADVICE =
  location.protocol === "http:" ? t("page.error.cookies_need_https") : t("page.error.cookies_blocked");

const MESSAGE_BY_CODE = {
  cookies_blocked: COOKIE_ADVICE,
  internal_error: t("page.error.unavailable"),
  network_error: t("page.error.network"),
  passkey_exists: t("page.error.passkey_exists"),
  too_many_attempts: t("page.error.too_many_attempts"),
  unauthorized: t("page.error.signed_out"),
  user_changed: t("page.error.user_changed"),
};
const MESSAGE_BY_REASON = {
  no_webauthn: t("page.error.passkey_unsupported"),
  not_added: t("page.error.passkey_not_added"),
  not_used: t("page.error.passkey_not_used"),
  other_domain: t("page.error.passkey_other_domain"),
  removed: t("page.error.passkey_removed"),
  unexpected: t("page.error.unavailable"),
};

export function describeError({ name, code, reason, message, status, retryAfter }) {
  if (name !== "AuthError") return MESSAGE_BY_CODE.network_error;
  if (status === 429 && retryAfter) return t("page.error.wait", { when: formatWait(retryAfter) });
  const isUntranslated = gatewayMessages.includes(message) || !status;
  return (
    MESSAGE_BY_REASON[reason] ?? MESSAGE_BY_CODE[code] ?? (isUntranslated ? MESSAGE_BY_REASON.unexpected : message)
  );
}

// The server's message for failed MFA covers both codes and passkeys. A user who typed a code may have no passkey,
// so this shows a message that mentions only the code.
export function rethrowAsWrongCode(error) {
  if (error.message === wrongMfaMessage) error.message = t("page.error.wrong_code");
  throw error;
}
