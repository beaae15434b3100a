// What staff can do: one button for each route, and what is said before and after it.

import { AuthError } from "../auth.js";
import { withFactor } from "../confirm.js";
import { byId, element } from "../ui.js";
import * as api from "./console-api.js";
import { isStaff } from "./person.js";
import { ask } from "./question.js";

const hasMail = "mail" in document.body.dataset;

function refuse(message) {
  throw new AuthError("invalid_request", message, 400);
}

// Only the difference is sent, so a scope that someone else has just granted is left alone.
function scopesBody({ scopes: typed }, { scopes: held }) {
  const wanted = [...new Set(typed.split(/[\s,]+/).filter(Boolean))];
  const grant = wanted.filter((scope) => !held.includes(scope));
  const remove = held.filter((scope) => !wanted.includes(scope));
  if (isStaff({ scopes: grant })) refuse("Staff are made with authctl, and not here.");
  if (!grant.length && !remove.length) refuse("These are the scopes that they have already.");
  return { grant, remove };
}

// By route. In `title` and `done`, % is the person's address. One that `isOfARow` has its button there.
const ACTIONS = {
  "send-reset": {
    verb: "Send a reset link",
    forSupport: true,
    applies: (person) => hasMail && !person.disabled && !person.exclusive_provider,
    title: "Send a reset link to %?",
    text: "They are mailed a link for choosing a new password. Nothing changes until they use it.",
    done: "A reset link is on its way to %.",
  },
  "end-sessions": {
    verb: "End sessions",
    forSupport: true,
    title: "End every session of %?",
    text: "They are signed out on every device, and can sign in again.",
    done: "% is signed out everywhere.",
  },
  "end-grant": {
    verb: "End access",
    forSupport: true,
    isOfARow: true,
    title: "End this app’s access to %?",
    done: "The app has lost its access to %.",
  },
  "set-email": {
    verb: "Set address",
    fields: () => ({ email: "" }),
    body: ({ email }) => ({ email }),
    title: "Set a new address for %?",
    text: "It applies at once and counts as verified. Whoever reads its mail can take over the account, so be sure who is asking.",
    done: "The address is changed from %.",
  },
  scopes: {
    verb: "Change scopes",
    fields: (person) => ({ scopes: person.scopes.join(" ") }),
    body: scopesBody,
    title: "Change the scopes of %?",
    text: "One that you remove stops at once. One that you add arrives with their next token.",
    done: "The scopes of % are changed.",
  },
  enable: {
    verb: "Enable",
    applies: (person) => person.disabled,
    title: "Enable %?",
    text: "They can sign in again, in the ways that the account still has.",
    done: "% is enabled.",
  },
  disable: {
    verb: "Disable",
    isGrave: true,
    applies: (person) => !person.disabled,
    title: "Disable %?",
    text: "They are signed out everywhere, and nothing opens the account until it is enabled.",
    done: "% is disabled.",
  },
  "reset-mfa": {
    verb: "Reset second factors",
    isGrave: true,
    title: "Reset the second factors of %?",
    text: "Their authenticator app, passkeys and recovery codes are removed, and they are signed out everywhere. One factor then opens the account, so be sure who is asking.",
    done: "The second factors of % are removed.",
  },
  "revoke-credentials": {
    verb: "Revoke credentials",
    isGrave: true,
    title: "Revoke every credential of %?",
    text: "For a stolen account. Its password, second factors, providers, API keys and sessions are all removed. A reset link gets it back, so check that the address is still theirs.",
    done: "Every credential of % is revoked.",
  },
  delete: {
    verb: "Delete",
    isGrave: true,
    title: "Delete %?",
    text: "The account and its history are removed for good, except for an entry that says you deleted it. This cannot be undone.",
    done: "% is deleted.",
  },
};

function begin(route, person, onDone, ofTheRow) {
  const { verb, text, isGrave, forSupport, fields, body, title, done } = { ...ACTIONS[route], ...ofTheRow };
  const named = (words) => words.replace("%", () => person.email);
  async function run(answers) {
    const sent = { ...body?.(answers, person), ...(answers.reason && { reason: answers.reason }) };
    const send = (proof) => api.act(person.id, route, sent, proof);
    if (forSupport) await send();
    else if (!(await withFactor(`This is needed for “${verb}” on ${person.email}.`, send))) return;
    return named(done);
  }
  ask({ title: named(title), text, verb, isGrave, needsReason: !forSupport, fields: fields?.(person), run, onDone });
}

function note(person, { isAdmin }) {
  if (isStaff(person)) {
    const whose = person.id === api.auth.user?.id ? "your own account" : "a staff account";
    return `This is ${whose}. So that no member of staff can take over another, staff accounts are changed only with authctl.`;
  }
  return isAdmin ? "" : "Any other change needs an admin.";
}

// `onDone` is given what to say.
export function drawActions(person, staff, onDone) {
  byId("actions").hidden = !person;
  if (!person) return;
  const isOffered = ([, { forSupport, applies, isOfARow }]) => !isOfARow && (forSupport || staff.isAdmin) && (applies?.(person) ?? true);
  const toButton = ([route, { verb, isGrave }]) =>
    element("button", { type: "button", className: isGrave ? "danger" : "", onclick: () => begin(route, person, onDone) }, verb);
  const offered = isStaff(person) ? [] : Object.entries(ACTIONS).filter(isOffered);
  byId("actions").querySelector("div").replaceChildren(...offered.map(toButton));
  byId("actions-note").textContent = note(person, staff);
}

// The button on a connected app's row, if staff may use it.
export function grantButton(person, { id, name, host }, onDone) {
  if (isStaff(person)) return null;
  const { verb } = ACTIONS["end-grant"];
  const text = `The app at ${host}, which calls itself “\u2068${name}\u2069”, is refused from its next request. They can allow it again.`;
  const onclick = () => begin("end-grant", person, onDone, { text, body: () => ({ grant: id }) });
  return element("button", { type: "button", ariaLabel: `${verb}: ${host}, ${name}`, onclick }, verb);
}

// `onDone` is given the new account.
export const invite = (onDone) =>
  ask({
    title: "Invite someone",
    text: "An account is made, and they are mailed a link to take it up. To send another link, invite them again.",
    verb: "Send invitation",
    fields: { email: "", language: "" },
    run: api.invite,
    onDone,
  });
