// The "Recent activity" section: the account's audit log. It is fetched only when the section is opened.

import { auditEventRow, auditLogList } from "../shared/audit-log-list.js";
import { describeError } from "../shared/error-messages.js";
import { hasTranslation, t } from "../shared/translations.js";
import { byId, showPageError } from "../shared/ui-helpers.js";
import { describeDevice } from "./sessions.js";

const EVENT_TRANSLATION_KEYS = {
  registered: "page.activity.registered",
  invited: "page.activity.invited",
  account_restored: "page.activity.account_restored",
  account_disabled: "page.activity.account_disabled",
  account_enabled: "page.activity.account_enabled",
  account_deleted: "page.activity.account_deleted",
  signed_in: "page.activity.signed_in",
  email_verified: "page.activity.email_verified",
  email_change_requested: "page.activity.email_change_requested",
  email_changed: "page.activity.email_changed",
  password_changed: "page.activity.password_changed",
  password_removed: "page.activity.password_removed",
  password_moved: "page.activity.password_moved",
  reset_requested: "page.activity.reset_requested",
  app_added: "page.activity.app_added",
  app_removed: "page.activity.app_removed",
  recovery_codes_renewed: "page.activity.recovery_codes_renewed",
  recovery_code_used: "page.activity.recovery_code_used",
  passkey_added: "page.activity.passkey_added",
  passkey_removed: "page.activity.passkey_removed",
  identity_added: "page.activity.identity_added",
  identity_removed: "page.activity.identity_removed",
  api_key_added: "page.api_keys.api_key_added",
  api_key_removed: "page.api_keys.api_key_removed",
  grant_added: "page.apps.grant_added",
  grant_removed: "page.apps.grant_removed",
  sessions_ended: "page.activity.sessions_ended",
  credentials_revoked: "page.activity.credentials_revoked",
  factors_reset: "page.activity.factors_reset",
  scopes_changed: "page.activity.scopes_changed",
  org_joined: "page.activity.org_joined",
  org_left: "page.activity.org_left",
  role_changed: "page.activity.role_changed",
  org_deleted: "page.activity.org_deleted",
  member_invited: "page.activity.member_invited",
  invitation_accepted: "page.activity.invitation_accepted",
  member_promoted: "page.activity.member_promoted",
};

function toRow({ at, event, detail, by, ip }) {
  const isOwn = by === "you";
  return auditEventRow({
    // An event has no translation if it comes from a later release, or from a feature that is turned off.
    title: t(hasTranslation(EVENT_TRANSLATION_KEYS[event]) ? EVENT_TRANSLATION_KEYS[event] : "page.activity.other"),
    badge: !isOwn && t("page.activity.not_you"),
    detail: event === "signed_in" ? describeDevice(detail ?? "") : detail,
    at,
    facts: [isOwn ? ip : t("page.activity.by_others")],
  });
}

export function setUpAuditLog(auth) {
  const section = byId("activity");
  const list = auditLogList(section, toRow);
  // A change of user closes the section, which also discards any response that has not arrived yet.
  section.addEventListener("toggle", () => {
    if (!section.open) return list.clear();
    list
      .load(auth.history)
      .catch((error) => showPageError(t("page.error.partly_loaded", { error: describeError(error) })));
  });
}
