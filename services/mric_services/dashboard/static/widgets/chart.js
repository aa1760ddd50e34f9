// A plotly chart in the dashboard's colours. Plotly reads tags in labels, so users' text goes through `plain`.

import { h } from "../dom.js";

const CONFIG = { displayModeBar: false, showTips: false, typesetMath: false, doubleClick: "reset" };
const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };
const NARROW_PX = 420;
const SERIES_COLOURS = 6;
// Plotly would add the styles of its maps, which are not used, and which the page's policy refuses.
const MAP_STYLES = "17ae9e42e4fa3e7c06fe95ec91b1119e5a4c05dc79afabe050bbaba88da47580";

let loading = null;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const inReport = document.getElementById("plotly")?.textContent;
    const src = inReport ? `data:text/javascript;charset=utf-8;base64,${inReport}` : "static/vendor/plotly.min.js";
    const onerror = () => {
      loading = null;
      reject(new Error("The charting library did not load."));
    };
    document.head.append(h("meta", { id: MAP_STYLES }), h("script", { src, onload: () => resolve(window.Plotly), onerror }));
  });
  return loading;
}

export const plain = (text) => String(text).replace(/[&<>]/g, (letter) => ENTITIES[letter]);

function shortened(text, most) {
  const letters = [...String(text)];
  return plain(letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text);
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const seriesColour = (index) => colour(`series-${index % SERIES_COLOURS}`);

/** A trace's hover labels, each a list of lines. They are not templates, in which `%{` would mean something. */
export const hover = (labels) => ({ hoverinfo: "text", hovertext: labels.map((lines) => lines.map(plain).join("<br>")) });

export const errorBars = (array) => ({ type: "data", array, color: colour("ink"), thickness: 1, width: 3 });

/** An axis with one name at each of 0, 1, 2…, so that names which look like numbers or dates stay names. */
export const namesAxis = (names, most = 28) => ({
  type: "linear",
  tickvals: names.map((_, index) => index),
  ticktext: names.map((name) => shortened(name, most)),
  showgrid: false,
  zeroline: false,
  fixedrange: true,
});

function axis({ title, ...given } = {}) {
  const lines = { gridcolor: colour("grid"), zerolinecolor: colour("line"), linecolor: colour("line") };
  const numbers = { separatethousands: true, exponentformat: "none" };
  return { automargin: true, fixedrange: true, ...lines, ...numbers, title: { text: title ?? "", standoff: 8, font: { size: 12 } }, ...given };
}

function themed({ xaxis, yaxis, yaxis2, ...layout }) {
  return {
    height: 300,
    margin: { l: 8, r: 12, t: 8, b: 8 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    legend: { orientation: "h", traceorder: "normal", x: 0, y: 1.02, yanchor: "bottom" },
    hoverlabel: { bgcolor: colour("ink"), bordercolor: colour("ink"), font: { color: colour("card") }, align: "left" },
    hovermode: "closest",
    dragmode: false,
    barcornerradius: 3,
    uirevision: "kept",
    ...layout,
    xaxis: axis(xaxis),
    yaxis: axis(yaxis),
    ...(yaxis2 && { yaxis2: axis({ overlaying: "y", side: "right", showgrid: false, ...yaxis2 }) }),
  };
}

export class Chart {
  #figureOf = null;
  #width = 0;
  #resizes = new ResizeObserver(() => this.element.clientWidth !== this.#width && this.#draw().catch(() => {}));

  /** `description` is what a screen reader hears. The numbers are in a table beside each chart. */
  constructor(view, description) {
    this.element = h("div.chart", { role: "img", "aria-label": description });
    this.#resizes.observe(this.element);
    // The library takes most of a second to start, and does so while the gateway works. A failure shows when it is needed.
    view.add({ tables: [], refresh: () => plotly().catch(() => {}) });
    view.onLeave(() => {
      this.#resizes.disconnect();
      this.#figureOf = null;
      window.Plotly?.purge(this.element);
    });
  }

  /** `figureOf({ isNarrow })` gives `{ traces, layout }`, and is asked again when the width changes. */
  set(figureOf) {
    this.#figureOf = figureOf;
    return this.#draw();
  }

  async #draw() {
    const library = await plotly();
    const width = (this.#width = this.element.clientWidth);
    if (!this.#figureOf || !width) return;
    const { traces, layout } = this.#figureOf({ isNarrow: width < NARROW_PX });
    await library.react(this.element, traces, themed({ ...layout, width }), CONFIG);
  }
}
