// The collapsible sections of the account view: the status text of each, and deep links such as #passkeys.

import { readFromTab, saveInTab } from "../shared/tab-storage.js";

const sections = [...document.querySelectorAll("[data-section]")];
const findSection = (name) => sections.find((section) => section.dataset.section === name);

export function setSectionStatus(name, text, tone = "") {
  const status = findSection(name)?.querySelector(".state");
  if (status) Object.assign(status, { textContent: text, className: `state ${tone}` });
}

export const focusSection = (name) => findSection(name).querySelector("summary").focus();

// Saves which section to open later. The user may first have to sign in, perhaps at an identity provider.
export function requestSection(name) {
  if (findSection(name)) saveInTab("section", name, 60);
}
export const rememberOpenSection = () => requestSection(sections.find((section) => section.open)?.dataset.section);

// A hidden section may become visible once the account has loaded, so the request is kept until then.
export function openRequestedSection(isAccountLoaded) {
  const section = findSection(readFromTab("section"));
  if (!section || (!section.offsetParent && !isAccountLoaded)) return;
  saveInTab("section", null);
  section.open = true;
  section.querySelector("summary").focus();
  section.scrollIntoView({ block: "nearest" });
}

export function resetSections() {
  for (const section of sections) {
    section.open = false;
    setSectionStatus(section.dataset.section, "");
  }
}
