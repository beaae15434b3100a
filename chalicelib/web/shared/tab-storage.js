// Expiring values in sessionStorage, for state that must survive a reload or a redirect to an identity provider.
//
// Nothing stored here is enough to sign in to an account that is in use. An email sign-in code is stored only while
// a new user fills in the sign-up fields.

const storageKey = (name) => `auth:${document.body.dataset.base} ${name}`;
const inMemory = {}; // Also the fallback when the browser blocks storage.

// A null value deletes the entry.
export function saveInTab(name, value, minutes = 0) {
  inMemory[name] = { value, until: Date.now() + minutes * 60_000 };
  try {
    if (value === null) sessionStorage.removeItem(storageKey(name));
    else sessionStorage.setItem(storageKey(name), JSON.stringify(inMemory[name]));
  } catch {}
}

export function readFromTab(name) {
  try {
    inMemory[name] ??= JSON.parse(sessionStorage.getItem(storageKey(name)));
  } catch {}
  return Date.now() < inMemory[name]?.until ? inMemory[name].value : null;
}
