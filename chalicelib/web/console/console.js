// Entry point of the admin console: checks that the user is staff, and shows the view that the URL fragment names.
// The server enforces permissions. The checks here only hide what the server would reject.

import { describeError } from "../shared/error-messages.js";
import { setAccountMethods } from "../shared/step-up-dialog.js";
import { addRevealButton, byId, clearMessages, onSubmit, showNotice, showPageError } from "../shared/ui-helpers.js";
import * as api from "./admin-api.js";
import { drawActions, openInviteDialog, revokeGrantButton } from "./staff-actions.js";
import { clearAuditLog, loadAuditLog } from "./user-audit-log.js";
import { drawUser } from "./user-details.js";
import * as userSearch from "./user-search.js";

const { auth } = api;
const { accountPage, appName, mfa } = document.body.dataset;
const VIEW_BY_ERROR_CODE = { insufficient_scope: "not-staff", mfa_required: "one-factor" };
let staff; // {isAdmin}, set after the access check passes.
let latestRequestId = 0; // Responses for an earlier navigation are discarded.

const signInLink = (params) => `${accountPage}?${new URLSearchParams({ return_to: location.href, ...params })}`;

function showView(id) {
  for (const view of document.querySelectorAll(".view")) view.hidden = view.id !== id;
  byId("back").hidden = !staff || !["person", "failed"].includes(id);
  const heading = byId(id).querySelector("h1");
  document.title = `${heading.textContent} · Console · ${appName}`;
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function showFailure(error) {
  if (!auth.user && error.status === 401) return; // The page is already redirecting to sign-in.
  byId("trouble").textContent = describeError(error);
  if (VIEW_BY_ERROR_CODE[error.code]) staff = null;
  showView(VIEW_BY_ERROR_CODE[error.code] ?? "failed");
}

async function checkStaffAccess() {
  if (!(await auth.restore())) return location.replace(signInLink());
  const me = await auth.me();
  byId("sign-out").hidden = false;
  for (const node of document.querySelectorAll(".own-email")) node.textContent = me.email;
  const isAdmin = me.scopes.includes("auth:admin");
  if (!isAdmin && !me.scopes.includes("auth:support")) return showView("not-staff");
  if (!me.mfa) return showView("one-factor");

  const { totp, passkeys, recovery_codes } = await auth.mfa();
  const methods = { password: me.has_password !== false, totp, codes: recovery_codes > 0, passkey: passkeys > 0 };
  setAccountMethods({ ...methods, loginRequiresMfa: totp || (mfa === "required" && methods.passkey) });
  byId("confirm-form").elements.username.defaultValue = me.email;
  byId("own-role").textContent = isAdmin ? "an admin" : "in support";
  byId("invite").hidden = !isAdmin || !("mail" in document.body.dataset);
  staff = { isAdmin };
}

async function showUser(id, isStillCurrent) {
  const user = await api.getUser(id).catch((error) => {
    if (error.code !== "not_found") throw error;
  });
  if (!isStillCurrent()) return;
  userSearch.updateUserRow(id, user);
  drawUser(id, user, (grant) => revokeGrantButton(user, grant, route));
  drawActions(user, staff, (notice) => route(notice));
  showView("person");
  loadAuditLog(id).catch((error) => showPageError(`The history did not load. ${describeError(error)}`));
}

// The URL fragment is #users/ID, #search/TEXT, or empty.
async function route(notice = "") {
  const requestId = ++latestRequestId;
  const isStillCurrent = () => requestId === latestRequestId;
  const [, view, argument] = location.hash.match(/^#(users|search)\/(.*)$/) ?? [];
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  clearMessages();
  clearAuditLog();
  userSearch.suspend();
  byId("second-step").href = signInLink({ need: "mfa" });
  try {
    if (!staff) await checkStaffAccess();
    if (!staff || !isStillCurrent()) return;
    byId("confirm-again").querySelector("a").href = signInLink({ prompt: "login", login_hint: auth.user.email });
    if (view === "users" && api.parseUserId(argument)) {
      if (!notice) showView("loading");
      await showUser(api.parseUserId(argument), isStillCurrent);
    } else {
      byId("back").href = view === "search" ? location.hash : "#";
      showView("search");
      if (view === "users") showPageError("That link does not name an account. Part of it may be missing.");
      userSearch.showSearch(view === "search" ? argument : null);
    }
  } catch (error) {
    if (isStillCurrent()) showFailure(error);
  }
  // Show the notice even if loading the view failed, because the change itself succeeded.
  if (isStillCurrent() && notice) showNotice(notice);
}

// When the user changes, reload or leave the page. That removes all data that the previous staff member was shown.
let shownUserId;
auth.onChange((user) => {
  if (shownUserId && user?.id !== shownUserId) {
    latestRequestId++;
    userSearch.suspend();
    document.body.hidden = true;
    if (user) location.reload();
    else location.replace(signInLink());
  }
  shownUserId = user?.id;
});
// A page restored from the back/forward cache may have missed a sign-out.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

const signOut = () => auth.logout().catch((error) => showPageError(`You are still signed in. ${describeError(error)}`));
onSubmit(byId("sign-out"), signOut);
onSubmit(byId("switch-form"), signOut);
onSubmit(byId("retry-form"), () => route());
byId("invite").addEventListener("click", () =>
  openInviteDialog(({ id, email }) => {
    history.pushState(null, "", `#users/${id}`);
    route(`An invitation is on its way to ${email}.`);
  }),
);
addRevealButton(byId("confirm-password"));
addEventListener("hashchange", () => route());
route();
