// The link to AUTH_SUPPORT_URL, after each text that tells people to contact support.

import { t } from "./texts.js";

// Absent without the setting. Each of `errors` is the fixed parts of one API error message.
const { support } = JSON.parse(document.body.dataset.messages);

export function appendSupportLink(node) {
  if (!support) return;
  const link = document.createElement("a");
  Object.assign(link, { className: "support-link", href: support.url, textContent: t("page.common.contact_support") });
  // A new tab keeps a sign-in that is half done.
  if (link.protocol === "https:") Object.assign(link, { target: "_blank", rel: "noreferrer" });
  node.append(" ", link);
}

// These errors share their codes with others, so they are recognised by their words.
const sendsToSupport = (message) => support?.errors.some((parts) => parts.every((part) => message.includes(part)));

// Puts an error message in `node`, as text.
export function showError(node, message) {
  node.textContent = message;
  if (sendsToSupport(message)) appendSupportLink(node);
}

document.querySelectorAll(".sends-to-support").forEach(appendSupportLink);
