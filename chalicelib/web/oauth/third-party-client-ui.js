// Renders a third-party client's host and scopes, for the consent screen and for "Connected apps".

import { element } from "../shared/ui-helpers.js";

// A native app has a URI scheme, such as "cursor:", instead of a host. An IPv6 address does not match, because it
// has several colons.
export const isCustomScheme = (host) => /^[^:]+:$/.test(host);

export const scopeListItems = (descriptions) => descriptions.map((text) => element("li", {}, element("bdi", {}, text)));

// A phishing site can use any subdomain, as in "bank.com.evil.example". So subdomains are shown less prominently
// than the registered domain.
export function hostWithDomainEmphasised(host) {
  const [domain = host] = isCustomScheme(host) ? [] : (host.match(/[^.]+\.(?:[a-z]{2,3}\.[a-z]{2}|[a-z][^.]*)$/) ?? []);
  const subdomains = host.slice(0, -domain.length);
  return subdomains
    ? [element("span", { className: "subdomains" }, subdomains), element("span", { className: "domain" }, domain)]
    : [domain];
}
