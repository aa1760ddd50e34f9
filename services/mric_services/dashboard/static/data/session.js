// The token. It lasts as long as the tab, and is sent only in the Authorization header.

const [TOKEN, RENEWAL] = ["mric-token", "mric-renewal"];
const held = new Map(); // for a browser that refuses storage

function kept(key) {
  try {
    return held.get(key) ?? sessionStorage.getItem(key);
  } catch {
    return null;
  }
}

function keep(key, value) {
  held.set(key, value);
  try {
    if (value) sessionStorage.setItem(key, value);
    else sessionStorage.removeItem(key);
  } catch {
    // It is still held until the page is left.
  }
}

export const token = () => kept(TOKEN);

/** How and when an identity provider's token is to be renewed. */
export const renewal = () => JSON.parse(kept(RENEWAL));

export function keepToken(value, next = null) {
  keep(TOKEN, value);
  keep(RENEWAL, next && JSON.stringify(next));
}

/** Takes the token out of a sign-in link, and so out of the address bar and the tab's history. */
export function takeTokenFromAddress() {
  if (!location.hash.startsWith("#token=")) return false;
  const given = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  history.replaceState(null, "", `${location.pathname}${location.search}`);
  keepToken(given);
  return true;
}
