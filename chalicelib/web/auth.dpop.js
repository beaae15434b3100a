// Signs requests with DPoP proofs (RFC 9449). auth.js loads this module when AUTH_TRANSPORT=dpop.
//
// Threat: a stolen token is replayed from another device. The server binds each token to this browser's key pair,
// and every request needs a new proof signed with it. The private key is non-extractable: an injected script can
// use it while the page is open, but cannot copy it.

const ECDSA = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const utf8 = (text) => new TextEncoder().encode(text);
const base64url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");
const jwtSegment = (fields) => base64url(utf8(JSON.stringify(fields)));
const resultOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

let fallbackKeyPair; // Used by this tab alone if IndexedDB is blocked.

// Reads the stored key pair on every call, and stores a new one only if there is none, so all tabs use the same
// key.
async function loadOrCreateKeyPair(keyName) {
  const newKeyPair = await (fallbackKeyPair ??= crypto.subtle.generateKey(ECDSA, false, ["sign"]));
  let database;
  try {
    const openRequest = indexedDB.open("auth", 1);
    openRequest.onupgradeneeded = () => openRequest.result.createObjectStore("keys");
    database = await resultOf(openRequest);
    const store = database.transaction("keys", "readwrite").objectStore("keys");
    return (
      (await resultOf(store.get(keyName))) ?? (await resultOf(store.add(newKeyPair, keyName)).then(() => newKeyPair))
    );
  } catch {
    return newKeyPair;
  } finally {
    database?.close();
  }
}

// `clockSkewSeconds` is how far the server's clock is ahead of this device's.
export async function sign(request, keyName, clockSkewSeconds, accessToken) {
  const { publicKey, privateKey } = await loadOrCreateKeyPair(keyName);
  const { kty, crv, x, y } = await crypto.subtle.exportKey("jwk", publicKey);
  const { origin, pathname } = new URL(request.url);
  const claims = {
    jti: crypto.randomUUID(),
    htm: request.method,
    htu: origin + pathname,
    iat: Math.round(Date.now() / 1000 + clockSkewSeconds),
    ath: accessToken && base64url(await crypto.subtle.digest("SHA-256", utf8(accessToken))),
  };
  const signingInput = `${jwtSegment({ typ: "dpop+jwt", alg: "ES256", jwk: { kty, crv, x, y } })}.${jwtSegment(claims)}`;
  const signature = await crypto.subtle.sign(ECDSA, privateKey, utf8(signingInput));
  request.headers.set("DPoP", `${signingInput}.${base64url(signature)}`);
  if (accessToken) request.headers.set("Authorization", `DPoP ${accessToken}`);
  return request;
}
