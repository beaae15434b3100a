// The actions that staff can take on a user: one button for each admin route, with its confirmation and success text.

import { AuthError } from "../auth.js";
import { withMfaStepUp } from "../shared/step-up-dialog.js";
import { byId, element } from "../shared/ui-helpers.js";
import { openActionDialog } from "./action-dialog.js";
import * as api from "./admin-api.js";
import { isStaff } from "./user-details.js";

const hasMail = "mail" in document.body.dataset;

function throwInvalidRequest(message) {
  throw new AuthError("invalid_request", message, 400);
}

// Only the difference is sent, so a scope that someone else has just granted is left alone.
function scopesBody({ scopes: input }, { scopes: currentScopes }) {
  const newScopes = [...new Set(input.split(/[\s,]+/).filter(Boolean))];
  const grant = newScopes.filter((scope) => !currentScopes.includes(scope));
  const remove = currentScopes.filter((scope) => !newScopes.includes(scope));
  if (isStaff({ scopes: grant })) throwInvalidRequest("Staff are made with authctl, and not here.");
  if (!grant.length && !remove.length) throwInvalidRequest("These are the scopes that they have already.");
  return { grant, remove };
}

// The keys are route names. In `title` and `successMessage`, % stands for the user's email address. An action with
// `isRowAction` has its button in a list row, and not in the actions panel.
const ACTIONS = {
  "send-reset": {
    buttonLabel: "Send a reset link",
    allowsSupportRole: true,
    applies: (user) => hasMail && !user.disabled && !user.exclusive_provider,
    title: "Send a reset link to %?",
    text: "They are mailed a link for choosing a new password. Nothing changes until they use it.",
    successMessage: "A reset link is on its way to %.",
  },
  "end-sessions": {
    buttonLabel: "End sessions",
    allowsSupportRole: true,
    title: "End every session of %?",
    text: "They are signed out on every device, and can sign in again.",
    successMessage: "% is signed out everywhere.",
  },
  "end-grant": {
    buttonLabel: "End access",
    allowsSupportRole: true,
    isRowAction: true,
    title: "End this app’s access to %?",
    successMessage: "The app has lost its access to %.",
  },
  "set-email": {
    buttonLabel: "Set address",
    fields: () => ({ email: "" }),
    body: ({ email }) => ({ email }),
    title: "Set a new address for %?",
    text: "It applies at once and counts as verified. Whoever reads its mail can take over the account, so be sure who is asking.",
    successMessage: "The address is changed from %.",
  },
  scopes: {
    buttonLabel: "Change scopes",
    fields: (user) => ({ scopes: user.scopes.join(" ") }),
    body: scopesBody,
    title: "Change the scopes of %?",
    text: "One that you remove stops at once. One that you add arrives with their next token.",
    successMessage: "The scopes of % are changed.",
  },
  enable: {
    buttonLabel: "Enable",
    applies: (user) => user.disabled,
    title: "Enable %?",
    text: "They can sign in again, in the ways that the account still has.",
    successMessage: "% is enabled.",
  },
  disable: {
    buttonLabel: "Disable",
    isDestructive: true,
    applies: (user) => !user.disabled,
    title: "Disable %?",
    text: "They are signed out everywhere, and nothing opens the account until it is enabled.",
    successMessage: "% is disabled.",
  },
  "reset-mfa": {
    buttonLabel: "Reset second factors",
    isDestructive: true,
    title: "Reset the second factors of %?",
    text: "Their authenticator app, passkeys and recovery codes are removed, and they are signed out everywhere. One factor then opens the account, so be sure who is asking.",
    successMessage: "The second factors of % are removed.",
  },
  "revoke-credentials": {
    buttonLabel: "Revoke credentials",
    isDestructive: true,
    title: "Revoke every credential of %?",
    text: "For a stolen account. Its password, second factors, providers, API keys and sessions are all removed. A reset link gets it back, so check that the address is still theirs.",
    successMessage: "Every credential of % is revoked.",
  },
  delete: {
    buttonLabel: "Delete",
    isDestructive: true,
    title: "Delete %?",
    text: "The account and its history are removed for good, except for an entry that says you deleted it. This cannot be undone.",
    successMessage: "% is deleted.",
  },
};

function startAction(route, user, onDone, overrides) {
  const { buttonLabel, text, isDestructive, allowsSupportRole, fields, body, title, successMessage } = {
    ...ACTIONS[route],
    ...overrides,
  };
  const withEmail = (template) => template.replace("%", () => user.email);
  async function run(values) {
    const requestBody = { ...body?.(values, user), ...(values.reason && { reason: values.reason }) };
    const send = (credentials) => api.runAction(user.id, route, requestBody, credentials);
    if (allowsSupportRole) await send();
    else if (!(await withMfaStepUp(`This is needed for “${buttonLabel}” on ${user.email}.`, send))) return;
    return withEmail(successMessage);
  }
  openActionDialog({
    title: withEmail(title),
    text,
    buttonLabel,
    isDestructive,
    needsReason: !allowsSupportRole,
    fields: fields?.(user),
    run,
    onDone,
  });
}

function permissionNote(user, { isAdmin }) {
  if (isStaff(user)) {
    const whose = user.id === api.auth.user?.id ? "your own account" : "a staff account";
    return `This is ${whose}. So that no member of staff can take over another, staff accounts are changed only with authctl.`;
  }
  return isAdmin ? "" : "Any other change needs an admin.";
}

// `onDone` receives the success message.
export function drawActions(user, staff, onDone) {
  byId("actions").hidden = !user;
  if (!user) return;
  const isAvailable = ([, { allowsSupportRole, applies, isRowAction }]) =>
    !isRowAction && (allowsSupportRole || staff.isAdmin) && (applies?.(user) ?? true);
  const toButton = ([route, { buttonLabel, isDestructive }]) =>
    element(
      "button",
      { type: "button", className: isDestructive ? "danger" : "", onclick: () => startAction(route, user, onDone) },
      buttonLabel,
    );
  const availableActions = isStaff(user) ? [] : Object.entries(ACTIONS).filter(isAvailable);
  byId("actions")
    .querySelector("div")
    .replaceChildren(...availableActions.map(toButton));
  byId("actions-note").textContent = permissionNote(user, staff);
}

// The button that revokes a connected app's grant. Returns null for a staff account, which cannot be changed here.
export function revokeGrantButton(user, { id, name, host }, onDone) {
  if (isStaff(user)) return null;
  const { buttonLabel } = ACTIONS["end-grant"];
  const text = `The app at ${host}, which calls itself “\u2068${name}\u2069”, is refused from its next request. They can allow it again.`;
  const onclick = () => startAction("end-grant", user, onDone, { text, body: () => ({ grant: id }) });
  return element("button", { type: "button", ariaLabel: `${buttonLabel}: ${host}, ${name}`, onclick }, buttonLabel);
}

// `onDone` receives the new account.
export const openInviteDialog = (onDone) =>
  openActionDialog({
    title: "Invite someone",
    text: "An account is made, and they are mailed a link to take it up. To send another link, invite them again.",
    buttonLabel: "Send invitation",
    fields: { email: "", language: "" },
    run: api.inviteUser,
    onDone,
  });
