// The dialog that confirms every staff action. It names the user, explains the effect, and asks for a reason.

import { describeError } from "../shared/error-messages.js";
import { nativeLanguageName } from "../shared/translations.js";
import { byId, clearMessages, element, onSubmit, showPageError } from "../shared/ui-helpers.js";

const [dialog, form] = [byId("question"), byId("question-form")];
let pendingRequest;

const languages = JSON.parse(document.body.dataset.languages);
form.elements.language?.append(
  ...languages.map((tag) => element("option", { value: tag, lang: tag }, nativeLanguageName(tag))),
);

// `fields` maps each input to show to its initial value. `run(values)` resolves to the argument for `onDone`, or to
// undefined if the step-up was cancelled. The dialog stays open, with its input, until `run` succeeds.
export function openActionDialog({ title, text, buttonLabel, isDestructive, needsReason, fields = {}, run, onDone }) {
  pendingRequest = { run, onDone };
  form.reset();
  clearMessages(dialog);
  byId("question-title").textContent = title;
  byId("question-text").textContent = text;
  Object.assign(byId("question-yes"), { textContent: buttonLabel, className: isDestructive ? "danger" : "primary" });
  for (const fieldset of form.querySelectorAll("fieldset")) {
    const initialValue = fields[fieldset.dataset.asks];
    fieldset.hidden = fieldset.disabled = initialValue === undefined;
    if (initialValue) fieldset.elements[0].value = initialValue;
  }
  for (const input of form.querySelectorAll("input")) input.setCustomValidity("");
  form.elements.reason.required = Boolean(needsReason);
  form.elements.reason.labels[0].textContent = needsReason ? "Reason" : "Reason (optional)";
  dialog.showModal();
}

onSubmit(form, async (values) => {
  const request = pendingRequest;
  const reason = values.reason.replace(/\s+/g, " ").trim();
  if (form.elements.reason.required && !reason) {
    form.elements.reason.value = "";
    return void setTimeout(() => form.requestSubmit()); // Shows the usual "required" message.
  }
  const isShowing = () => dialog.open && pendingRequest === request;
  let result;
  try {
    result = await request.run({ ...values, reason });
  } catch (error) {
    if (isShowing()) throw error;
    // Closing the dialog cannot cancel a request that was already sent, so its error is still reported.
    return void showPageError(describeError(error));
  }
  if (!result) return;
  if (isShowing()) dialog.close();
  request.onDone(result);
});

byId("question-no").addEventListener("click", () => dialog.close());
