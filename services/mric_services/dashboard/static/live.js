// Starts the dashboard on a running system.

import { Gateway } from "./data/gateway.js";
import { json, requests, unanswered } from "./data/http.js";
import { renewToken, returnFromProvider } from "./data/provider.js";
import { keepToken, takeTokenFromAddress, token } from "./data/session.js";
import { fill, h } from "./dom.js";
import { Frame } from "./frame.js";
import { Monitor } from "./monitor.js";
import { buildOut } from "./pages/build_out.js";
import { RESULT_PAGES } from "./pages/index.js";
import { snapshots } from "./pages/snapshots.js";
import { systemPage } from "./pages/system.js";
import { uploadPage } from "./pages/upload.js";
import { signIn, waiting } from "./sign_in.js";
import { button } from "./widgets/controls.js";

const REFUSED = "The gateway does not accept that token. It may have expired or been revoked.";
const RETRY_MS = 2000;

let close = () => {};

function replaceScreen(closeNext = () => {}) {
  close();
  close = closeNext;
}

function askForToken(reason, hasSignedOut = false) {
  replaceScreen();
  keepToken(null);
  const enterWith = (given) => {
    keepToken(given);
    enter();
  };
  fill(document.body, signIn(reason, enterWith, hasSignedOut)).querySelector("input").focus();
}

function open(source) {
  const monitor = new Monitor(source);
  const { participant_id: participant, scope } = source.me;
  const aside = [
    monitor.light,
    h("span.who", participant ?? "Operator", scope === "read" && ", read only"),
    h("a", { href: "docs" }, "API"),
    button("Sign out", () => askForToken(null, true), { class: "quiet" }),
  ];
  const pages = { ...RESULT_PAGES, "build-out": buildOut, snapshots, upload: uploadPage(monitor), system: systemPage(monitor) };
  const frame = new Frame(source, pages, { aside, onVisit: (view) => monitor.follow(view) });
  replaceScreen(() => [frame, monitor].forEach((each) => each.close()));
  frame.visit();
  monitor.start(frame.banner);
}

async function enter() {
  await renewToken();
  const given = token();
  if (!given) return askForToken();
  // fetch refuses a header that holds anything else, which would look like an outage.
  if (!/^[ -~]+$/.test(given)) return askForToken(REFUSED);
  replaceScreen();
  try {
    const catalog = fetch("static/catalog.json").then((response) => response.json()).catch(() => Promise.reject(unanswered()));
    const source = new Gateway(...(await Promise.all([json("me"), catalog])));
    if (given === token()) open(source);
  } catch (failure) {
    if (failure.status === undefined) throw failure;
    if (given !== token()) return;
    const retry = setTimeout(enter, RETRY_MS);
    replaceScreen(() => clearTimeout(retry));
    fill(document.body, waiting(failure.message));
  }
}

requests.addEventListener("unauthorised", ({ detail }) => token() && askForToken(token().includes(".") ? `${REFUSED} ${detail}.` : REFUSED));
addEventListener("hashchange", () => takeTokenFromAddress() && enter());
takeTokenFromAddress();
returnFromProvider().then(enter, (failure) => (token() ? enter() : askForToken(failure.message)));
