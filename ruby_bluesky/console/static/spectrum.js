// The spectrum with its fit and residual: the live one, or that of a stored point.

import { act } from "./actions.js";
import { get, isBusy, live, now } from "./api.js";
import { $, brief, duration, fill, fixed, make, segments, write } from "./dom.js";
import { MARGIN, Plot, axis, colour, dragged, extent, steady } from "./plot.js";

const ROLES = { lamp: "Lamp", reference: "Reference", search: "Search" };

let zoom = "line"; // "line", "detector", or a range that was dragged out
let stored = null; // { title, spectrum }
let view = {}; // the ranges of the axes
let mark = { key: "" };
let drawn = "";

const shown = () => (stored ? stored.spectrum : live.spectrum);

const unpress = segments("zoom", (choice) => {
  zoom = choice;
  startAfresh();
});

const plot = new Plot($("#spectrum"), describe, {
  plotly_click({ points: [point] }) {
    const { role, unit } = shown();
    const isFree = live.hasToken && live.control !== "other" && !isBusy();
    if (isFree && !stored && role !== "lamp" && unit !== "pixel") act("guide", { position: point.x });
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
  view = {};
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
  plot.redraw();
}

function xRange(spectrum, target) {
  if (Array.isArray(zoom)) return zoom;
  if (zoom === "detector" || !spectrum.fit || !spectrum.reading?.ok) return extent(spectrum.x) ?? [0, 1];
  return (view.x = steady(view.x, extent([...spectrum.fit.x, target]), 0.04, 0.12));
}

function yRange(counts) {
  const [low, high] = extent(counts) ?? [0, 1];
  const bottom = low > 0.5 * high ? low - 0.3 * (high - low) : Math.min(low, 0);
  return (view.y = steady(view.y, [bottom, high], 0.02, 0.1));
}

/** Give a round number for the ends of the residual's axis, which changes only when it must. */
function residualEnd(residual) {
  const largest = Math.max(...(extent(residual) ?? [1]).map(Math.abs)) || 1;
  if (!(largest <= view.residual && view.residual < 2.5 * largest)) view.residual = Number((1.3 * largest).toPrecision(2));
  return view.residual;
}

/** The upright lines are the page's own elements, so that moving one does not redraw the axes. */
function showLines(lines, [left, right]) {
  const inView = lines.filter(([at]) => at != null && at >= left && at <= right).sort(([a], [b]) => a - b);
  const placed = inView.map(([at, text, kind], index) => {
    const percent = (100 * (at - left)) / (right - left);
    const side = percent > 88 || (index === 0 && inView.length > 1 && percent > 12) ? "left" : "right";
    return [percent.toFixed(2), text, `${kind} ${side}`];
  });
  fill("#lines", placed, ([percent, text, className]) =>
    make("li", { className, style: `left: ${percent}%` }, make("span", {}, text)));
}

function describe() {
  const spectrum = shown();
  $("#overlay").hidden = !spectrum;
  if (!spectrum) return null;
  const { fit, unit, reading } = spectrum;
  const target = stored || unit === "pixel" ? null : mark.position;
  const range = xRange(spectrum, target);
  const isInView = (at) => at != null && at >= range[0] && at <= range[1];
  const pixels = [Math.max(spectrum.x.findIndex(isInView) - 1, 0), spectrum.x.findLastIndex(isInView) + 2];
  const [x, counts] = [spectrum.x.slice(...pixels), spectrum.counts.slice(...pixels)];
  const isClose = x.length < 400;
  const ofFit = { mode: "lines", hoverinfo: "skip", x: fit?.x ?? [] };
  const traces = [
    {
      x,
      y: counts,
      mode: "lines",
      line: { color: colour("data"), width: isClose ? 1.4 : 1, shape: isClose ? "hvh" : "linear" },
      fill: "tozeroy",
      fillcolor: `${colour("data")}1c`,
      hovertemplate: "%{y:,.0f} counts<extra></extra>",
    },
    { ...ofFit, y: fit?.model ?? [], line: { color: colour(reading?.ok ? "fit" : "faint"), width: 1.8 } },
    { ...ofFit, y: fit?.residual ?? [], yaxis: "y2", line: { color: colour("soft"), width: 1 } },
  ];
  const end = residualEnd(fit?.residual ?? []);
  write("#residual", fit ? `residual, ±${end} counts` : "no fit");
  showLines([
    [target, `target ${brief(mark.gpa)} GPa`, "target"],
    [reading?.ok ? reading.position : null, reading?.line, "line"],
    [stored ? null : live.state.settings.guide, "guide", "guide"],
  ], range);
  const title = { nm: "Wavelength (nm)", pixel: "Pixel (no wavelength axis yet)" }[unit] ?? `Raman shift (${unit})`;
  const layout = {
    meta: [isClose, Boolean(fit), reading?.ok], // what restyles the traces needs a whole drawing
    margin: { ...MARGIN, t: 20 }, // as #overlay's
    hovermode: "x",
    xaxis: axis(title, range, { anchor: "y2", hoverformat: ".2f" }),
    yaxis: axis("Counts", yRange(counts), { domain: [0.22, 1], fixedrange: true }),
    yaxis2: axis("", [-end, end], { domain: [0, 0.15], tickvals: [0], fixedrange: true }),
  };
  return { traces, layout, marks: { number: spectrum.number ?? "stored", time: spectrum.time } };
}
