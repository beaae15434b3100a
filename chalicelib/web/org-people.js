// An organisation's members and invitations. A row offers only what the reader's role allows.

import { agrees, pagedList, roleName, roleOptions, rolesGivenBy, tell, withProofIfAsked, withWarning } from "./org-ui.js";
import { formatDate, isolate, language, t } from "./texts.js";
import { byId, element, onSubmit, row } from "./ui.js";

const mayManage = (org, role) => org.role === "owner" || (org.role === "admin" && role !== "owner");
const nameOf = ({ name, email }) => name || email;

// `current()` is the organisation that is open. `act` wraps whatever may find it changed.
export function setUpMembers(auth, { current, act, reload }) {
  const isMe = ({ id }) => id === auth.user?.id;
  const inOrder = (a, b) => isMe(b) - isMe(a) || nameOf(a).localeCompare(nameOf(b), language);

  async function read(cursor) {
    const { members, cursor: next } = await auth.members(current().id, cursor);
    return [members.sort(inOrder), next];
  }

  async function changeRole(org, member, role) {
    const about = { name: nameOf(member), org: org.name, role: roleName(role) };
    const stillManages = rolesGivenBy(role).length > 0;
    if (isMe(member) && !stillManages) {
      const consequence = withWarning(t("page.orgs.step_down_text", about), member.role, t("page.orgs.yours_go"));
      if (!(await agrees(t("page.orgs.step_down_title"), consequence, t("page.orgs.step_down")))) return;
    }
    const changed = t("page.orgs.role_changed", about);
    const outcome = stillManages ? changed : withWarning(changed, member.role, t("page.orgs.theirs_go"));
    const change = (proof) => auth.setRole(org.id, member.id, role, proof);
    if (!(await withProofIfAsked(t("page.orgs.confirm_role", about), change))) return;
    member.role = role;
    if (!isMe(member)) return outcome;
    await reload();
    tell(changed);
    byId("org-title").focus();
  }

  async function remove(org, member) {
    const about = { name: nameOf(member), org: org.name };
    const question = t("page.orgs.remove_title", about);
    const consequence = withWarning(t("page.orgs.remove_text", about), member.role, t("page.orgs.theirs_go"));
    if (!(await agrees(question, consequence, t("page.orgs.remove")))) return;
    const change = (proof) => auth.removeMember(org.id, member.id, proof);
    if (!(await withProofIfAsked(t("page.orgs.confirm_remove", about), change))) return;
    if (current()?.id !== org.id) return;
    tell(t("page.orgs.removed", about));
    list.remove(member.id);
  }

  function toRow(member) {
    const [org, name] = [current(), nameOf(member)];
    const joined = t("page.orgs.joined", { date: formatDate(member.joined_at) });
    const select = element("select");
    const isChanged = () => select.value !== member.role;
    // A role is saved by the button, since arrow keys pass through every option on the way to one.
    const submit = () => (isChanged() ? changeRole(org, member, select.value) : !isMe(member) && remove(org, member));
    const item = row({
      title: name,
      badge: isMe(member) ? t("page.orgs.you") : null,
      details: [joined],
      verb: "",
      action: act(async () => {
        try {
          return (await submit()) || "";
        } finally {
          offerRoles();
        }
      }),
    });
    if (member.name) item.querySelector(".hint").prepend(element("bdi", { dir: "ltr" }, member.email));
    const button = item.querySelector("button");

    function label() {
      const action = isChanged() ? t("page.orgs.save") : t("page.orgs.remove");
      button.textContent = action;
      button.setAttribute("aria-label", t("page.common.row_action", { action, name }));
      button.classList.toggle("primary", isChanged());
      button.classList.toggle("idle", isMe(member) && !isChanged());
    }
    // With their own, which the app may no longer declare.
    function offerRoles() {
      select.replaceChildren(...roleOptions([...new Set([...rolesGivenBy(org.role), member.role])], member.role));
      label();
    }

    const controls = element("span", { className: "member-controls" });
    button.replaceWith(controls);
    if (mayManage(org, member.role)) {
      select.setAttribute("aria-label", t("page.orgs.role_of", { name }));
      select.addEventListener("change", label);
      controls.append(select, button);
      offerRoles();
    } else {
      controls.append(element("span", { className: "badge" }, isolate(roleName(member.role))));
    }
    return item;
  }

  const list = pagedList(byId("org-members"), read, toRow);
  return list;
}

export function setUpInvitations(auth, { current, act }) {
  async function read(cursor) {
    const { invitations, cursor: next } = await auth.invitations(current().id, cursor);
    return [invitations.sort((a, b) => b.expires_at.localeCompare(a.expires_at)), next];
  }

  function toRow({ id, email, role, expires_at }) {
    const org = current();
    const item = row({
      title: email,
      details: [roleName(role), t("page.orgs.expires", { date: formatDate(expires_at) })],
      verb: t("page.orgs.withdraw"),
      action: act(async () => {
        await auth.withdrawInvitation(org.id, id);
        if (current()?.id !== org.id) return;
        tell(t("page.orgs.withdrawn", { email }));
        list.remove(id);
      }),
    });
    item.querySelector("button").hidden = !mayManage(org, role);
    return item;
  }

  async function invite({ email, role }) {
    const org = current();
    let sent;
    const send = async (proof) => (sent = await auth.invite(org.id, email, role, proof));
    const reason = role === "admin" ? "page.orgs.confirm_invite_admin" : "page.orgs.confirm_invite";
    await withProofIfAsked(t(reason, { email, org: org.name }), send);
    if (!sent || current()?.id !== org.id) return;
    byId("invite-form").reset();
    await list.add(sent);
    return t("page.orgs.invited", { email: sent.email });
  }
  onSubmit(byId("invite-form"), act(invite));

  const list = pagedList(byId("org-invitations"), read, toRow);
  return list;
}
