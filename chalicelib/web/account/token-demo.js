// A demonstration, shown with AUTH_PAGE_DEMO=on. Nothing else depends on it.
//
// Threat: a stolen JWT is replayed from another browser ("token sidejacking" in the OWASP JSON Web Token Cheat
// Sheet). The panel shows that the API accepts the JWT only together with its fingerprint cookie, or with its CSRF
// token or DPoP proof under the other transports.

import { t } from "../shared/translations.js";
import { byId, element, onSubmit } from "../shared/ui-helpers.js";

const TIMEOUT_MS = 30_000;

// For display only. The signature is not checked, so nothing may rely on these claims.
function unverifiedClaims(jwt) {
  const base64 = jwt.split(".")[1].replaceAll("-", "+").replaceAll("_", "/");
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return JSON.parse(new TextDecoder().decode(bytes));
}

function describeTimeLeft(expiresAt) {
  const seconds = Math.floor((expiresAt - Date.now()) / 1000);
  if (!(seconds > 0)) return t("page.demo.expired");
  return t("page.demo.time_left", { time: `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}` });
}

export function setUpTokenDemo(auth, baseUrl) {
  let shownCredential;

  function draw() {
    const { credential } = auth;
    byId("time-left").textContent = describeTimeLeft(credential?.expiresAt);
    if (credential === shownCredential) return;
    shownCredential = credential;
    const transport = credential?.transport.replace("dpop", "header"); // DPoP also sends the JWT in a header.
    for (const node of document.querySelectorAll("[data-transport]")) {
      node.hidden = node.dataset.transport !== transport;
    }
    byId("one-half").hidden = !credential;
    const claims = transport === "header" ? unverifiedClaims(credential.token) : {};
    byId("claims").replaceChildren(
      ...Object.entries(claims).flatMap(([name, value]) => [
        element("dt", {}, name),
        element("dd", {}, JSON.stringify(value)),
      ]),
    );
  }

  // Uses plain fetch, because auth.fetch always sends the complete credential.
  async function sendIncompleteCredential() {
    // Refresh first. An expired token would be rejected for a different reason than the one being demonstrated.
    await auth.restore();
    const { transport, token } = auth.credential ?? {};
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    if (transport !== "cookie") {
      const headers = { Authorization: `Bearer ${token}` };
      return fetch(new URL("auth/me", baseUrl), { headers, credentials: "omit", signal });
    }
    // This request has no password, so it could change nothing even if it passed the CSRF check.
    return fetch(new URL("auth/step-up", baseUrl), { method: "POST", signal });
  }

  function showResponseOnSubmit(form, send) {
    const output = form.querySelector("output");
    onSubmit(form, async () => {
      const userId = auth.user.id;
      output.replaceChildren();
      const response = await send();
      const body = await response.text();
      if (auth.user?.id !== userId) return;
      const className = `badge ${response.ok ? "good" : "bad"}`;
      output.append(element("span", { className }, `${response.status}`), element("code", {}, body));
      draw();
    });
  }

  showResponseOnSubmit(byId("both-halves"), () => auth.fetch("/auth/me"));
  showResponseOnSubmit(byId("one-half"), sendIncompleteCredential);
  setInterval(draw, 500);
  return { draw };
}
