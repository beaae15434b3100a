// The "Members" and "Invitations" tabs. Each row shows only the controls that the user's role allows.

import { bidiIsolate, formatDate, language, t } from "../shared/translations.js";
import { byId, element, listRow, onSubmit } from "../shared/ui-helpers.js";
import {
  confirmInDialog,
  pagedList,
  roleName,
  roleOptions,
  rolesAssignableBy,
  showOrgNotice,
  withStepUpIfRequired,
  withInvitationWarning,
} from "./org-ui-helpers.js";

const mayManage = (org, role) => org.role === "owner" || (org.role === "admin" && role !== "owner");
const nameOf = ({ name, email }) => name || email;

// `currentOrg()` returns the open organisation. `reloadOnConflict` wraps an action, and reloads the organisation if
// the action fails because someone else changed it.
export function setUpMembers(auth, { currentOrg, reloadOnConflict, reload }) {
  const isMe = ({ id }) => id === auth.user?.id;
  const compareMembers = (a, b) => isMe(b) - isMe(a) || nameOf(a).localeCompare(nameOf(b), language);

  async function fetchPage(cursor) {
    const { members, cursor: next } = await auth.members(currentOrg().id, cursor);
    return [members.sort(compareMembers), next];
  }

  async function changeRole(org, member, role) {
    const messageParams = { name: nameOf(member), org: org.name, role: roleName(role) };
    const stillManages = rolesAssignableBy(role).length > 0;
    if (isMe(member) && !stillManages) {
      const consequence = withInvitationWarning(
        t("page.orgs.step_down_text", messageParams),
        member.role,
        t("page.orgs.yours_go"),
      );
      if (!(await confirmInDialog(t("page.orgs.step_down_title"), consequence, t("page.orgs.step_down")))) return;
    }
    const changedMessage = t("page.orgs.role_changed", messageParams);
    const successMessage = stillManages
      ? changedMessage
      : withInvitationWarning(changedMessage, member.role, t("page.orgs.theirs_go"));
    const change = (credentials) => auth.setRole(org.id, member.id, role, credentials);
    if (!(await withStepUpIfRequired(t("page.orgs.confirm_role", messageParams), change))) return;
    member.role = role;
    if (!isMe(member)) return successMessage;
    await reload();
    showOrgNotice(changedMessage);
    byId("org-title").focus();
  }

  async function remove(org, member) {
    const messageParams = { name: nameOf(member), org: org.name };
    const question = t("page.orgs.remove_title", messageParams);
    const consequence = withInvitationWarning(
      t("page.orgs.remove_text", messageParams),
      member.role,
      t("page.orgs.theirs_go"),
    );
    if (!(await confirmInDialog(question, consequence, t("page.orgs.remove")))) return;
    const change = (credentials) => auth.removeMember(org.id, member.id, credentials);
    if (!(await withStepUpIfRequired(t("page.orgs.confirm_remove", messageParams), change))) return;
    if (currentOrg()?.id !== org.id) return;
    showOrgNotice(t("page.orgs.removed", messageParams));
    list.remove(member.id);
  }

  function toRow(member) {
    const [org, name] = [currentOrg(), nameOf(member)];
    const joined = t("page.orgs.joined", { date: formatDate(member.joined_at) });
    const select = element("select");
    const isChanged = () => select.value !== member.role;
    // A role is saved by the button and not on change, because arrow keys select each option that they pass.
    const submit = () => (isChanged() ? changeRole(org, member, select.value) : !isMe(member) && remove(org, member));
    const item = listRow({
      title: name,
      badge: isMe(member) ? t("page.orgs.you") : null,
      details: [joined],
      buttonLabel: "",
      action: reloadOnConflict(async () => {
        try {
          return (await submit()) || "";
        } finally {
          resetRoleOptions();
        }
      }),
    });
    if (member.name) item.querySelector(".hint").prepend(element("bdi", { dir: "ltr" }, member.email));
    const button = item.querySelector("button");

    function updateButton() {
      const action = isChanged() ? t("page.orgs.save") : t("page.orgs.remove");
      button.textContent = action;
      button.setAttribute("aria-label", t("page.common.row_action", { action, name }));
      button.classList.toggle("primary", isChanged());
      button.classList.toggle("idle", isMe(member) && !isChanged());
    }
    // Always includes the member's current role, even if your app no longer declares it.
    function resetRoleOptions() {
      select.replaceChildren(...roleOptions([...new Set([...rolesAssignableBy(org.role), member.role])], member.role));
      updateButton();
    }

    const controls = element("span", { className: "member-controls" });
    button.replaceWith(controls);
    if (mayManage(org, member.role)) {
      select.setAttribute("aria-label", t("page.orgs.role_of", { name }));
      select.addEventListener("change", updateButton);
      controls.append(select, button);
      resetRoleOptions();
    } else {
      controls.append(element("span", { className: "badge" }, bidiIsolate(roleName(member.role))));
    }
    return item;
  }

  const list = pagedList(byId("org-members"), fetchPage, toRow);
  return list;
}

export function setUpInvitations(auth, { currentOrg, reloadOnConflict }) {
  async function fetchPage(cursor) {
    const { invitations, cursor: next } = await auth.invitations(currentOrg().id, cursor);
    return [invitations.sort((a, b) => b.expires_at.localeCompare(a.expires_at)), next];
  }

  function toRow({ id, email, role, expires_at }) {
    const org = currentOrg();
    const item = listRow({
      title: email,
      details: [roleName(role), t("page.orgs.expires", { date: formatDate(expires_at) })],
      buttonLabel: t("page.orgs.withdraw"),
      action: reloadOnConflict(async () => {
        await auth.withdrawInvitation(org.id, id);
        if (currentOrg()?.id !== org.id) return;
        showOrgNotice(t("page.orgs.withdrawn", { email }));
        list.remove(id);
      }),
    });
    item.querySelector("button").hidden = !mayManage(org, role);
    return item;
  }

  async function invite({ email, role }) {
    const org = currentOrg();
    let invitation;
    const send = async (credentials) => (invitation = await auth.invite(org.id, email, role, credentials));
    const reason = role === "admin" ? "page.orgs.confirm_invite_admin" : "page.orgs.confirm_invite";
    await withStepUpIfRequired(t(reason, { email, org: org.name }), send);
    if (!invitation || currentOrg()?.id !== org.id) return;
    byId("invite-form").reset();
    await list.add(invitation);
    return t("page.orgs.invited", { email: invitation.email });
  }
  onSubmit(byId("invite-form"), reloadOnConflict(invite));

  const list = pagedList(byId("org-invitations"), fetchPage, toRow);
  return list;
}
