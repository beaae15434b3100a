// A user's audit log as staff see it: with the actor, the IP address and the reason.

import { describeDevice } from "../account/sessions.js";
import { auditEventRow, auditLogList } from "../shared/audit-log-list.js";
import { byId, element } from "../shared/ui-helpers.js";
import { getAuditLog, parseUserId, searchUsers } from "./admin-api.js";

const EVENT_TITLES = {
  registered: "Registered",
  invited: "Invited",
  account_restored: "Account restored from an export",
  account_disabled: "Account disabled",
  account_enabled: "Account enabled",
  account_deleted: "Account deleted",
  signed_in: "Signed in from a new browser, or an app",
  email_verified: "Address verified",
  email_change_requested: "Change of address requested",
  email_changed: "Address changed",
  password_changed: "Password changed",
  password_removed: "Password removed",
  password_moved: "Password moved from the old system",
  reset_requested: "Reset link sent",
  app_added: "Authenticator app added",
  app_removed: "Authenticator app removed",
  recovery_codes_renewed: "Recovery codes renewed",
  recovery_code_used: "Recovery code used",
  passkey_added: "Passkey added",
  passkey_removed: "Passkey removed",
  identity_added: "Provider connected",
  identity_removed: "Provider disconnected",
  api_key_added: "API key created",
  api_key_removed: "API key removed",
  grant_added: "Access given to an app",
  grant_removed: "App’s access ended",
  sessions_ended: "All sessions ended",
  credentials_revoked: "Credentials revoked",
  factors_reset: "Second factors reset",
  scopes_changed: "Scopes changed",
  org_joined: "Joined an organisation",
  org_left: "Left an organisation, or was removed",
  role_changed: "Role changed",
  org_deleted: "Organisation deleted",
  member_invited: "Invited someone to an organisation",
  invitation_accepted: "Someone they invited joined an organisation",
  member_promoted: "Promoted a member of an organisation",
};

let shownUserId;
const emailsById = new Map(); // User id to a promise of the email address.
let lookupQueue = Promise.resolve();

// Lookups run one at a time. They use the search route, which is not logged as viewing that account.
function emailOf(id) {
  if (!emailsById.has(id)) {
    const lookUp = async () => (await searchUsers(id)).users[0]?.email;
    emailsById.set(id, (lookupQueue = lookupQueue.then(lookUp).catch(() => void emailsById.delete(id))));
  }
  return emailsById.get(id);
}

function describeActor(by) {
  if (by === shownUserId) return "By someone using the account";
  if (by === "app") return "By the app’s code";
  if (by.startsWith("operator:")) return `By the operator ${by.slice("operator:".length)}`;
  if (parseUserId(by) !== by) return `By ${by}`;
  const link = element("a", { href: `#users/${by}` }, by);
  emailOf(by).then((email) => email && (link.textContent = email));
  return element("span", {}, "By ", link);
}

function toRow({ at, event, detail, by, ip, reason }) {
  const item = auditEventRow({
    title: Object.hasOwn(EVENT_TITLES, event) ? EVENT_TITLES[event] : event,
    detail: event === "signed_in" ? describeDevice(detail ?? "") : detail,
    at,
    facts: [describeActor(by), ip],
  });
  if (reason) item.append(element("p", { className: "detail" }, "Reason: ", element("bdi", {}, reason)));
  return item;
}

const list = auditLogList(byId("history"), toRow);

export const clearAuditLog = list.clear;

export function loadAuditLog(id) {
  shownUserId = id;
  return list.load((cursor) => getAuditLog(id, cursor));
}
