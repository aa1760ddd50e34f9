// Requests to the gateway. Paths are relative, so it may sit under a proxy's prefix.

import { renewToken } from "./provider.js";
import { token } from "./session.js";

export class Refusal extends Error {
  /** `status` is 0 when nothing answered. `faults` name rows and columns. */
  constructor(message, status = 0, faults = [], retryAfterS = 2) {
    super(message);
    Object.assign(this, { status, faults, retryAfterS });
  }

  get willPass() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

export const unanswered = () => new Refusal("The gateway does not answer.");

/** Fires `unauthorised` when the gateway refuses the token. */
export const requests = new EventTarget();

export function query(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, given]) => [given].flat().map((value) => [name, value]));
  const text = new URLSearchParams(pairs.filter(([, value]) => value != null)).toString();
  return text && `?${text}`;
}

export async function request(path, { headers, ...options } = {}) {
  await renewToken();
  const sent = token();
  const response = await fetch(`v1/${path}`, {
    ...options,
    cache: "no-store",
    headers: { Authorization: `Bearer ${sent}`, ...headers },
  }).catch(() => Promise.reject(unanswered()));
  if (response.ok) return response;
  const { detail, errors } = await response.json().catch(() => ({}));
  const message = typeof detail === "string" ? detail : `The gateway answered ${response.status}.`;
  if (response.status === 401 && sent === token()) requests.dispatchEvent(new CustomEvent("unauthorised", { detail: message }));
  throw new Refusal(message, response.status, errors, Number(response.headers.get("Retry-After")) || 2);
}

export async function json(path, options) {
  const response = await request(path, options);
  return response.json().catch(() => Promise.reject(unanswered()));
}

export const post = (path, body) =>
  json(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
