// Shows one user's details. Much of the data is written by that user, so all of it is added as text to prevent XSS.

import { describeDevice } from "../account/sessions.js";
import { formatTime } from "../shared/translations.js";
import { byId, element } from "../shared/ui-helpers.js";

const PASSWORD_STATUS_LABELS = {
  current: "Set",
  "awaiting upgrade": "Set, with an older kind of hash that their next sign-in replaces",
  former: "Still in the old system, which is asked at their next sign-in",
  none: "None",
};

export const formatTimeOrNever = (iso) => (iso ? formatTime(iso) : "never");
export const isStaff = ({ scopes }) => scopes.some((scope) => scope.startsWith("auth:"));

export function badgesOf(user) {
  const badges = [
    [user.disabled, "Disabled", "bad"],
    [!user.email_verified, "Not verified", "warn"],
    [user.invited, "Invited", "warn"],
    [isStaff(user), "Staff", "good"],
  ];
  return badges
    .filter(([applies]) => applies)
    .map(([, text, tone]) => element("span", { className: `badge ${tone}` }, text));
}

const isolatedText = (value) => element("bdi", {}, value);
const codeText = (value) => element("code", {}, value);
const jsonBlock = (value) =>
  Object.keys(value ?? {}).length ? element("pre", {}, JSON.stringify(value, null, 2)) : "None";

// `describe(item)` returns [title, ...facts]. `control(item)` may return a button.
function itemList(items, describe, control) {
  if (!items.length) return "None";
  const toRow = (item) => {
    const [title, ...facts] = describe(item);
    const factNodes = facts.filter(Boolean).flatMap((fact) => [" · ", isolatedText(fact)]);
    const hint = element("p", { className: "hint" }, ...factNodes.slice(1));
    return element("li", {}, element("strong", {}, isolatedText(title)), hint, control?.(item) ?? "");
  };
  return element("ul", { className: "rows" }, ...items.map(toRow));
}

// A term with no value is left out.
function definitionList(values) {
  const toPair = ([term, value]) => element("div", {}, element("dt", {}, term), element("dd", {}, value));
  return element(
    "dl",
    {},
    ...Object.entries(values)
      .filter(([, value]) => value)
      .map(toPair),
  );
}

function card(title, content) {
  const body = typeof content === "string" ? element("p", { className: "quiet" }, content) : content;
  return element("section", { className: "card", ariaLabel: title }, element("h2", {}, title), body);
}

const usageDates = (item) => [
  `Added ${formatTimeOrNever(item.created_at)}`,
  item.last_used_at ? `Last used ${formatTimeOrNever(item.last_used_at)}` : "Never used",
];

const accountSummary = (user) =>
  definitionList({
    Id: codeText(user.id),
    "Imported id": user.imported_id && codeText(user.imported_id),
    "Moving to": user.pending_email && isolatedText(`${user.pending_email}, once it is verified`),
    Created: formatTimeOrNever(user.created_at),
    "Last signed in": formatTimeOrNever(user.last_login_at),
    Language: user.language,
    Scopes: user.scopes.length ? codeText(user.scopes.join(" ")) : "None",
  });

const signInMethods = ({
  password,
  totp,
  recovery_codes,
  passkeys = [],
  identities = [],
  api_keys = [],
  exclusive_provider,
}) =>
  definitionList({
    "Only through": exclusive_provider,
    Password: PASSWORD_STATUS_LABELS[password] ?? password,
    "Authenticator app": totp ? "On" : "None",
    "Recovery codes": recovery_codes ? `${recovery_codes} left` : "None",
    Passkeys: itemList(passkeys, (passkey) => [passkey.name || "Passkey", ...usageDates(passkey)]),
    Providers: itemList(identities, (identity) => [
      identity.provider,
      identity.email,
      `Connected ${formatTimeOrNever(identity.created_at)}`,
    ]),
    "API keys": itemList(api_keys, (apiKey) => [
      apiKey.name,
      apiKey.scopes.join(" "),
      ...usageDates(apiKey),
      `Expires ${formatTimeOrNever(apiKey.expires_at)}`,
    ]),
  });

const sessionList = (sessions) =>
  itemList(
    [...sessions].sort((a, b) => b.last_used_at.localeCompare(a.last_used_at)),
    (session) => [
      describeDevice(session.user_agent),
      session.app && `For the app ${session.app}`,
      session.ip,
      `Began ${formatTimeOrNever(session.created_at)}`,
      `Last active ${formatTimeOrNever(session.last_used_at)}`,
    ],
  );

// The host comes first, because a client can choose any name.
const describeGrant = (grant) => [
  grant.host,
  element("span", {}, "Calls itself ", element("q", {}, isolatedText(grant.name))),
  grant.scopes.join(" "),
  ...usageDates(grant),
];

const storedData = ({ details, data, consents }) =>
  definitionList({
    Consents: itemList(Object.entries(consents ?? {}), ([name, { version, at }]) => [
      name,
      version && `Version ${version}`,
      formatTimeOrNever(at),
    ]),
    "Details, which they can change": jsonBlock(details),
    "Data, which is the app’s": jsonBlock(data),
  });

const cards = (user, grantButton) => [
  card("Account", accountSummary(user)),
  card("How they sign in", signInMethods(user)),
  card("Sessions", sessionList(user.sessions)),
  ...(user.grants ? [card("Connected apps", itemList(user.grants, describeGrant, grantButton))] : []),
  ...(user.orgs
    ? [
        card(
          "Organisations",
          itemList(user.orgs, (org) => [org.name, `Role: ${org.role}`, `Id: ${org.id}`]),
        ),
      ]
    : []),
  card("Details and data", storedData(user)),
];

// If `user` is undefined, the account does not exist or was deleted.
export function drawUser(id, user, grantButton) {
  const lead = user
    ? (user.name ?? "")
    : `No account has the id ${id}. If one was deleted here in the last 90 days, the history says by whom.`;
  byId("person-title").textContent = user?.email ?? "No such account";
  byId("person-lead").replaceChildren(isolatedText(lead));
  byId("person-badges").replaceChildren(...(user ? badgesOf(user) : []));
  byId("facts").replaceChildren(...(user ? cards(user, grantButton) : []));
}
