// Starts the dashboard on the results that a report holds.

import { Embedded } from "./data/embedded.js";
import { h } from "./dom.js";
import { Frame } from "./frame.js";
import { RESULT_PAGES } from "./pages/index.js";
import { badge } from "./widgets/marks.js";

const zipped = Uint8Array.from(atob(document.getElementById("results").textContent), (letter) => letter.charCodeAt(0));
const content = await new Response(new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip"))).json();

const aside = [badge("Report"), h("span.who", `Case: ${content.case}`), content.participant && h("span.who", `For ${content.participant}`), h("span", `As of ${content.as_of}`), h("span", `mric ${content.version}`)];
new Frame(new Embedded(content), RESULT_PAGES, { aside }).visit();
