// The console's auth.js client, and its calls to /auth/admin/users.

import { AuthError, createAuth } from "../auth.js";

const { base, answersIn: apiLanguage, inEnglish: englishErrorsJson } = document.body.dataset;
export const auth = createAuth({ baseUrl: new URL(base, location.href), language: apiLanguage });

// Pairs of [translated, English]. The longest comes first, because one message can contain another.
const englishErrors = Object.entries(JSON.parse(englishErrorsJson)).sort(([a], [b]) => b.length - a.length);

// The console is in English, but the API responds in another language if AUTH_LANGUAGES does not include English.
function throwInEnglish(error) {
  if (error instanceof AuthError) {
    for (const [translated, english] of englishErrors) error.message = error.message.replace(translated, () => english);
  }
  throw error;
}

// Resolves to {body, headers}.
async function request(path, query, init) {
  const params = Object.entries({ ...query, lang: apiLanguage }).filter(([, value]) => value);
  const response = await auth.fetch(`auth/admin/users${path}?${new URLSearchParams(params)}`, init);
  const { headers } = response;
  if (response.status === 204) return { headers };
  const body = await response.json().catch(() => null);
  if (response.ok && body) return { body, headers };
  const retryAfter = Number(headers.get("Retry-After")) || null;
  if (body?.error === "last_owner") body.message += " An operator can do either with authctl orgs.";
  throwInEnglish(new AuthError(body?.error ?? "internal_error", body?.message, response.status, retryAfter));
}

const call = async (path, query, init) => (await request(path, query, init)).body;

async function post(path, body, credentials) {
  const headers = { "Content-Type": "application/json" };
  if (credentials) headers["X-Step-Up"] = await auth.stepUp(credentials).catch(throwInEnglish);
  return call(path, {}, { method: "POST", headers, body: JSON.stringify(body) });
}

// Returns null unless the text is a valid user id. Ids are put into URL paths, so this prevents path injection.
export function parseUserId(text) {
  const id = text.trim().toLowerCase().replaceAll("-", "");
  return /^[0-9a-f]{32}$/.test(id) ? id : null;
}

export async function searchUsers(q, cursor) {
  const { body, headers } = await request("", { q, cursor });
  return { ...body, searched: Number(headers.get("X-Accounts-Searched")) };
}

export const getUser = (id) => call(`/${id}`);
export const getAuditLog = (id, cursor) => call(`/${id}/history`, { cursor });
export const inviteUser = (body) => post("", body);
export const runAction = (id, action, body, credentials) => post(`/${id}/${action}`, body, credentials);
