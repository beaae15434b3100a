// An organisation's audit log, for its admins. It is read only when its tab is opened.

import { historyList, historyRow } from "./history-list.js";
import { t } from "./texts.js";
import { byId } from "./ui.js";

// Events name people by id. Anyone who is not in this many pages of members is shown by that id.
const MAX_MEMBER_PAGES = 10;

const EVENTS = {
  org_created: "page.org_audit.org_created",
  org_renamed: "page.org_audit.org_renamed",
  require_mfa_on: "page.org_audit.require_mfa_on",
  require_mfa_off: "page.org_audit.require_mfa_off",
  member_added: "page.org_audit.member_added",
  member_removed: "page.org_audit.member_removed",
  role_changed: "page.org_audit.role_changed",
  invitation_sent: "page.org_audit.invitation_sent",
  invitation_withdrawn: "page.org_audit.invitation_withdrawn",
  invitation_cancelled: "page.org_audit.invitation_cancelled",
};
const NOT_MEMBERS = { app: "page.org_audit.by_app", support: "page.org_audit.by_support" };

// Gives `emailsOf(ids)`, which reads only as many pages of members as it needs, and resolves to a Map by id.
// People are shown by email address, because a member can take any name.
function memberDirectory(auth, orgId) {
  const emails = new Map([[auth.user.id, auth.user.email]]);
  let [cursor, pagesRead] = [undefined, 0];
  return async (ids) => {
    while (cursor !== null && pagesRead < MAX_MEMBER_PAGES && ids.some((id) => !emails.has(id))) {
      const page = await auth.members(orgId, cursor).catch(() => null);
      if (!page) break; // the log is still useful with ids
      for (const { id, email } of page.members) emails.set(id, email);
      [cursor, pagesRead] = [page.cursor, pagesRead + 1];
    }
    return emails;
  };
}

function titleOf({ event, by, user }) {
  if (event === "member_added" && by === user) return t("page.org_audit.member_joined");
  if (event === "member_removed" && by === user) return t("page.org_audit.member_left");
  return t(Object.hasOwn(EVENTS, event) ? EVENTS[event] : "page.org_audit.other");
}

// `current()` is the organisation that is open.
export function setUpAuditLog(auth, { current }) {
  function actorOf({ by, byEmail }) {
    if (Object.hasOwn(NOT_MEMBERS, by)) return t(NOT_MEMBERS[by]);
    if (by === auth.user?.id) return t("page.org_audit.by_you");
    return byEmail ? t("page.org_audit.by_member", { email: byEmail }) : t("page.org_audit.by_id", { id: by });
  }

  function toRow(entry) {
    const { at, event, user, userEmail, detail } = entry;
    const isNamedInDetail = userEmail && detail?.startsWith(`${userEmail} `);
    const subject = user && !isNamedInDetail && t("page.org_audit.member", { member: userEmail ?? user });
    const unknownEvent = !Object.hasOwn(EVENTS, event) && event;
    return historyRow({ title: titleOf(entry), detail, at, facts: [unknownEvent, subject, actorOf(entry)] });
  }
  const list = historyList(byId("org-audit"), toRow);

  function load() {
    const orgId = current().id;
    const emailsOf = memberDirectory(auth, orgId);
    const formerMembers = new Map();
    return list.load(async (from) => {
      const { events, cursor } = await auth.orgHistory(orgId, from);
      // A removal is newer than anything that its member did, so it has been read by then.
      for (const { event, user, detail } of events) {
        const [, email] = event === "member_removed" ? (detail?.match(/^(\S+@\S+) \(/) ?? []) : [];
        if (email) formerMembers.set(user, email);
      }
      const ids = events.flatMap(({ by, user }) => [by, user]).filter((id) => id && !Object.hasOwn(NOT_MEMBERS, id));
      const emails = new Map([...formerMembers, ...(await emailsOf(ids.filter((id) => !formerMembers.has(id))))]);
      const withEmails = (entry) => ({ ...entry, byEmail: emails.get(entry.by), userEmail: emails.get(entry.user) });
      return { events: events.map(withEmails), cursor };
    });
  }

  return { clear: list.clear, load };
}
