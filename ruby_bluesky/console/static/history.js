// Pressure against time and against the membrane: the stored points, and the readings between.

import { live, now } from "./api.js";
import { $, segments } from "./dom.js";
import { Plot, axis, colour, dragged, plain } from "./plot.js";
import { choose, isLeftOut, points, pressureOf } from "./review.js";

const PERIOD_MS = 1000;
const MAX_MARKERS = 300; // each is an element of the page; zooming in shows the rest
const GAP_S = 60; // no line is drawn across a time in which nobody looked

let spanS = Infinity;
let drawn = [];
const zooms = { time: {}, membrane: {} };

const plots = Object.keys(zooms).map((by) => {
  const plot = new Plot($(`#by-${by}`), () => describe(by), {
    plotly_click: ({ points: [{ customdata }] }) => customdata != null && choose(customdata),
    plotly_relayout(event) {
      const [x, y] = [dragged(event, "xaxis"), dragged(event, "yaxis")];
      if (!x && !y) return;
      zooms[by] = { x: x ?? zooms[by].x, y: y ?? zooms[by].y };
      plot.redraw({ atOnce: true });
    },
  }, PERIOD_MS);
  return plot;
});

function unzoom() {
  zooms.time = {};
  zooms.membrane = {};
  plots.forEach((plot) => plot.redraw({ atOnce: true }));
}

segments("span", (choice) => {
  spanS = Number(choice);
  unzoom();
});
addEventListener("points", showHistory);

export function showHistory() {
  const sources = [live.trail, points.table, live.state?.plan?.target_gpa, live.state?.station.membrane?.unit];
  if (sources.every((each, index) => each === drawn[index])) return;
  if (points.table?.cell !== drawn[1]?.cell) unzoom();
  const atOnce = points.table !== drawn[1];
  drawn = sources;
  plots.forEach((plot) => plot.redraw({ atOnce }));
}

/** plotly shows a date as it is written, so write it in the viewer's own time. */
function localDate(time) {
  const date = new Date(time * 1000);
  return new Date(date - 60000 * date.getTimezoneOffset()).toISOString().slice(0, -1);
}

/** Keep the lowest and the highest of each stretch, so that no outlier is hidden. */
function thinned(rows, valueOf) {
  if (rows.length <= MAX_MARKERS) return rows;
  const stretch = Math.ceil((2 * rows.length) / MAX_MARKERS);
  const kept = [];
  for (let first = 0; first < rows.length; first += stretch) {
    const some = rows.slice(first, first + stretch).sort((a, b) => valueOf(a) - valueOf(b));
    kept.push(some[0], some.at(-1));
  }
  return kept;
}

function storedTraces(by, since, toX, hovertemplate) {
  const columns = points.table?.columns;
  const fromAxis = (end) => (by === "time" ? Date.parse(end.replace(" ", "T")) / 1000 : end);
  const [left, right] = zooms[by].x?.map(fromAxis) ?? [];
  const isInView = (x) => x != null && !(x < left || x > right);
  const rows = (columns?.time ?? []).map((_, row) => row)
    .filter((row) => columns.time[row] >= since && pressureOf(row) != null && isInView(columns[by][row]));
  const trace = (some, style) => ({
    x: some.map((row) => toX(columns[by][row])),
    y: some.map(pressureOf),
    customdata: some,
    mode: "markers",
    marker: { size: some.length > 100 ? 4 : 7, ...style },
    hovertemplate,
  });
  return [
    trace(thinned(rows.filter((row) => !isLeftOut(row)), pressureOf), { color: colour("fit") }),
    trace(thinned(rows.filter(isLeftOut), pressureOf), { color: colour("faint"), symbol: "x" }),
  ];
}

function describe(by) {
  const { state } = live;
  if (!state) return null;
  const isTime = by === "time";
  const isMounted = (points.table?.cell ?? state.cell.name) === state.cell.name;
  const since = now() - spanS;
  const toX = isTime ? localDate : (value) => value;
  const unit = state.station.membrane?.unit ?? "";
  const hovertemplate = `%{y:.3f} GPa at ${isTime ? "%{x|%H:%M:%S}" : `%{x:.2f} ${plain(unit)}`}<extra></extra>`;
  const [x, y, targets] = [[], [], []];
  let last = Infinity;
  for (const [, time, gpa, membrane, target] of isMounted ? live.trail : []) {
    if (time < since || (!isTime && membrane == null)) continue;
    if (isTime && time - last > GAP_S) [x, y, targets].forEach((each) => each.push(null));
    x.push(toX(isTime ? time : membrane));
    y.push(gpa);
    targets.push(isTime ? target : null);
    last = time;
  }
  const traces = [
    { x, y: targets, mode: "lines", line: { color: colour("target"), width: 1, dash: "dash", shape: "hv" }, hoverinfo: "skip" },
    {
      x, y, hovertemplate,
      mode: x.length < 30 ? "lines+markers" : "lines",
      line: { color: colour("data"), width: 1.6 },
      marker: { size: 3 },
    },
    ...storedTraces(by, since, toX, hovertemplate),
  ];
  const known = traces.slice(1).find((trace) => trace.y.some((value) => value != null));
  if (!known && !zooms[by].x && !zooms[by].y) return null;
  const place = known?.y.findLastIndex((value) => value != null);
  const [lastX, lastGpa] = [known?.x[place], known?.y[place]];
  // The axes span at least this much, or noise would look like a change of pressure.
  const leastY = [lastGpa - 0.1, lastGpa + 0.1];
  const leastX = isTime && known ? [localDate(Date.parse(lastX) / 1000 - 20)] : [lastX];
  const ranged = (range, include) => (range ? { range: [...range] } : { autorange: true, autorangeoptions: { include } });
  const layout = {
    hovermode: "closest",
    margin: { l: 54, r: 8, t: 6, b: isTime ? 22 : 38 },
    xaxis: axis(isTime ? "" : `Membrane${unit && ` (${unit})`}`, {
      type: isTime ? "date" : "linear",
      nticks: 6,
      tickformatstops: isTime ? [
        { dtickrange: [null, 999], value: "%H:%M:%S.%1f" },
        { dtickrange: [1000, 59999], value: "%H:%M:%S" },
        { dtickrange: [60000, 3600000], value: "%H:%M" },
        { dtickrange: [3600001, null], value: "%e %b %H:%M" },
      ] : [],
      ...ranged(zooms[by].x, leastX),
    }),
    yaxis: axis("Pressure (GPa)", ranged(zooms[by].y, leastY)),
  };
  if (!isMounted) {
    layout.annotations = [{
      x: 0.02, xref: "paper", y: 1, yref: "paper", showarrow: false, font: { color: colour("action"), size: 12 },
      text: `${plain(points.table.cell) || "No name"}: not the mounted cell`,
    }];
  }
  return { traces, layout, marks: { points: points.table?.count ?? 0 } };
}
