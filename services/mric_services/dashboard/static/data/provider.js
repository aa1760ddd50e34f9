// Signs in through the operator's identity provider: OpenID Connect's code flow, with a proof key (PKCE).

import { keepToken, renewal, token } from "./session.js";

const ATTEMPT = "mric-sign-in";
const RENEWED_AT = 0.75; // of a token's life

const base64 = (bytes) => btoa(String.fromCharCode(...bytes)).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
const random = () => base64(crypto.getRandomValues(new Uint8Array(32)));
const here = () => location.origin + location.pathname;

async function ask(options) {
  const response = await fetch("sign-in", { cache: "no-store", ...options }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (response?.ok) return answer;
  throw Object.assign(new Error(answer?.detail ?? "The gateway does not answer."), { status: response?.status });
}

async function redeem(grant) {
  const found = await ask({ method: "POST", body: JSON.stringify(grant) });
  const refreshToken = found.refresh_token ?? grant.refresh_token;
  const due = found.expires_in && Date.now() + 1000 * found.expires_in * RENEWED_AT;
  return [found.access_token, refreshToken && due ? { refreshToken, due } : null];
}

/** A provider that is set up but does not answer is offered all the same, so that pressing the button says why. */
export const hasProvider = () => ask().then(Boolean, ({ status }) => status === 503);

/** `anew` has the provider ask who it is, even if it remembers. */
export async function leaveForProvider(anew) {
  const [{ address, asked }, state, verifier] = [await ask(), random(), random()];
  const challenge = base64(new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(verifier))));
  sessionStorage.setItem(ATTEMPT, JSON.stringify({ state, verifier, hash: location.hash }));
  const proof = { state, code_challenge: challenge, code_challenge_method: "S256" };
  const parameters = { ...asked, ...proof, response_type: "code", redirect_uri: here(), ...(anew && { prompt: "login" }) };
  const target = new URL(address);
  for (const [name, value] of Object.entries(parameters)) target.searchParams.set(name, value);
  location.assign(target);
}

/** Takes the provider's answer out of the address, if it is there, and goes back to the page that was asked for. */
export async function returnFromProvider() {
  const answer = new URLSearchParams(location.search);
  if (!answer.has("state")) return;
  const attempt = JSON.parse(sessionStorage.getItem(ATTEMPT));
  sessionStorage.removeItem(ATTEMPT);
  history.replaceState(null, "", location.pathname + (attempt?.hash ?? ""));
  if (attempt?.state !== answer.get("state")) throw new Error("That sign-in was not begun in this tab. Sign in again.");
  if (answer.has("error")) throw new Error(`The identity provider refuses the sign-in: ${answer.get("error_description") ?? answer.get("error")}`);
  keepToken(...(await redeem({ grant_type: "authorization_code", code: answer.get("code"), code_verifier: attempt.verifier, redirect_uri: here() })));
}

let renewing = null;

/** Renews a token that is near its end. After a failure the old one is used, for as long as it lasts. */
export function renewToken() {
  const [old, next] = [token(), renewal()];
  if (!next || Date.now() < next.due) return null;
  renewing ??= redeem({ grant_type: "refresh_token", refresh_token: next.refreshToken })
    .then((found) => old === token() && keepToken(...found))
    .catch(({ status }) => status === 401 && old === token() && keepToken(old))
    .finally(() => (renewing = null));
  return renewing;
}
