// Where the visitor goes from here: only ever to our own origin or a listed one.

const { home, origins } = document.body.dataset;
const trusted = [location.origin, ...JSON.parse(origins)];
const withoutSlash = (path) => path.replace(/\/$/, "");

// The browser's own parser judges the text, so what is checked is what would be visited.
function elsewhere(text) {
  let url;
  try {
    url = new URL(text, location.href);
  } catch {
    return null;
  }
  const here =
    url.origin === location.origin && withoutSlash(url.pathname) === withoutSlash(location.pathname);
  // A blob: URL has the origin of whoever made it.
  const fits = /^https?:$/.test(url.protocol) && trusted.includes(url.origin);
  return text && fits && !here && !url.username && !url.password ? url.href : null;
}

export const askedReturnTo = new URLSearchParams(location.search).get("return_to");
export const returnTo = elsewhere(askedReturnTo);
// A page that sent a visitor here to sign in would only send them here again.
export const wayBack = (askedReturnTo ? null : elsewhere(document.referrer)) ?? elsewhere(home);
