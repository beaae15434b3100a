// Saves what the user has typed, and restores it after the reload that changes the page's language.

import { readFromTab, saveInTab } from "../shared/tab-storage.js";
import { byId } from "../shared/ui-helpers.js";

const DRAFT_TTL_MINUTES = 5;
// Only email addresses and sign-up text fields are saved. Passwords and codes are secret. Consent is not saved,
// because the user agreed to the wording in the previous language.
const SAVED_INPUTS = ".view:not([hidden], #account) :is(input[type=email], .fields input)";

export function saveFormDraft() {
  const editedInputs = [...document.querySelectorAll(SAVED_INPUTS)].filter(
    (input) => input.value !== input.defaultValue,
  );
  saveInTab("draft", editedInputs.length ? editedInputs.map(({ id, value }) => [id, value]) : null, DRAFT_TTL_MINUTES);
}

// Call this after the sign-up fields have been added to the forms.
export function restoreFormDraft() {
  for (const [id, value] of readFromTab("draft") ?? []) if (byId(id)) byId(id).value = value;
  saveInTab("draft", null);
}
