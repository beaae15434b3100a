// Shows new recovery codes, with buttons to download and copy them. They are shown only once.

import { saveFile } from "../shared/save-file.js";
import { t } from "../shared/translations.js";
import { byId, clearMessages, element, onSubmit } from "../shared/ui-helpers.js";

const card = byId("recovery-codes");
const confirmBeforeUnload = (event) => event.preventDefault();
const allowUnload = () => removeEventListener("beforeunload", confirmBeforeUnload);
const codesAsText = () => [...card.querySelectorAll("code")].map((code) => code.textContent).join("\n");

// The codes cannot be shown again, so the browser asks for confirmation if the user leaves before pressing "Done".
// It asks even after a download or a copy, because those can fail.
export function showRecoveryCodes(codes) {
  if (codes.length) addEventListener("beforeunload", confirmBeforeUnload);
  else allowUnload();
  card.querySelector("ul").replaceChildren(...codes.map((code) => element("li", {}, element("code", {}, code))));
  clearMessages(card);
  card.hidden = !codes.length;
  if (codes.length) card.querySelector("button").focus();
}

function download() {
  const heading = t("page.recovery.file_heading", { email: byId("user-email").textContent });
  const name = t("page.recovery.file_name").replace(/\p{Cf}/gu, "");
  saveFile(`${name}.txt`, "text/plain;charset=utf-8", `${heading}\n\n${codesAsText()}\n`);
}

export function setUpRecoveryCodes({ onDone }) {
  byId("must-enrol").addEventListener("submit", allowUnload);
  byId("codes-download").addEventListener("click", download);
  byId("codes-done").addEventListener("click", () => (showRecoveryCodes([]), onDone()));
  onSubmit(card, async () => {
    try {
      await navigator.clipboard.writeText(codesAsText());
      return t("page.common.copied");
    } catch {
      return t("page.recovery.copy_by_hand");
    }
  });
}
