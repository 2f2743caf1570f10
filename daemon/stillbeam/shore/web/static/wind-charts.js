// The charts of the wind itself, by the id of the element that each goes in.

import { any, axis, bare, colour, faint, line, middles, narrow, timeAxis } from "./plot.js";
import { count, duration } from "./words.js";

const NO_WIND = "No wind in this range";
const OTHER_HEIGHTS = ["#e8a33d", "#74b86a", "#6c9cf0", "#b583e0"]; // rising
const SPEED_COLOURS = ["#f1f7d4", "#b5e0b8", "#58bfc0", "#2590bd", "#2a58a5", "#3b2a7a"];
const SHADED_GAPS = 30;

export const means = ({ step }) => `${duration(step)} means`;
export const times = (wind) => middles(wind.time, wind.range.step);
const asPercent = (values) => values.map((each) => (each === null ? null : 100 * each));

// The chosen height and a few others, evenly spread: a dozen lines would hide one another.
export function byHeight(wind, values, trace, height = wind.height) {
  const others = wind.heights.map((_, at) => at).filter((at) => wind.heights[at] !== height && any(values[at]));
  const number = Math.min(others.length, narrow() ? 2 : OTHER_HEIGHTS.length);
  const spread = (length, place) => Math.round((place * (length - 1)) / Math.max(1, number - 1));
  const one = (at, color, chosen) => ({ ...trace(`${wind.heights[at]} m`, values[at], color, chosen), legendrank: at });
  return [
    ...Array.from({ length: number }, (_, place) =>
      one(others[spread(others.length, place)], OTHER_HEIGHTS[spread(OTHER_HEIGHTS.length, place)], false)),
    one(wind.heights.indexOf(height), colour("accent"), true),
  ];
}

const shadedGaps = (wind) => wind.gaps.longest.slice(0, SHADED_GAPS).map(({ start, end }) => ({
  type: "rect", layer: "below", x0: bare(start), x1: bare(end), yref: "paper", y0: 0, y1: 1,
  fillcolor: faint("soft", 0.1), line: { width: 0 },
}));

function speed(wind) {
  if (!any(wind.speed)) return NO_WIND;
  const [x, hovertemplate] = [times(wind), "%{y:.1f} m/s"];
  const traces = byHeight(wind, wind.speed, (name, y, color, chosen) =>
    line(name, x, y, color, { width: chosen ? 2.2 : 1.1, hovertemplate }));
  if (wind.fine) {
    const fine = middles(wind.fine.time, 15);
    traces.unshift(line(`15 s at ${wind.height} m`, fine, wind.fine.speed, faint("accent", 0.3), { width: 1, hoverinfo: "skip" }));
  }
  if (any(wind.gust) && !narrow()) {
    traces.push(line(`peak gust at ${wind.height} m`, x, wind.gust, colour("soft"), { width: 1, visible: "legendonly", hovertemplate }));
  }
  return {
    note: `${means(wind.range)}${wind.mean_speed === null ? "" : ` · ${wind.mean_speed.toFixed(2)} m/s overall at ${wind.height} m`}`,
    traces,
    layout: { xaxis: timeAxis(wind.range), yaxis: axis("m/s", { rangemode: "tozero" }), shapes: shadedGaps(wind) },
  };
}

// Dots, as a line would cross the whole chart whenever the wind passes north.
function direction(wind) {
  if (!any(wind.direction)) return "No direction in this range";
  const x = times(wind);
  const size = x.length > 300 ? 3 : 5;
  const ticks = { tickvals: [0, 90, 180, 270, 360], ticktext: ["N 0", "E 90", "S 180", "W 270", "N 360"] };
  return {
    note: `${means(wind.range)} · where it comes from`,
    legend: { itemsizing: "constant" },
    traces: byHeight(wind, wind.direction, (name, y, color, chosen) => ({
      type: "scatter", mode: "markers", name, x, y, marker: { color, size: chosen ? size : size - 1 },
      hovertemplate: "%{y:.0f}°", visible: chosen || x.length <= 300 || "legendonly",
    }), wind.direction_height),
    layout: { xaxis: timeAxis(wind.range), yaxis: axis("° true", { range: [-8, 368], ...ticks }), shapes: shadedGaps(wind) },
  };
}

// A mast's vanes have heights of their own, which are no gaps in its speeds.
const withoutVanes = (wind, values) => values.filter((_, at) => any(wind.speed[at]) || !any(wind.direction[at]));

