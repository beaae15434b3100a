// Saves text as a downloaded file. No request is made, so the Content-Security-Policy does not block it.

import { element } from "./ui-helpers.js";

export function saveFile(name, type, text) {
  const link = element("a", { href: URL.createObjectURL(new Blob([text], { type })), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000); // The browser may first ask where to save it.
}
