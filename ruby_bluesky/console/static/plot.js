// What the three plots share. plotly loads last, so the numbers and Stop don't wait for it.

import { make } from "./dom.js";

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false };
const isTouch = matchMedia("(pointer: coarse)").matches;

const loaded = new Promise((onload) => document.head.append(make("script", { src: "plotly.js", onload })));

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** plotly reads tags in its labels, and a unit may come from a station's file or a PV. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export function axis(title, more = {}) {
  return {
    title: { text: plain(title), standoff: 6, font: { size: 12 } },
    gridcolor: colour("grid"),
    linecolor: colour("line"),
    zeroline: false,
    ...more,
  };
}

/** A plot that draws at most once a frame, and never under the user's hand. */
export class Plot {
  #isDue = null;
  #isHeld = false;
  #isWired = false;
  #drawnAt = -Infinity;

  /** `describe` gives the traces and the layout, or nothing. `events` are plotly's. */
  constructor(element, describe, events, periodMs = 0) {
    Object.assign(this, { element, describe, events, periodMs });
    element.addEventListener("pointerdown", () => (this.#isHeld = true), true);
    for (const name of ["pointerup", "pointercancel", "blur"]) {
      addEventListener(name, () => {
        if (!this.#isHeld) return;
        this.#isHeld = false;
        this.redraw();
      });
    }
    addEventListener("theme", () => this.redraw());
    new ResizeObserver(() => this.redraw()).observe(element);
  }

  async redraw({ atOnce = false } = {}) {
    if (this.#isDue && !atOnce) return;
    const turn = (this.#isDue = {});
    await loaded;
    const waitMs = atOnce ? 0 : this.#drawnAt + this.periodMs - performance.now();
    if (waitMs > 0) await new Promise((go) => setTimeout(go, waitMs));
    await new Promise(requestAnimationFrame);
    if (this.#isDue !== turn) return; // a later call has taken over
    this.#isDue = null;
    if (!this.#isHeld) this.#draw();
  }

  #draw() {
    const { element } = this;
    const figure = element.clientHeight ? this.describe() : null;
    element.classList.toggle("drawn", Boolean(figure));
    if (!figure) return;
    this.#drawnAt = performance.now();
    const layout = {
      width: element.clientWidth,
      height: element.clientHeight,
      margin: { l: 54, r: 8, t: 6, b: 40 },
      paper_bgcolor: "transparent",
      plot_bgcolor: "transparent",
      font: { family: getComputedStyle(element).fontFamily, size: 11, color: colour("soft") },
      hoverlabel: { bgcolor: colour("card"), bordercolor: colour("edge"), font: { color: colour("ink") } },
      showlegend: false,
      dragmode: isTouch ? false : "zoom", // a finger scrolls the page
      ...figure.layout,
    };
    Plotly.react(element, figure.traces, layout, CONFIG);
    Object.assign(element.dataset, figure.marks);
    if (!this.#isWired) Object.entries(this.events).forEach(([name, handle]) => element.on(name, handle));
    this.#isWired = true;
  }
}

/** Give the range that the user has dragged out on an axis, if this event is that. */
export function dragged(event, name) {
  return `${name}.range[0]` in event ? [event[`${name}.range[0]`], event[`${name}.range[1]`]] : null;
}