function picture(wind) {
  if (!any(wind.speed)) return NO_WIND;
  return {
    note: `${means(wind.range)} · blank where there is none`,
    traces: [{
      type: "heatmap", x: times(wind), y: withoutVanes(wind, wind.heights), z: withoutVanes(wind, wind.speed), hoverongaps: false,
      zmin: 0, zmax: Math.ceil(wind.speed.flat().reduce((top, each) => Math.max(top, each), 1)),
      colorscale: SPEED_COLOURS.map((each, at) => [at / (SPEED_COLOURS.length - 1), each]),
      colorbar: { title: { text: "m/s", side: "right", font: { size: 11.5 } }, thickness: 10, outlinewidth: 0, xpad: 4, ypad: 0 },
      hovertemplate: "%{x}<br>%{y} m: %{z:.1f} m/s<extra></extra>",
    }],
    layout: { xaxis: timeAxis(wind.range), yaxis: axis("height, m", { showgrid: false }), hovermode: "closest", showlegend: false },
  };
}

function profile(wind) {
  const [{ profile }, y] = [wind, withoutVanes(wind, wind.heights)];
  if (!any(profile.latest)) return NO_WIND;
  const edge = { type: "scatter", mode: "lines", y, line: { width: 0 }, hoverinfo: "skip", connectgaps: true };
  const curve = (name, x, color, more) => ({
    type: "scatter", mode: "lines+markers", name, x: withoutVanes(wind, x), y, line: { color, ...more }, marker: { size: 5 },
    hovertemplate: "%{y} m: %{x:.2f} m/s",
  });
  return {
    note: `${count(profile.periods, "period")} common to the heights`,
    traces: [
      { ...edge, x: withoutVanes(wind, profile.low), showlegend: false },
      { ...edge, x: withoutVanes(wind, profile.high), name: "10–90 %", fill: "tonextx", fillcolor: faint("accent", 0.13), legendrank: 2000 },
      curve("mean", profile.mean, colour("accent"), { width: 2.2 }),
      curve("latest", profile.latest, colour("second"), { width: 1.3, dash: "dot" }),
    ],
    layout: { xaxis: axis("m/s", { rangemode: "tozero" }), yaxis: axis("height, m") },
  };
}

function rose({ rose, height, direction_height: vane }) {
  if (!rose.periods) return "No direction in this range";
  const grid = { gridcolor: colour("line"), linecolor: colour("line") };
  return {
    note: `${height} m${vane === height ? "" : `, vane at ${vane} m`} · share of the time`,
    traces: rose.speeds.map((from, at) => ({
      type: "barpolar", theta: rose.directions, r: asPercent(rose.share[at]),
      name: at + 1 < rose.speeds.length ? `${from}–${rose.speeds[at + 1]}` : `${from}+`,
      marker: { color: SPEED_COLOURS[at], line: { color: faint("soft", 0.4), width: 0.5 } },
      hovertemplate: "%{r:.1f} %<extra>%{fullData.name} m/s</extra>",
    })),
    layout: {
      margin: { l: 28, r: 28, t: 26, b: 28 }, dragmode: false,
      legend: { title: { text: "m/s" }, x: 1.05, y: 0.5, traceorder: "reversed" },
      polar: {
        bgcolor: "rgba(0,0,0,0)", bargap: 0.08,
        angularaxis: { ...grid, direction: "clockwise", tickvals: [0, 45, 90, 135, 180, 225, 270, 315], ticktext: "N NE E SE S SW W NW".split(" "), ticks: "" },
        radialaxis: { ...grid, ticksuffix: " %", nticks: 4, angle: 67.5, tickangle: 67.5, showline: false, ticks: "", tickfont: { size: 10 } },
      },
    },
  };
}

const beforeAndAfter = (x, { ti, ti_uncompensated: before }) => [
  any(before) && line("before compensation", x, asPercent(before), colour("second"), { width: 1.3, hovertemplate: "%{y:.1f} %" }),
  line(any(before) ? "after" : "TI", x, asPercent(ti), colour("accent"), { width: 1.8, hovertemplate: "%{y:.1f} %" }),
].filter(Boolean);

function ti(wind) {
  if (!any([wind.ti, wind.ti_uncompensated])) return "No turbulence in this range";
  return {
    note: `${wind.height} m · ${means(wind.range)}`,
    traces: beforeAndAfter(times(wind), wind),
    layout: { xaxis: timeAxis(wind.range), yaxis: axis("TI, %", { rangemode: "tozero" }) },
  };
}

function tiBySpeed({ ti_by_speed: bins, height }) {
  if (!bins.speed.length) return "No turbulence in this range";
  return {
    note: `${height} m · means in bins of 1 m/s`,
    traces: beforeAndAfter(bins.speed, bins),
    layout: { xaxis: axis("speed, m/s", { rangemode: "tozero" }), yaxis: axis("TI, %", { rangemode: "tozero" }), hovermode: "x unified" },
  };
}

export const WIND_CHARTS = { speed, rose, picture, profile, direction, "ti-by-speed": tiBySpeed, ti };
