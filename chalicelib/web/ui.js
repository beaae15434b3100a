// What every part of the account page shares: forms, messages and list rows.
// Text reaches the page through textContent only, so nothing a user wrote can become markup.

import { explain } from "./errors.js";
import { showError } from "./support-link.js";
import { isolate, t } from "./texts.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// One field takes either: an app's code has no letter, whichever script its digits are in.
export const asFactor = (typed) => (/\p{L}/u.test(typed) ? { recoveryCode: typed } : { code: typed });

export const notify = (text) => (byId("notice").textContent = text);
export const complain = (text) => showError(byId("page-error"), text);

export function clearMessages(within = document) {
  for (const message of within.querySelectorAll(".message.error, .message.success")) {
    message.textContent = "";
  }
  for (const input of within.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

// The form has gone with the session, and the notice of that would pass for its success.
function failOnThePage(error) {
  notify("");
  complain(explain(error));
}

// Makes a place for a message under the field. Returns a function that marks the field and says why.
function faultUnder(input) {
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

// The browser's own words would be in its language, not the page's.
function askFor(input) {
  input.setCustomValidity(input.type === "checkbox" ? t("page.form.tick") : t("page.form.fill_in"));
  input.reportValidity();
  input.addEventListener("input", () => input.setCustomValidity(""), { once: true });
}

// Runs `action(fields)` on submit, one at a time. Text that it returns is shown as success.
export function onSubmit(form, action) {
  if (!form) return; // the settings have left it out of the page
  const failure = element("p", { className: "message error" });
  const success = element("p", { className: "message success" });
  failure.setAttribute("role", "alert");
  success.setAttribute("role", "status");
  form.append(failure, success);
  const newPassword = form.querySelector("[autocomplete=new-password]");
  const refusePassword = newPassword && faultUnder(newPassword);
  // Browsers refuse some addresses that are valid, so the server judges those.
  form.noValidate = true;

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.hasAttribute("aria-busy")) return;
    const missing = [...form.elements].find((one) => one.willValidate && one.validity.valueMissing);
    if (missing) return askFor(missing);

    clearMessages(form);
    // Disabling the button instead would drop the keyboard's focus.
    form.setAttribute("aria-busy", "true");
    try {
      success.textContent = (await action(Object.fromEntries(new FormData(form)))) ?? "";
    } catch (error) {
      if (refusePassword && error.code === "weak_password") refusePassword(explain(error));
      else if (error.code === "unauthorized" && !form.getClientRects().length) failOnThePage(error);
      else showError(failure, explain(error));
    } finally {
      form.removeAttribute("aria-busy");
    }
  });
}

export function addRevealButton(input) {
  const button = element("button", { type: "button", className: "reveal" });
  const reveal = (shown) => {
    input.type = shown ? "text" : "password";
    button.textContent = shown ? t("page.form.hide") : t("page.form.show");
    button.setAttribute("aria-label", shown ? t("page.form.hide_password") : t("page.form.show_password"));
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

export function row({ title, badge, details, verb, action }) {
  const item = byId("row").content.firstElementChild.cloneNode(true);
  // A <bdi> takes its direction from its first letter, even that of an isolated value.
  item.querySelector("bdi").textContent = isolate(title);
  Object.assign(item.querySelector(".badge"), { textContent: badge ?? "", hidden: !badge });
  item.querySelector(".hint").textContent = details.filter(Boolean).map(isolate).join(" · ");
  item.querySelector("button").textContent = verb;
  item.querySelector("button").setAttribute("aria-label", t("page.common.row_action", { action: verb, name: title }));
  onSubmit(item.querySelector("form"), action);
  return item;
}

// Returns a function that draws what `load` gives. An answer that a newer call or another
// user has overtaken is dropped, so one person's data never appears on the next one's page.
export function loader(auth, load, draw) {
  let latest = 0;
  return async () => {
    const turn = ++latest;
    const userId = auth.user?.id;
    const wanted = () => turn === latest && userId === auth.user?.id;
    try {
      const data = await load();
      if (wanted()) draw(data);
    } catch (error) {
      if (wanted()) complain(t("page.error.partly_loaded", { error: explain(error) }));
    }
  };
}
