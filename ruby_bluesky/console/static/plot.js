// What the three plots share.

import { make } from "./dom.js";

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false };
const ONLY_THE_TRACES = { transition: { duration: 0 }, frame: { duration: 0, redraw: false }, mode: "immediate" };
const isTouch = matchMedia("(pointer: coarse)").matches;

// plotly keeps the page busy for a second as it loads, so the numbers and Stop are shown first.
const loaded = new Promise((onload) => {
  const load = () => document.head.append(make("script", { src: "plotly.js", onload }));
  addEventListener("shown", () => requestAnimationFrame(() => setTimeout(load)), { once: true });
});

export const MARGIN = { l: 54, r: 10, t: 6, b: 40 };

let colours = {};
addEventListener("theme", () => (colours = {}));
export const colour = (name) =>
  (colours[name] ??= getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());

/** plotly reads tags in its labels, and a unit may come from a station's file or a PV. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export function axis(title, range, more = {}) {
  return {
    title: { text: plain(title), standoff: 6, font: { size: 12 } },
    range: [...range],
    gridcolor: colour("grid"),
    linecolor: colour("line"),
    ticklabelstandoff: 4,
    zeroline: false,
    ...more,
  };
}

/** Give the lowest and the highest of the known values, or null if there is none. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value == null) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return low <= high ? [low, high] : null;
}

/**
 * Keep an axis's range while the data fit it well, so that the eye sees the data move and not the axis.
 * A new range has margins of `below` and `above`, as shares of the data's span.
 */
export function steady(range, [low, high], below, above) {
  const span = high - low || 1;
  const [left, right] = range ?? [];
  const isInside = left <= low - 0.2 * below * span && right >= high + 0.2 * above * span;
  return isInside && right - left < 1.8 * span ? range : [low - below * span, high + above * span];
}

/** A plot that draws at most once a frame, and never under the user's hand. */
export class Plot {
  #isDue = null;
  #isHeld = false;
  #drawing = null;
  #layout = null; // as JSON, of the last drawing
  #drawnAt = -Infinity;

  /** `describe` gives the traces and the layout, or nothing. `events` are plotly's. */
  constructor(element, describe, events, periodMs = 0) {
    Object.assign(this, { element, describe, events, periodMs });
    element.addEventListener("pointerdown", () => (this.#isHeld = true), true);
    for (const name of ["pointerup", "pointercancel", "blur"]) {
      addEventListener(name, () => {
        if (!this.#isHeld) return;
        this.#isHeld = false;
        this.#layout = ""; // the hand may have moved plotly's own axes
        this.redraw();
      });
    }
    addEventListener("theme", () => this.redraw({ atOnce: true }));
    new ResizeObserver(() => this.redraw({ atOnce: true })).observe(element);
  }

  async redraw({ atOnce = false } = {}) {
    if (this.#isDue && !atOnce) return;
    const turn = (this.#isDue = {});
    await loaded;
    const waitMs = atOnce ? 0 : this.#drawnAt + this.periodMs - performance.now();
    if (waitMs > 0) await new Promise((go) => setTimeout(go, waitMs));
    await this.#drawing; // or an older spectrum could be drawn last
    await new Promise(requestAnimationFrame);
    if (this.#isDue !== turn) return; // a later call has taken over
    this.#isDue = null;
    if (!this.#isHeld) this.#drawing = this.#draw().catch(reportError);
  }

  async #draw() {
    const { element } = this;
    const figure = element.clientHeight ? this.describe() : null;
    element.classList.toggle("drawn", Boolean(figure));
    if (!figure) return;
    this.#drawnAt = performance.now();
    const family = getComputedStyle(element).fontFamily;
    const layout = {
      width: element.clientWidth,
      height: element.clientHeight,
      margin: { ...MARGIN },
      paper_bgcolor: "transparent",
      plot_bgcolor: "transparent",
      font: { family, size: 11, color: colour("soft") },
      hoverlabel: { bgcolor: colour("card"), bordercolor: colour("edge"), font: { family, size: 12, color: colour("ink") } },
      showlegend: false,
      dragmode: isTouch ? false : "zoom", // a finger scrolls the page
      ...figure.layout,
    };
    const last = this.#layout;
    this.#layout = JSON.stringify(layout);
    if (last === this.#layout) {
      await Plotly.animate(element, { data: figure.traces }, ONLY_THE_TRACES); // the axes are most of the work
    } else {
      Plotly.react(element, figure.traces, layout, CONFIG);
    }
    if (!element.dataset.isWired) Object.entries(this.events).forEach(([name, handle]) => element.on(name, handle));
    Object.assign(element.dataset, figure.marks, { isWired: true });
  }
}

/** Give the range that the user has dragged out on an axis, if this event is that. */
export function dragged(event, name) {
  return `${name}.range[0]` in event ? [event[`${name}.range[0]`], event[`${name}.range[1]`]] : null;
}
