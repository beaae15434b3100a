// The "Audit log" tab of an organisation, for its admins. It is fetched only when the tab is opened.

import { auditEventRow, auditLogList } from "../shared/audit-log-list.js";
import { t } from "../shared/translations.js";
import { byId } from "../shared/ui-helpers.js";

// Events refer to users by id. A user who is not in this many pages of members is shown by id.
const MAX_MEMBER_PAGES = 10;

const EVENT_TRANSLATION_KEYS = {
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
const NON_MEMBER_ACTORS = { app: "page.org_audit.by_app", support: "page.org_audit.by_support" };

// Returns `emailsOf(ids)`, which resolves to a Map from user id to email address, and fetches only as many pages of
// members as it needs. Email addresses are shown because a member can choose any display name.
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
  return t(Object.hasOwn(EVENT_TRANSLATION_KEYS, event) ? EVENT_TRANSLATION_KEYS[event] : "page.org_audit.other");
}

// `currentOrg()` returns the open organisation.
export function setUpOrgAuditLog(auth, { currentOrg }) {
  function actorOf({ by, byEmail }) {
    if (Object.hasOwn(NON_MEMBER_ACTORS, by)) return t(NON_MEMBER_ACTORS[by]);
    if (by === auth.user?.id) return t("page.org_audit.by_you");
    return byEmail ? t("page.org_audit.by_member", { email: byEmail }) : t("page.org_audit.by_id", { id: by });
  }

  function toRow(entry) {
    const { at, event, user, userEmail, detail } = entry;
    const isNamedInDetail = userEmail && detail?.startsWith(`${userEmail} `);
    const subject = user && !isNamedInDetail && t("page.org_audit.member", { member: userEmail ?? user });
    const unknownEvent = !Object.hasOwn(EVENT_TRANSLATION_KEYS, event) && event;
    return auditEventRow({ title: titleOf(entry), detail, at, facts: [unknownEvent, subject, actorOf(entry)] });
  }
  const list = auditLogList(byId("org-audit"), toRow);

  function load() {
    const orgId = currentOrg().id;
    const emailsOf = memberDirectory(auth, orgId);
    const formerMembers = new Map();
    return list.load(async (pageCursor) => {
      const { events, cursor } = await auth.orgHistory(orgId, pageCursor);
      // Events come newest first, so a member's removal is read before any earlier event of theirs.
      for (const { event, user, detail } of events) {
        const [, email] = event === "member_removed" ? (detail?.match(/^(\S+@\S+) \(/) ?? []) : [];
        if (email) formerMembers.set(user, email);
      }
      const ids = events
        .flatMap(({ by, user }) => [by, user])
        .filter((id) => id && !Object.hasOwn(NON_MEMBER_ACTORS, id));
      const emails = new Map([...formerMembers, ...(await emailsOf(ids.filter((id) => !formerMembers.has(id))))]);
      const withEmails = (entry) => ({ ...entry, byEmail: emails.get(entry.by), userEmail: emails.get(entry.user) });
      return { events: events.map(withEmails), cursor };
    });
  }

  return { clear: list.clear, load };
}
