// Renders and reads the custom sign-up fields that your app declares with `auth.ask`.

import { t } from "../shared/translations.js";
import { element } from "../shared/ui-helpers.js";

export const signupFields = JSON.parse(document.body.dataset.fields);
export const textFields = signupFields.filter(({ kind }) => kind === "text");
const AUTOCOMPLETE = new Map([
  ["name", "name"],
  ["given_name", "given-name"],
  ["family_name", "family-name"],
  ["company", "organization"],
]);

// Input names have a prefix, because a field called "email" or "reset" would hide the form's own input or method.
export const fieldInput = (form, name) => form.elements[`details.${name}`];

// The [bracketed] part of the label becomes the link. Without brackets, the whole label does. The link opens in a
// new tab, so the form keeps its values.
export function linkedLabel({ label, url }) {
  const [, before = "", link = label, after = ""] = label.match(/^(.*?)\[(.+?)\](.*)$/s) ?? [];
  const anchor = element("a", { href: url, target: "_blank", rel: "noopener" }, link);
  return element("span", {}, before, anchor, after);
}

function consentCheckbox(field) {
  const checkbox = element("input", { type: "checkbox", name: `details.${field.name}`, required: true });
  return element("label", { className: "check consent" }, checkbox, linkedLabel(field));
}

function textInput(form, { name, label, required, max_length: maxLength }) {
  const id = `${form.id}-${name}`;
  const input = element("input", { id, name: `details.${name}`, required, maxLength, dir: "auto" });
  if (AUTOCOMPLETE.has(name)) input.autocomplete = AUTOCOMPLETE.get(name);
  // Trim, so that a value with only spaces counts as empty.
  input.addEventListener("change", () => (input.value = input.value.trim()));
  const caption = element("label", { htmlFor: id }, required ? label : t("page.form.optional", { label }));
  return element("div", {}, caption, input);
}

// Adds text inputs to the form's .fields element and checkboxes to its .consents element, where those exist.
export function addSignupFields(form) {
  form.querySelector(".fields")?.append(...textFields.map((field) => textInput(form, field)));
  form
    .querySelector(".consents")
    ?.append(...signupFields.filter(({ kind }) => kind === "consent").map(consentCheckbox));
}

// Sets default values only, so anything that the user has typed is kept.
export function prefillFields(form, values = {}) {
  for (const { name } of textFields) {
    fieldInput(form, name).defaultValue = typeof values[name] === "string" ? values[name] : "";
  }
}

// Returns the API's `details` object. Empty values are included, because they clear a prefilled value.
export function readFieldValues(form) {
  const valueOf = ({ type, checked, value }) => (type === "checkbox" ? checked : value);
  return Object.fromEntries(signupFields.map(({ name }) => [name, valueOf(fieldInput(form, name))]));
}
