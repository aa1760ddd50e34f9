// What is shown before the gateway has accepted a token.

import { hasProvider, leaveForProvider } from "./data/provider.js";
import { fill, h } from "./dom.js";
import { brand } from "./frame.js";
import { button, field } from "./widgets/controls.js";
import { notice } from "./widgets/marks.js";

const signInPage = (title, ...children) => h("main.sign-in", h("div.card.stack", brand(), h("h1", title), children));

function throughProvider(anew) {
  const [place, failed] = [h("div.stack", { hidden: true }), h("div")];
  const leave = () => leaveForProvider(anew).catch((failure) => fill(failed, notice("bad", failure.message)));
  hasProvider().then((isOffered) => (place.hidden = !isOffered));
  return fill(place, button("Use your organisation's account", leave, { class: "primary" }), failed);
}

export function signIn(reason, enterWith, hasSignedOut) {
  const input = h("input", { type: "password", required: true, autocomplete: "off" });
  const onsubmit = (event) => {
    event.preventDefault();
    enterWith(input.value.trim());
  };
  document.title = "Sign in · mric";
  return signInPage(
    "Sign in",
    reason && notice("bad", reason),
    throughProvider(hasSignedOut),
    h("form.stack", { onsubmit }, field("Token", input), h("button.primary", "Sign in")),
    h("p.about", "Your operator gives you a token. On your own machine, ", h("code", "mric up"), " prints a link that signs you in."),
  );
}

export const waiting = (reason) => signInPage("Waiting for the system", notice("caution", reason), h("p.about", "This page tries again by itself."));
