// The console's one client, and its calls to /auth/admin/users.

import { AuthError, createAuth } from "../auth.js";

const { base, answersIn, inEnglish } = document.body.dataset;
export const auth = createAuth({ baseUrl: new URL(base, location.href), language: answersIn });

// The longest first, since one message may be part of another.
const english = Object.entries(JSON.parse(inEnglish)).sort(([a], [b]) => b.length - a.length);

// A stage with no English answers in another language.
function throwInEnglish(error) {
  if (error instanceof AuthError) {
    for (const [theirs, ours] of english) error.message = error.message.replace(theirs, () => ours);
  }
  throw error;
}

// Resolves to {body, headers}.
async function request(path, query, init) {
  const given = Object.entries({ ...query, lang: answersIn }).filter(([, value]) => value);
  const response = await auth.fetch(`auth/admin/users${path}?${new URLSearchParams(given)}`, init);
  const { headers } = response;
  if (response.status === 204) return { headers };
  const body = await response.json().catch(() => null);
  if (response.ok && body) return { body, headers };
  const wait = Number(headers.get("Retry-After")) || null;
  if (body?.error === "last_owner") body.message += " An operator can do either with authctl orgs.";
  throwInEnglish(new AuthError(body?.error ?? "internal_error", body?.message, response.status, wait));
}

const call = async (path, query, init) => (await request(path, query, init)).body;

async function post(path, body, proof) {
  const headers = { "Content-Type": "application/json" };
  if (proof) headers["X-Step-Up"] = await auth.stepUp(proof).catch(throwInEnglish);
  return call(path, {}, { method: "POST", headers, body: JSON.stringify(body) });
}

// An id goes into a path, so no other text may pass for one.
export function asId(text) {
  const id = text.trim().toLowerCase().replaceAll("-", "");
  return /^[0-9a-f]{32}$/.test(id) ? id : null;
}

export async function search(q, cursor) {
  const { body, headers } = await request("", { q, cursor });
  return { ...body, searched: Number(headers.get("X-Accounts-Searched")) };
}

export const person = (id) => call(`/${id}`);
export const history = (id, cursor) => call(`/${id}/history`, { cursor });
export const invite = (body) => post("", body);
export const act = (id, action, body, proof) => post(`/${id}/${action}`, body, proof);
