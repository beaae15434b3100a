// The detail view of one organisation: its tabs, its settings, and the prompt shown when it requires MFA.

import { focusSection, openRequestedSection, requestSection } from "../account/sections.js";
import { describeError } from "../shared/error-messages.js";
import { withMfaStepUp, withStepUp } from "../shared/step-up-dialog.js";
import { t } from "../shared/translations.js";
import { byId, clearMessages, onSubmit } from "../shared/ui-helpers.js";
import { setUpOrgAuditLog } from "./audit-log.js";
import { setUpInvitations, setUpMembers } from "./members-and-invitations.js";
import {
  confirmInDialog,
  roleName,
  roleOptions,
  rolesAssignableBy,
  orgsSection,
  showOrgNotice,
  showOrgError,
  withStepUpIfRequired,
  withInvitationWarning,
} from "./org-ui-helpers.js";

// These errors mean that someone else has changed the organisation since it was loaded.
const STALE_DATA_ERRORS = ["not_found", "insufficient_role", "mfa_required"];
const tabs = [...byId("org-tabs").children];

// Otherwise a reload would open the organisation in the original link, and not the one that is showing.
function removeOrgIdFromUrl() {
  if (location.hash.startsWith("#organisations/"))
    history.replaceState(history.state, "", `${location.pathname}${location.search}#organisations`);
}

