// An account's history as staff see it: with who, from where, and why.

import { historyList, historyRow } from "../history-list.js";
import { describeDevice } from "../sessions.js";
import { byId, element } from "../ui.js";
import { asId, history, search } from "./console-api.js";

const EVENTS = {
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

let owner;
const addresses = new Map(); // by id, a promise of each
let asking = Promise.resolve();

// One at a time, and by the search, which does not count as having looked at that account.
function addressOf(id) {
  if (!addresses.has(id)) {
    const ask = async () => (await search(id)).users[0]?.email;
    addresses.set(id, (asking = asking.then(ask).catch(() => void addresses.delete(id))));
  }
  return addresses.get(id);
}

function who(by) {
  if (by === owner) return "By someone using the account";
  if (by === "app") return "By the app’s code";
  if (by.startsWith("operator:")) return `By the operator ${by.slice("operator:".length)}`;
  if (asId(by) !== by) return `By ${by}`;
  const link = element("a", { href: `#users/${by}` }, by);
  addressOf(by).then((email) => email && (link.textContent = email));
  return element("span", {}, "By ", link);
}

function toRow({ at, event, detail, by, ip, reason }) {
  const item = historyRow({
    title: Object.hasOwn(EVENTS, event) ? EVENTS[event] : event,
    detail: event === "signed_in" ? describeDevice(detail ?? "") : detail,
    at,
    facts: [who(by), ip],
  });
  if (reason) item.append(element("p", { className: "detail" }, "Reason: ", element("bdi", {}, reason)));
  return item;
}

const list = historyList(byId("history"), toRow);

export const clearHistory = list.clear;

export function loadHistory(id) {
  owner = id;
  return list.load((cursor) => history(id, cursor));
}
