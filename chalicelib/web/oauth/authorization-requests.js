// Records in localStorage which OAuth authorization requests this browser has started and completed.
//
// A client accepts one response, and only in the browser that made the request (the `state` check of RFC 6749,
// section 10.12). Any other response would end on the client's error page, so our page checks here first.

const STORAGE_KEY = "auth:app requests";
const REQUEST_TTL_MS = 30 * 60_000; // The lifetime of an authorization request.

function unexpiredRequests() {
  const entries = Object.entries(JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? {});
  return Object.fromEntries(entries.filter(([, { at }]) => Date.now() - at < REQUEST_TTL_MS));
}

// A third-party client's name is not stored. If the sign-in form showed it, the form would seem to be that client's.
export function recordRequestState({ id, request, app: name, consent }, state) {
  const trustedName = consent ? undefined : name;
  try {
    localStorage.setItem(
      STORAGE_KEY,
      JSON.stringify({ ...unexpiredRequests(), [id]: { state, request, app: trustedName, at: Date.now() } }),
    );
  } catch {}
}

// The client name that the server returned for this exact request. It never comes from the URL, so a crafted link
// cannot put a false name on the sign-in form.
export function clientNameOf(request) {
  try {
    return Object.values(unexpiredRequests()).find((entry) => entry.request === request)?.app;
  } catch {}
}

// Returns "begun", "answered" or "unknown". If storage is blocked, assumes that this browser started the request.
export function requestStateOf(id) {
  try {
    return unexpiredRequests()[id]?.state ?? "unknown";
  } catch {
    return "begun";
  }
}