// `reload()` fetches the user's organisations again, and then this one if the user is still a member.
export function setUpOrgDetail(auth, { reload }) {
  // If the organisation requires MFA and this session has not completed it, `org.mfaStep` is "enrol" (the user has
  // no MFA method) or "verify" (the user has one).
  let org = null;
  let selectedTab = "members";
  let latestRequestId = 0;

  const reloadOnConflict = (action) => async (fields) => {
    try {
      return await action(fields);
    } catch (error) {
      if (!STALE_DATA_ERRORS.includes(error.code)) throw error;
      await reload();
      showOrgError(describeError(error));
    }
  };
  const tabOptions = { currentOrg: () => org, reloadOnConflict, reload };
  const lists = { members: setUpMembers(auth, tabOptions), audit: setUpOrgAuditLog(auth, tabOptions) };
  if (byId("org-invitations")) lists.invitations = setUpInvitations(auth, tabOptions);

  function selectTab(name) {
    const requestId = latestRequestId;
    selectedTab = name;
    for (const tab of tabs) {
      const isSelected = tab.dataset.tab === (org.mfaStep ? "settings" : name);
      tab.setAttribute("aria-selected", isSelected);
      tab.tabIndex = isSelected ? 0 : -1;
      byId(tab.getAttribute("aria-controls")).hidden = !isSelected;
    }
    if (!org.mfaStep)
      lists[name]?.load().catch((error) => requestId === latestRequestId && showOrgError(describeError(error)));
  }
  for (const tab of tabs) tab.addEventListener("click", () => (clearMessages(orgsSection), selectTab(tab.dataset.tab)));
  byId("org-tabs").addEventListener("keydown", ({ key, target }) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[key] * (document.dir === "rtl" ? -1 : 1);
    if (!step) return;
    const visibleTabs = tabs.filter((tab) => !tab.hidden);
    const next = visibleTabs.at((visibleTabs.indexOf(target) + step) % visibleTabs.length);
    next.focus();
    next.click();
  });

  function draw() {
    const { name, role, require_mfa, mfaStep } = org;
    const assignableRoles = mfaStep ? [] : rolesAssignableBy(role);
    byId("org-title").firstElementChild.textContent = byId("org-name").defaultValue = name;
    byId("org-role").textContent = t("page.orgs.your_role", { role: roleName(role) });
    byId("org-tabs").hidden = Boolean(mfaStep);
    byId("org-add-factor").hidden = mfaStep !== "enrol";
    byId("org-show-factor").hidden = mfaStep !== "verify";
    for (const node of orgsSection.querySelectorAll(".for-admins")) node.hidden = !assignableRoles.length;
    byId("org-delete").hidden = !assignableRoles.includes("owner");
    byId("invite-role")?.replaceChildren(...roleOptions(assignableRoles));
    byId("org-mfa-text").textContent = require_mfa ? t("page.orgs.mfa_on") : t("page.orgs.mfa_off");
    byId("org-mfa-button").textContent = require_mfa ? t("page.orgs.mfa_drop") : t("page.orgs.mfa_require");
    byId("org-list").hidden = true;
    byId("org").hidden = false;
    selectTab(tabs.find((tab) => tab.dataset.tab === selectedTab).hidden ? "members" : selectedTab);
  }

  async function fetchOrg(membership) {
    try {
      return await auth.org(membership.id);
    } catch (error) {
      if (error.code !== "mfa_required") throw error;
      const { totp, passkeys } = await auth.mfa();
      return { ...membership, mfaStep: totp || passkeys ? "verify" : "enrol" };
    }
  }

  async function open(membership) {
    const requestId = ++latestRequestId;
    const fetchedOrg = await fetchOrg(membership);
    if (requestId !== latestRequestId) return;
    const isDifferentOrg = org?.id !== fetchedOrg.id;
    if (isDifferentOrg) close();
    org = fetchedOrg;
    if (location.hash !== `#organisations/${fetchedOrg.id}`) removeOrgIdFromUrl();
    draw();
    if (!isDifferentOrg) return;
    clearMessages(orgsSection);
    byId("org-title").focus();
  }

  function close() {
    latestRequestId++;
    org = null;
    selectedTab = "members";
    for (const list of Object.values(lists)) list.clear();
    byId("org-title").firstElementChild.textContent = byId("org-name").defaultValue = "";
    byId("org-role").textContent = "";
    for (const form of byId("org").querySelectorAll("form")) form.reset();
    byId("org").hidden = true;
    byId("org-list").hidden = false;
  }

  async function backToList(notice) {
    close();
    removeOrgIdFromUrl();
    focusSection("organisations");
    showOrgNotice(notice);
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
      if (!(await confirmInDialog(t("page.orgs.mfa_warning_title"), consequence, t("page.orgs.mfa_anyway")))) return;
    }
    const change = (credentials) => auth.updateOrg(id, { require_mfa: !require_mfa }, credentials);
    if (!(await withStepUpIfRequired(t("page.orgs.confirm_mfa_drop", { org: name }), change))) return;
    await reload();
    if (org?.mfaStep) byId("org-title").focus();
  }

  async function leave() {
    const [{ id, name, role }, userId] = [org, auth.user.id];
    const question = t("page.orgs.leave_title", { org: name });
    const consequence = withInvitationWarning(t("page.orgs.leave_text"), role, t("page.orgs.yours_go"));
    if (!(await confirmInDialog(question, consequence, t("page.orgs.leave")))) return;
    const removeSelf = (credentials) => auth.removeMember(id, userId, credentials);
    if (!(await withStepUpIfRequired(t("page.orgs.confirm_leave", { org: name }), removeSelf))) return;
    await backToList(t("page.orgs.left", { org: name }));
  }

  async function destroy({ id, name }) {
    try {
      if (
        !(await withStepUp(t("page.orgs.confirm_delete", { org: name }), (credentials) =>
          auth.deleteOrg(id, credentials),
        ))
      )
        return;
    } catch (error) {
      // Deletion may have stopped midway. Reload, so that the list offers to finish it.
      await reload();
      return showOrgError(describeError(error));
    }
    await backToList(t("page.orgs.deleted", { org: name }));
  }

  onSubmit(byId("org-rename"), reloadOnConflict(rename));
  onSubmit(byId("org-mfa"), reloadOnConflict(toggleMfa));
  onSubmit(byId("org-leave"), reloadOnConflict(leave));
  onSubmit(byId("org-delete"), async () => {
    const orgToDelete = org;
    const question = t("page.orgs.delete_title", { org: orgToDelete.name });
    if (await confirmInDialog(question, t("page.orgs.delete_text"), t("page.orgs.delete"))) await destroy(orgToDelete);
  });
  onSubmit(byId("org-show-factor"), async () => {
    if (!(await withMfaStepUp(t("page.needs.confirm"), auth.stepUp))) return;
    await reload();
    byId("org-title").focus();
  });
  for (const button of byId("org-add-factor").querySelectorAll("button")) {
    button.addEventListener("click", () => (requestSection(button.value), openRequestedSection(true)));
  }
  // The user may have just added an MFA method in another section.
  orgsSection.addEventListener("toggle", () => orgsSection.open && org?.mfaStep && reload());

  return { open, close, destroy, id: () => org?.id };
}
