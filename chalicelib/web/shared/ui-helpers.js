// DOM helpers that all pages share: forms, messages and list rows.
//
// To prevent cross-site scripting (XSS), text is added only as text nodes and never parsed as HTML.

import { describeError } from "./error-messages.js";
import { showError } from "./support-link.js";
import { bidiIsolate, t } from "./translations.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// One input accepts both kinds of MFA code. A recovery code has letters. A TOTP code has only digits, which may be
// from any writing system.
export const parseMfaCode = (code) => (/\p{L}/u.test(code) ? { recoveryCode: code } : { code });

export const showNotice = (text) => (byId("notice").textContent = text);
export const showPageError = (text) => showError(byId("page-error"), text);

export function clearMessages(container = document) {
  for (const message of container.querySelectorAll(".message.error, .message.success")) {
    message.textContent = "";
  }
  for (const input of container.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

// For a form that was hidden because the session ended. The "signed out" notice is cleared, because the user could
// mistake it for the form's success message.
function showErrorAtPageLevel(error) {
  showNotice("");
  showPageError(describeError(error));
}

// Adds an empty error message under the input. Returns a function that fills it in and marks the input as invalid.
function addFieldError(input) {
  const message = element("p", { id: `${input.id}-fault`, className: "message error" });
  message.setAttribute("role", "alert");
  (input.closest(".password") ?? input).after(message);
  input.setAttribute("aria-describedby", `${message.id} ${input.getAttribute("aria-describedby") ?? ""}`.trim());
  return (text) => {
    message.textContent = text;
    input.setAttribute("aria-invalid", "true");
    input.focus();
  };
}

// Sets a custom message, because the default one is in the browser's language and not the page's.
function reportMissingValue(input) {
  input.setCustomValidity(input.type === "checkbox" ? t("page.form.tick") : t("page.form.fill_in"));
  input.reportValidity();
  input.addEventListener("input", () => input.setCustomValidity(""), { once: true });
}

// Calls `action(fields)` on submit, and ignores further submits until it finishes. If `action` returns a string,
// that is shown as a success message. If it throws, the error is shown in the form.
export function onSubmit(form, action) {
  if (!form) return; // The form's feature is turned off.
  const errorNode = element("p", { className: "message error" });
  const successNode = element("p", { className: "message success" });
  errorNode.setAttribute("role", "alert");
  successNode.setAttribute("role", "status");
  form.append(errorNode, successNode);
  const newPassword = form.querySelector("[autocomplete=new-password]");
  const showPasswordError = newPassword && addFieldError(newPassword);
  // Browsers reject some valid email addresses, so validation is left to the server.
  form.noValidate = true;

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.hasAttribute("aria-busy")) return;
    const missing = [...form.elements].find((field) => field.willValidate && field.validity.valueMissing);
    if (missing) return reportMissingValue(missing);

    clearMessages(form);
    // The button is not disabled, because a disabled button loses keyboard focus.
    form.setAttribute("aria-busy", "true");
    try {
      successNode.textContent = (await action(Object.fromEntries(new FormData(form)))) ?? "";
    } catch (error) {
      if (showPasswordError && error.code === "weak_password") showPasswordError(describeError(error));
      else if (error.code === "unauthorized" && !form.getClientRects().length) showErrorAtPageLevel(error);
      else showError(errorNode, describeError(error));
    } finally {
      form.removeAttribute("aria-busy");
    }
  });
}

export function addRevealButton(input) {
  const button = element("button", { type: "button", className: "reveal" });
  const reveal = (isVisible) => {
    input.type = isVisible ? "text" : "password";
    button.textContent = isVisible ? t("page.form.hide") : t("page.form.show");
    button.setAttribute("aria-label", isVisible ? t("page.form.hide_password") : t("page.form.show_password"));
  };
  // Spell checkers may send the text of a visible field to a server.
  input.spellcheck = false;
  input.autocapitalize = "none";
  input.dir = "ltr";
  reveal(false);
  button.addEventListener("click", () => reveal(input.type === "password"));
  for (const type of ["submit", "reset"]) input.form.addEventListener(type, () => reveal(false));

  const wrapper = element("div", { className: "password" });
  input.replaceWith(wrapper);
  wrapper.append(input, button);
}

export function listRow({ title, badge, details, buttonLabel, action }) {
  const item = byId("row").content.firstElementChild.cloneNode(true);
  // A <bdi> takes its direction from its first letter, even that of an isolated value.
  item.querySelector("bdi").textContent = bidiIsolate(title);
  Object.assign(item.querySelector(".badge"), { textContent: badge ?? "", hidden: !badge });
  item.querySelector(".hint").textContent = details.filter(Boolean).map(bidiIsolate).join(" · ");
  item.querySelector("button").textContent = buttonLabel;
  item
    .querySelector("button")
    .setAttribute("aria-label", t("page.common.row_action", { action: buttonLabel, name: title }));
  onSubmit(item.querySelector("form"), action);
  return item;
}

// Returns a function that calls `load` and passes the result to `draw`. The result is discarded if a newer call has
// started or the user has changed, so one user's data is never shown to the next user.
export function createLoader(auth, load, draw) {
  let latestRequestId = 0;
  return async () => {
    const requestId = ++latestRequestId;
    const userId = auth.user?.id;
    const isStillCurrent = () => requestId === latestRequestId && userId === auth.user?.id;
    try {
      const data = await load();
      if (isStillCurrent()) draw(data);
    } catch (error) {
      if (isStillCurrent()) showPageError(t("page.error.partly_loaded", { error: describeError(error) }));
    }
  };
}
