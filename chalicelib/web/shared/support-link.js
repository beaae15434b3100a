// The link to AUTH_SUPPORT_URL, after each text that tells people to contact support.

import { t } from "./translations.js";

// Undefined if AUTH_SUPPORT_URL is not set. Each item of `support.errors` lists the fixed parts of one API error
// message: the text around its placeholders.
const { support } = JSON.parse(document.body.dataset.messages);

export function appendSupportLink(node) {
  if (!support) return;
  const link = document.createElement("a");
  Object.assign(link, { className: "support-link", href: support.url, textContent: t("page.common.contact_support") });
  // Open a new tab, so that an unfinished sign-in is not lost.
  if (link.protocol === "https:") Object.assign(link, { target: "_blank", rel: "noreferrer" });
  node.append(" ", link);
}

// These errors have no error code of their own, so they are recognised by their text.
const mentionsSupport = (message) => support?.errors.some((parts) => parts.every((part) => message.includes(part)));

// Puts an error message in `node`, as text.
export function showError(node, message) {
  node.textContent = message;
  if (mentionsSupport(message)) appendSupportLink(node);
}

document.querySelectorAll(".sends-to-support").forEach(appendSupportLink);
