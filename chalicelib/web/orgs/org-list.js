// The "Organisations" section: lists the user's organisations, creates one, and handles #organisations/ID links.
// With organisations off, this module is served empty, so the modules that only it imports are left out too.

import { openRequestedSection, requestSection, setSectionStatus } from "../account/sections.js";
import { describeError } from "../shared/error-messages.js";
import { readFromTab, saveInTab } from "../shared/tab-storage.js";
import { bidiIsolate, t } from "../shared/translations.js";
import { byId, createLoader, element, listRow, onSubmit } from "../shared/ui-helpers.js";
import { setUpOrgDetail } from "./org-detail.js";
import { orgsSection, roleName, showOrgError } from "./org-ui-helpers.js";

export function setUp(auth) {
  let memberships = null;
  const orgDetail = setUpOrgDetail(auth, { reload: load });

  function toRow(membership) {
    const item = listRow({
      title: membership.name,
      badge: membership.deleting && t("page.orgs.deleting"),
      details: [roleName(membership.role)],
      buttonLabel: membership.deleting ? t("page.orgs.finish_deleting") : t("page.orgs.open"),
      action: () => (membership.deleting ? orgDetail.destroy(membership) : open(membership)),
    });
    item.querySelector(".badge").classList.replace("good", "warn");
    return item;
  }

  // These links appear beside "Delete account", because the last owner of an organisation cannot delete their account.
  function toOwnedLink({ id, name }) {
    const link = element("a", { href: `#organisations/${id}` }, element("bdi", {}, name));
    link.addEventListener("click", (event) => (event.preventDefault(), navigateToOrg(id)));
    return element("li", {}, link);
  }

  function draw(loaded) {
    memberships = loaded;
    const owned = (loaded ?? []).filter(({ role, deleting }) => role === "owner" && !deleting);
    byId("org-rows").replaceChildren(...(loaded ?? []).map(toRow));
    byId("orgs-empty").hidden = loaded?.length !== 0;
    byId("orgs-owned").hidden = !owned.length;
    byId("orgs-owned").lastElementChild.replaceChildren(...owned.map(toOwnedLink));
    if (loaded?.length === 1) setSectionStatus("organisations", bidiIsolate(loaded[0].name));
    else if (loaded)
      setSectionStatus(
        "organisations",
        loaded.length ? t("page.orgs.count", { count: loaded.length }) : t("page.orgs.none"),
      );
  }
  const loadList = createLoader(auth, auth.orgs, draw);

  async function open(membership) {
    try {
      await orgDetail.open(membership);
    } catch (error) {
      orgDetail.close();
      await loadList();
      if (auth.user) showOrgError(describeError(error));
    }
  }

  async function load() {
    await loadList();
    const id = readFromTab("org") ?? orgDetail.id();
    if (!memberships || !id) return;
    saveInTab("org", null);
    const membership = memberships.find((candidate) => candidate.id === id);
    if (membership && !membership.deleting) return open(membership);
    orgDetail.close();
    if (!membership) showOrgError(t("page.orgs.not_yours"));
  }

  // Saves which organisation to open, because the user may have to sign in first.
  function requestOrg(id) {
    saveInTab("org", id, 60);
    requestSection("organisations");
  }
  function navigateToOrg(id) {
    requestOrg(id);
    openRequestedSection(true);
    return load();
  }

  function readUrl() {
    const [, id] = location.hash.match(/^#organisations\/(.+)/) ?? [];
    if (!id) return;
    requestOrg(id);
    if (memberships) load();
  }
  // Reopen the same organisation after a reload or a language change.
  addEventListener("pagehide", () => orgsSection.open && orgDetail.id() && saveInTab("org", orgDetail.id(), 1));
  if (readFromTab("org")) requestSection("organisations");

  onSubmit(byId("org-create"), async ({ label }) => {
    const userId = auth.user.id;
    const { id } = await auth.createOrg(label);
    byId("org-create").reset();
    if (auth.user?.id === userId) await navigateToOrg(id);
  });

  function reset() {
    byId("org-question").close();
    orgDetail.close();
    draw(null);
  }

  return { load, readUrl, requestOrg, reset };
}
