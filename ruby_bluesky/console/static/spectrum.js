// The spectrum with its fit and residual: the live one, or that of a stored point.

import { act } from "./actions.js";
import { get, live, now } from "./api.js";
import { $, brief, duration, fixed, segments, write } from "./dom.js";
import { Plot, axis, colour, dragged } from "./plot.js";

const ROLES = { lamp: "Lamp", reference: "Reference", search: "Search" };

let zoom = "line"; // "line", "detector", or a range that was dragged out
let stored = null; // { title, spectrum }
let view = { x: null, top: 0 };
let mark = { key: "" };
let drawn = "";

const shown = () => (stored ? stored.spectrum : live.spectrum);

const unpress = segments("zoom", (choice) => {
  zoom = choice;
  startAfresh();
});

const plot = new Plot($("#spectrum"), describe, {
  plotly_click({ points: [point] }) {
    if (!stored && live.hasToken && shown().unit !== "pixel") act("guide", { position: point.x });
  },
  plotly_relayout(event) {
    const range = dragged(event, "xaxis");
    if (!range) return;
    zoom = range;
    unpress();
    startAfresh();
  },
});

$("#unguide").addEventListener("click", () => act("guide"));
for (const field of [$("#mark"), $("[name=target_gpa]")]) field.addEventListener("input", showSpectrum);

function startAfresh() {
  view = { x: null, top: 0 };
  plot.redraw();
}

/** Show a stored spectrum in place of the live one; with null, go back. */
export function showStored(what) {
  stored = what;
  startAfresh();
  showSpectrum();
}

export function showSpectrum() {
  if (!live.state) return;
  const { guide } = live.state.settings;
  $("#back-to-live").hidden = !stored;
  $("#spectrum-card").classList.toggle("stored", Boolean(stored));
  write("#spectrum-title", stored?.title ?? `${ROLES[live.spectrum?.role] ?? ""} spectrum`.trim());
  write("#unguide", `Guided to ${fixed(guide, 2)} ${live.state.station.unit}: clear`).hidden = guide == null || Boolean(stored);
  placeMark();
  showSpectrumAge();
  const key = [live.spectrum?.number, live.spectrum?.time, guide, mark.key].join();
  if (key !== drawn && !stored) plot.redraw();
  drawn = key;
}

export function showSpectrumAge() {
  const spectrum = shown();
  const age = spectrum && !stored ? now() - spectrum.time : 0;
  const isStale = age > spectrum?.fresh_s;
  $("#spectrum-card").classList.toggle("stale", isStale);
  const parts = [];
  if (isStale) parts.push(`taken ${duration(age)} ago`);
  if (spectrum?.exposure_s) parts.push(`${brief(spectrum.exposure_s)} s`);
  if (spectrum?.peak != null) {
    const share = spectrum.full_scale ? `, ${Math.round((100 * spectrum.peak) / spectrum.full_scale)} % of full scale` : "";
    parts.push(`peak ${Number(spectrum.peak.toPrecision(5)).toLocaleString("en")} counts${share}`);
  }
  if (spectrum?.reading?.width) parts.push(`width ${fixed(spectrum.reading.width, 2)} ${spectrum.unit}`);
  write("#spectrum-about", parts.map((part) => part.replaceAll(" ", "\u00a0")).join(" · "));
}

/** Find where the line would be: at the plan's target, or else at one that is being typed. */
async function placeMark() {
  const { plan, settings, reading, checklist } = live.state;
  const typed = (!$("#squeeze").hidden && $("[name=target_gpa]").value.trim()) || $("#mark").value.trim();
  const gpa = plan?.target_gpa ?? (typed ? Number(typed) : NaN);
  const key = JSON.stringify([gpa, settings.scale, Math.round(reading?.temperature_k), checklist[1]]);
  if (key === mark.key) return;
  mark = { key };
  const answer = Number.isFinite(gpa) && (await get("position", { pressure_gpa: gpa }).catch(() => null));
  if (mark.key !== key) return;
  if (answer?.position) mark = { key, gpa, position: answer.position };
  startAfresh();
}

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 1];
}

