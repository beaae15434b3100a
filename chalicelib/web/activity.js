// "Recent activity": the account's history, which is read only when its section is opened.

import { explain } from "./errors.js";
import { historyList, historyRow } from "./history-list.js";
import { describeDevice } from "./sessions.js";
import { hasText, t } from "./texts.js";
import { byId, complain } from "./ui.js";

const EVENTS = {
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
  return historyRow({
    // There are no words for a later release's event, nor for those of a feature that is off.
    title: t(hasText(EVENTS[event]) ? EVENTS[event] : "page.activity.other"),
    badge: !isOwn && t("page.activity.not_you"),
    detail: event === "signed_in" ? describeDevice(detail ?? "") : detail,
    at,
    facts: [isOwn ? ip : t("page.activity.by_others")],
  });
}

export function setUpActivity(auth) {
  const section = byId("activity");
  const list = historyList(section, toRow);
  // A change of user closes the section, which also drops an answer that is still on its way.
  section.addEventListener("toggle", () => {
    if (!section.open) return list.clear();
    list.load(auth.history).catch((error) => complain(t("page.error.partly_loaded", { error: explain(error) })));
  });
}
