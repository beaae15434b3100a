// Chooses the page's language. The server renders the page in one language, so changing it reloads the page.

import { readFromTab, saveInTab } from "./tab-storage.js";
import { language, nativeLanguageName } from "./translations.js";
import { byId, element, showPageError } from "./ui-helpers.js";

const { askedLanguage: requestedLanguage, languages } = document.body.dataset;
const availableLanguages = JSON.parse(languages);
const query = new URLSearchParams(location.search);

// For createAuth, so that errors and mail are in the page's language.
export const apiLanguage = availableLanguages.length > 1 ? language : undefined;

// The query parameters that select the language. `from=account` means that the language came from the account and
// not from an explicit choice, so the next account's language may replace it.
const paramsFromUrl = requestedLanguage && {
  lang: language,
  ...(query.get("from") === "account" && { from: "account" }),
};
const isBackFromProvider = query.get("action") === "provider" && !query.has("lang");
export const languageParams = paramsFromUrl || (isBackFromProvider && readFromTab("language")) || {};
export const explicitLanguageParams = languageParams.from ? {} : languageParams;
saveInTab("language", languageParams.lang ? languageParams : null, 24 * 60);

export function withLanguageParams(href, params) {
  const url = new URL(href, location.href);
  if (params.lang) for (const name of ["from", "ui_locales"]) url.searchParams.delete(name);
  for (const [name, value] of Object.entries(params)) url.searchParams.set(name, value);
  return url.href;
}

// Reuses the current history entry, because its state may hold the token of an email link.
export function reloadInLanguage(params) {
  history.replaceState(history.state, "", withLanguageParams(location.href, params));
  location.reload();
}

// An identity provider redirects back without `lang`, so reload in the saved language. The promise never resolves:
// that stops the page from using the provider's response before the reload.
if (languageParams.lang && languageParams.lang !== language) {
  reloadInLanguage(languageParams);
  await new Promise(() => {});
}

const primarySubtag = (tag) => tag?.split("-")[0];
const closestAvailable = (tag) =>
  availableLanguages.find((available) => available === tag) ??
  availableLanguages.find((available) => primarySubtag(available) === primarySubtag(tag));

export const followsAccountLanguage = availableLanguages.length > 1 && !explicitLanguageParams.lang;

// Resolves to the parameters for the signed-in account's language, or to null if no reload is needed.
export async function accountLanguageParams(auth) {
  const me = followsAccountLanguage && auth.user && (await auth.me().catch(() => null));
  const lang = me && me.id === auth.user?.id && closestAvailable(me.language);
  // If the URL already requests this language and the server chose another, reloading would loop forever.
  return lang && lang !== language && lang !== query.get("lang") ? { lang, from: "account" } : null;
}

// Shows why the language cannot be changed now, and removes the message once the reason has gone.
function showWhileBlocked(blockedReason) {
  const message = blockedReason();
  showPageError(message);
  const observer = new MutationObserver(() => {
    if (blockedReason()) return;
    observer.disconnect();
    if (byId("page-error").textContent === message) showPageError("");
  });
  observer.observe(document.body, { subtree: true, attributeFilter: ["hidden", "open"] });
}

// `onChoose(tag)` reloads the page in that language, or shows an error. While `blockedReason()` returns a message,
// that message is shown and `onChoose` is not called.
export function setUpLanguageChooser(onChoose, blockedReason = () => null) {
  const chooser = byId("language");
  if (!chooser) return;
  const select = chooser.querySelector("select");
  select.append(
    ...availableLanguages.map((tag) => element("option", { value: tag, lang: tag }, nativeLanguageName(tag))),
  );
  select.value = language;
  select.addEventListener("change", () => {
    const tag = select.value;
    select.value = language;
    if (blockedReason()) return showWhileBlocked(blockedReason);
    onChoose(tag);
  });
  chooser.querySelector("span").textContent = nativeLanguageName(language);
  chooser.hidden = false;
}