/** The axes stay still while they can, so that the eye sees the line move and grow. */
function xRange(spectrum, target) {
  if (Array.isArray(zoom)) return zoom;
  if (zoom === "detector" || !spectrum.fit || !spectrum.reading?.ok) return extent(spectrum.x);
  const [low, high] = extent([...spectrum.fit.x, target]);
  const span = high - low;
  const [left, right] = view.x ?? [];
  const isInView = left <= low + 0.08 * span && right >= high - 0.08 * span && right - left < 1.8 * span;
  if (!isInView) view.x = [low - 0.05 * span, high + 0.1 * span];
  return view.x;
}

function yRange(spectrum, [left, right]) {
  const [low, high] = extent(spectrum.counts.filter((_, i) => spectrum.x[i] >= left && spectrum.x[i] <= right));
  const bottom = low > 0.5 * high ? low - 0.3 * (high - low) : Math.min(low, 0);
  const height = high - bottom || 1;
  if (high > view.top || view.top > bottom + 2.5 * height) view.top = bottom + 1.18 * height;
  return [bottom - 0.02 * height, view.top];
}

function describe() {
  const spectrum = shown();
  if (!spectrum) return null;
  const { x, counts, fit, unit, reading } = spectrum;
  const target = stored || unit === "pixel" ? null : mark.position;
  const range = xRange(spectrum, target);
  const isClose = x.filter((each) => each >= range[0] && each <= range[1]).length < 400;
  const traces = [{
    x,
    y: counts,
    mode: "lines",
    line: { color: colour("data"), width: isClose ? 1.4 : 1, shape: isClose ? "hvh" : "linear" },
    fill: "tozeroy",
    fillcolor: `${colour("data")}1c`,
    hovertemplate: "%{y:,.0f} counts<extra></extra>",
  }];
  const quiet = { mode: "lines", hoverinfo: "skip", x: fit?.x ?? [] };
  traces.push(
    { ...quiet, y: fit?.model ?? [], line: { color: colour(reading?.ok ? "fit" : "faint"), width: 1.8 } },
    { ...quiet, y: fit?.residual ?? [], yaxis: "y2", line: { color: colour("soft"), width: 1 } },
  );
  const largest = Number((1.1 * Math.max(...extent(fit?.residual ?? []).map(Math.abs))).toPrecision(2));
  const lines = [
    [target, `target ${brief(mark.gpa)} GPa`, "target", "dash", 0.93],
    [reading?.ok ? reading.position : null, reading?.line, "fit", "dot", 1],
    [stored ? null : live.state.settings.guide, "guide", "warn", "dot", 0.86],
  ].filter(([at]) => at != null && at >= range[0] && at <= range[1]);
  const isNearEdge = (at) => at > range[1] - (110 / $("#spectrum").clientWidth) * (range[1] - range[0]);
  const title = { nm: "Wavelength (nm)", pixel: "Pixel (no wavelength axis yet)" }[unit] ?? `Raman shift (${unit})`;
  const layout = {
    hovermode: "x",
    xaxis: axis(title, { range: [...range], anchor: "y2", hoverformat: ".2f" }),
    yaxis: axis("Counts", { domain: [0.2, 1], range: yRange(spectrum, range), fixedrange: true }),
    yaxis2: axis("", { domain: [0, 0.14], range: [-largest, largest], tickvals: [0], fixedrange: true }),
    shapes: lines.map(([at, , name, dash]) => (
      { type: "line", x0: at, x1: at, yref: "paper", y0: 0.2, y1: 1, line: { color: colour(name), width: 1.2, dash } })),
    annotations: [
      ...lines.map(([at, text, name, , y]) => ({
        x: at, xanchor: isNearEdge(at) ? "right" : "left", y, yref: "paper", yanchor: "top", borderpad: 3,
        text, showarrow: false, font: { color: colour(name), size: 12 },
      })),
      {
        x: 1, xref: "paper", y: 0.155, yref: "paper", yanchor: "middle", showarrow: false, font: { size: 10 },
        text: fit ? `residual, ±${largest} counts` : "no fit",
      },
    ],
  };
  return { traces, layout, marks: { number: spectrum.number ?? "stored" } };
}
