// The organisation that is open: its tabs, its settings, and the way in if it needs a second factor.

import { withFactor, withProof } from "./confirm.js";
import { explain } from "./errors.js";
import { setUpAuditLog } from "./org-audit-log.js";
import { setUpInvitations, setUpMembers } from "./org-people.js";
import { agrees, roleName, roleOptions, rolesGivenBy, section, tell, warn, withProofIfAsked, withWarning } from "./org-ui.js";
import { focusSection, openWantedSection, wantSection } from "./sections.js";
import { t } from "./texts.js";
import { byId, clearMessages, onSubmit } from "./ui.js";

// These say that someone else has changed it since it was drawn.
const OUT_OF_DATE = ["not_found", "insufficient_role", "mfa_required"];
const tabs = [...byId("org-tabs").children];

// Or a reload would open the organisation that a link once led to, and not the one that is showing.
function forgetAddress() {
  if (location.hash.startsWith("#organisations/")) history.replaceState(history.state, "", `${location.pathname}${location.search}#organisations`);
}

// `reload()` reads the user's organisations again, and then this one if it is still among them.
export function setUpOrg(auth, { reload }) {
  // While it is shut to them for want of a second factor, `lacks` is "factor" or "proof".
  let org = null;
  let tab = "members";
  let turn = 0;

  const act = (action) => async (fields) => {
    try {
      return await action(fields);
    } catch (error) {
      if (!OUT_OF_DATE.includes(error.code)) throw error;
      await reload();
      warn(explain(error));
    }
  };
  const shared = { current: () => org, act, reload };
  const lists = { members: setUpMembers(auth, shared), audit: setUpAuditLog(auth, shared) };
  if (byId("org-invitations")) lists.invitations = setUpInvitations(auth, shared);

  function select(name) {
    const began = turn;
    tab = name;
    for (const one of tabs) {
      const isChosen = one.dataset.tab === (org.lacks ? "settings" : name);
      one.setAttribute("aria-selected", isChosen);
      one.tabIndex = isChosen ? 0 : -1;
      byId(one.getAttribute("aria-controls")).hidden = !isChosen;
    }
    if (!org.lacks) lists[name]?.load().catch((error) => began === turn && warn(explain(error)));
  }
  for (const one of tabs) one.addEventListener("click", () => (clearMessages(section), select(one.dataset.tab)));
  byId("org-tabs").addEventListener("keydown", ({ key, target }) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[key] * (document.dir === "rtl" ? -1 : 1);
    if (!step) return;
    const offered = tabs.filter((one) => !one.hidden);
    const next = offered.at((offered.indexOf(target) + step) % offered.length);
    next.focus();
    next.click();
  });

  function draw() {
    const { name, role, require_mfa, lacks } = org;
    const given = lacks ? [] : rolesGivenBy(role);
    byId("org-title").firstElementChild.textContent = byId("org-name").defaultValue = name;
    byId("org-role").textContent = t("page.orgs.your_role", { role: roleName(role) });
    byId("org-tabs").hidden = Boolean(lacks);
    byId("org-add-factor").hidden = lacks !== "factor";
    byId("org-show-factor").hidden = lacks !== "proof";
    for (const part of section.querySelectorAll(".for-admins")) part.hidden = !given.length;
    byId("org-delete").hidden = !given.includes("owner");
    byId("invite-role")?.replaceChildren(...roleOptions(given));
    byId("org-mfa-text").textContent = require_mfa ? t("page.orgs.mfa_on") : t("page.orgs.mfa_off");
    byId("org-mfa-button").textContent = require_mfa ? t("page.orgs.mfa_drop") : t("page.orgs.mfa_require");
    byId("org-list").hidden = true;
    byId("org").hidden = false;
    select(tabs.find((one) => one.dataset.tab === tab).hidden ? "members" : tab);
  }

  async function read(listed) {
    try {
      return await auth.org(listed.id);
    } catch (error) {
      if (error.code !== "mfa_required") throw error;
      const { totp, passkeys } = await auth.mfa();
      return { ...listed, lacks: totp || passkeys ? "proof" : "factor" };
    }
  }

  async function open(listed) {
    const began = ++turn;
    const found = await read(listed);
    if (began !== turn) return;
    const isAnother = org?.id !== found.id;
    if (isAnother) close();
    org = found;
    if (location.hash !== `#organisations/${found.id}`) forgetAddress();
    draw();
    if (!isAnother) return;
    clearMessages(section);
    byId("org-title").focus();
  }

  function close() {
    turn++;
    org = null;
    tab = "members";
    for (const list of Object.values(lists)) list.clear();
    byId("org-title").firstElementChild.textContent = byId("org-name").defaultValue = "";
    byId("org-role").textContent = "";
    for (const form of byId("org").querySelectorAll("form")) form.reset();
    byId("org").hidden = true;
    byId("org-list").hidden = false;
  }

  async function backToList(notice) {
    close();
    forgetAddress();
    focusSection("organisations");
    tell(notice);
    await reload();
  }
  byId("org-back").addEventListener("click", () => backToList(""));

  async function rename({ label }) {
    await auth.updateOrg(org.id, { name: label });
    await reload();
    byId("org-rename").reset();
    return t("page.orgs.renamed");
  }

  async function toggleMfa() {
    const { id, name, require_mfa } = org;
    if (!require_mfa && !(await auth.me()).mfa) {
      const consequence = t("page.orgs.mfa_warning", { org: name });
      if (!(await agrees(t("page.orgs.mfa_warning_title"), consequence, t("page.orgs.mfa_anyway")))) return;
    }
    const change = (proof) => auth.updateOrg(id, { require_mfa: !require_mfa }, proof);
    if (!(await withProofIfAsked(t("page.orgs.confirm_mfa_drop", { org: name }), change))) return;
    await reload();
    if (org?.lacks) byId("org-title").focus();
  }

  async function leave() {
    const [{ id, name, role }, userId] = [org, auth.user.id];
    const question = t("page.orgs.leave_title", { org: name });
    const consequence = withWarning(t("page.orgs.leave_text"), role, t("page.orgs.yours_go"));
    if (!(await agrees(question, consequence, t("page.orgs.leave")))) return;
    const go = (proof) => auth.removeMember(id, userId, proof);
    if (!(await withProofIfAsked(t("page.orgs.confirm_leave", { org: name }), go))) return;
    await backToList(t("page.orgs.left", { org: name }));
  }

  async function destroy({ id, name }) {
    try {
      if (!(await withProof(t("page.orgs.confirm_delete", { org: name }), (proof) => auth.deleteOrg(id, proof)))) return;
    } catch (error) {
      // It may be shut and half removed, and is then listed as that.
      await reload();
      return warn(explain(error));
    }
    await backToList(t("page.orgs.deleted", { org: name }));
  }

  onSubmit(byId("org-rename"), act(rename));
  onSubmit(byId("org-mfa"), act(toggleMfa));
  onSubmit(byId("org-leave"), act(leave));
  onSubmit(byId("org-delete"), async () => {
    const going = org;
    const question = t("page.orgs.delete_title", { org: going.name });
    if (await agrees(question, t("page.orgs.delete_text"), t("page.orgs.delete"))) await destroy(going);
  });
  onSubmit(byId("org-show-factor"), async () => {
    if (!(await withFactor(t("page.needs.confirm"), auth.stepUp))) return;
    await reload();
    byId("org-title").focus();
  });
  for (const button of byId("org-add-factor").querySelectorAll("button")) {
    button.addEventListener("click", () => (wantSection(button.value), openWantedSection(true)));
  }
  // They may be back from adding one.
  section.addEventListener("toggle", () => section.open && org?.lacks && reload());

  return { open, close, destroy, id: () => org?.id };
}
