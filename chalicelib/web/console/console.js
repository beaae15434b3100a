// The console's entry point: who is let in, and which view the address names.
// The server decides what staff may do. This only avoids offering what it would refuse.

import { expect } from "../confirm.js";
import { explain } from "../errors.js";
import { addRevealButton, byId, clearMessages, complain, notify, onSubmit } from "../ui.js";
import { drawActions, grantButton, invite } from "./actions.js";
import * as api from "./console-api.js";
import * as finding from "./finding.js";
import { clearHistory, loadHistory } from "./happenings.js";
import { drawPerson } from "./person.js";

const { auth } = api;
const { accountPage, appName, mfa } = document.body.dataset;
const REFUSED = { insufficient_scope: "not-staff", mfa_required: "one-factor" };
let staff; // {isAdmin}, once they are let in
let turn = 0; // an answer for an address that has since changed is dropped

const signInLink = (more) => `${accountPage}?${new URLSearchParams({ return_to: location.href, ...more })}`;

function show(id) {
  for (const view of document.querySelectorAll(".view")) view.hidden = view.id !== id;
  byId("back").hidden = !staff || !["person", "failed"].includes(id);
  const heading = byId(id).querySelector("h1");
  document.title = `${heading.textContent} · Console · ${appName}`;
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function fail(error) {
  if (!auth.user && error.status === 401) return; // they are on their way to sign in
  byId("trouble").textContent = explain(error);
  if (REFUSED[error.code]) staff = null;
  show(REFUSED[error.code] ?? "failed");
}

async function admit() {
  if (!(await auth.restore())) return location.replace(signInLink());
  const me = await auth.me();
  byId("sign-out").hidden = false;
  for (const node of document.querySelectorAll(".own-email")) node.textContent = me.email;
  const isAdmin = me.scopes.includes("auth:admin");
  if (!isAdmin && !me.scopes.includes("auth:support")) return show("not-staff");
  if (!me.mfa) return show("one-factor");

  const { totp, passkeys, recovery_codes } = await auth.mfa();
  const has = { password: me.has_password !== false, totp, codes: recovery_codes > 0, passkey: passkeys > 0 };
  expect({ ...has, isProtected: totp || (mfa === "required" && has.passkey) });
  byId("confirm-form").elements.username.defaultValue = me.email;
  byId("own-role").textContent = isAdmin ? "an admin" : "in support";
  byId("invite").hidden = !isAdmin || !("mail" in document.body.dataset);
  staff = { isAdmin };
}

async function showPerson(id, isWanted) {
  const person = await api.person(id).catch((error) => {
    if (error.code !== "not_found") throw error;
  });
  if (!isWanted()) return;
  finding.update(id, person);
  drawPerson(id, person, (grant) => grantButton(person, grant, route));
  drawActions(person, staff, (said) => route(said));
  show("person");
  loadHistory(id).catch((error) => complain(`The history did not load. ${explain(error)}`));
}

// The address is #users/ID, #search/TEXT, or nothing.
async function route(notice = "") {
  const began = ++turn;
  const isWanted = () => began === turn;
  const [, view, rest] = location.hash.match(/^#(users|search)\/(.*)$/) ?? [];
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  clearMessages();
  clearHistory();
  finding.suspend();
  byId("second-step").href = signInLink({ need: "mfa" });
  try {
    if (!staff) await admit();
    if (!staff || !isWanted()) return;
    byId("confirm-again").querySelector("a").href = signInLink({ prompt: "login", login_hint: auth.user.email });
    if (view === "users" && api.asId(rest)) {
      if (!notice) show("loading");
      await showPerson(api.asId(rest), isWanted);
    } else {
      byId("back").href = view === "search" ? location.hash : "#";
      show("search");
      if (view === "users") complain("That link does not name an account. Part of it may be missing.");
      finding.show(view === "search" ? rest : null);
    }
  } catch (error) {
    if (isWanted()) fail(error);
  }
  // Also if what follows it has failed: the change was made.
  if (isWanted() && notice) notify(notice);
}

// Leaving the page is what clears it of all that one member of staff was shown.
let shownTo;
auth.onChange((user) => {
  if (shownTo && user?.id !== shownTo) {
    turn++;
    finding.suspend();
    document.body.hidden = true;
    if (user) location.reload();
    else location.replace(signInLink());
  }
  shownTo = user?.id;
});
// A page that the browser has kept for Back has not heard of a sign-out.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

const signOut = () => auth.logout().catch((error) => complain(`You are still signed in. ${explain(error)}`));
onSubmit(byId("sign-out"), signOut);
onSubmit(byId("switch-form"), signOut);
onSubmit(byId("retry-form"), () => route());
byId("invite").addEventListener("click", () =>
  invite(({ id, email }) => {
    history.pushState(null, "", `#users/${id}`);
    route(`An invitation is on its way to ${email}.`);
  }),
);
addRevealButton(byId("confirm-password"));
addEventListener("hashchange", () => route());
route();
