// The "Connected apps" section: lists and revokes the user's grants to third-party OAuth clients. It is served
// empty if no route has `@auth.resource`.

import { focusSection, setSectionStatus } from "../account/sections.js";
import { bidiIsolate, formatTime, t } from "../shared/translations.js";
import { byId, createLoader, element, listRow } from "../shared/ui-helpers.js";
import { hostWithDomainEmphasised, isCustomScheme, scopeListItems } from "./third-party-client-ui.js";

export function setUp(auth) {
  const scopeDescriptions = new Map(Object.entries(JSON.parse(byId("apps").dataset.scopes)));

  async function revokeGrant(id) {
    try {
      await auth.endGrant(id);
    } catch (error) {
      // "not_found" means that the grant has already expired or been revoked.
      if (error.code !== "not_found") throw error;
    }
    await load();
    focusSection("connected-apps");
  }

  function toRow({ id, name, host, scopes, created_at, last_used_at }) {
    const buttonLabel = t("page.apps.remove");
    const item = listRow({
      title: name,
      details: [
        isCustomScheme(host) && t("page.apps.installed"),
        t("page.apps.since", { date: formatTime(created_at) }),
        t("page.apps.last_used", { date: formatTime(last_used_at) }),
      ],
      buttonLabel,
      action: () => revokeGrant(id),
    });
    item.querySelector("strong").className = "claimed";
    item
      .querySelector("strong")
      .before(element("bdi", { className: "host", dir: "ltr", translate: false }, ...hostWithDomainEmphasised(host)));
    const declaredScopes = [...scopeDescriptions.keys()];
    const sortedScopes = scopes.toSorted((a, b) => declaredScopes.indexOf(a) - declaredScopes.indexOf(b));
    item
      .querySelector(".hint")
      .before(
        element(
          "ul",
          { className: "scopes" },
          ...scopeListItems(sortedScopes.map((scope) => scopeDescriptions.get(scope) ?? scope)),
        ),
      );
    // The label includes the host, because two clients can have the same name.
    item.querySelector("button").ariaLabel = t("page.common.row_action", {
      action: buttonLabel,
      name: `${bidiIsolate(name)} (${host})`,
    });
    return item;
  }

  const load = createLoader(auth, auth.grants, (grants) => {
    byId("grants").replaceChildren(...grants.map(toRow));
    setSectionStatus(
      "connected-apps",
      grants.length ? t("page.apps.count", { count: grants.length }) : t("page.apps.none"),
    );
  });

  return { load };
}
