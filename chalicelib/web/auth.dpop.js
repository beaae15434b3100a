// DPoP proofs for auth.js, under AUTH_TRANSPORT=dpop. Script can use the key and cannot export it.

const ECDSA = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const utf8 = (text) => new TextEncoder().encode(text);
const base64url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");
const segment = (fields) => base64url(utf8(JSON.stringify(fields)));
const done = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

let spare; // the key of this tab alone, where storage is blocked

// Read each time, and added only if there is none, so that all tabs agree on it.
async function keyPair(name) {
  const fresh = await (spare ??= crypto.subtle.generateKey(ECDSA, false, ["sign"]));
  let database;
  try {
    const opening = indexedDB.open("auth", 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("keys");
    database = await done(opening);
    const store = database.transaction("keys", "readwrite").objectStore("keys");
    return (await done(store.get(name))) ?? (await done(store.add(fresh, name)).then(() => fresh));
  } catch {
    return fresh;
  } finally {
    database?.close();
  }
}

// `skew` is how far the server's clock is ahead of this device's, in seconds.
export async function sign(request, name, skew, token) {
  const { publicKey, privateKey } = await keyPair(name);
  const { kty, crv, x, y } = await crypto.subtle.exportKey("jwk", publicKey);
  const { origin, pathname } = new URL(request.url);
  const claims = {
    jti: crypto.randomUUID(),
    htm: request.method,
    htu: origin + pathname,
    iat: Math.round(Date.now() / 1000 + skew),
    ath: token && base64url(await crypto.subtle.digest("SHA-256", utf8(token))),
  };
  const signed = `${segment({ typ: "dpop+jwt", alg: "ES256", jwk: { kty, crv, x, y } })}.${segment(claims)}`;
  const signature = await crypto.subtle.sign(ECDSA, privateKey, utf8(signed));
  request.headers.set("DPoP", `${signed}.${base64url(signature)}`);
  if (token) request.headers.set("Authorization", `DPoP ${token}`);
  return request;
}
