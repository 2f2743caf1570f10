// The charts of the platform, the data's quality and the link. Each takes the wind and the operation.

import { any, axis, colour, faint, line, middles, timeAxis } from "./plot.js";
import { byHeight, means, times } from "./wind-charts.js";
import { bytes, duration, percent, sum } from "./words.js";

const FILTERS = {
  status: ["instrument", "#8795a5"], cnr: ["CNR", "#6c9cf0"], quality: ["quality", "#74b86a"],
  motion: ["motion", "#e8a33d"], sigma: ["spikes", "#b583e0"],
};
const STACKED = { itemclick: false, itemdoubleclick: false }; // hiding one layer would misplace the others
const fromZero = (title, more) => axis(title, { rangemode: "tozero", ...more });
const bars = (name, x, y, step, color) => ({ type: "bar", name, x, y, width: 850 * step, marker: { color, line: { width: 0 } } });

// A filled outline of the steps, which draws far quicker than a thousand bars. `base` stacks it on another.
function steps(name, wind, values, color, base = values.map(() => 0)) {
  const [x, y, edges] = [[], [], [...middles(wind.time, 0), ...middles(wind.time.slice(-1), 2 * wind.range.step)]];
  values.forEach((value, at) => {
    x.push(edges[at], edges[at + 1]);
    y.push(base[at] + (value ?? 0), base[at] + (value ?? 0));
  });
  return { type: "scatter", mode: "none", name, x, y, fill: "tonexty", fillcolor: color, hoverinfo: "skip", legendgroup: name };
}

const hoverOnly = (name, x, y, color, hovertemplate) =>
  ({ type: "scatter", mode: "lines", name, x, y, line: { color, width: 0 }, showlegend: false, hovertemplate, yaxis: "y", legendgroup: name });

function tilt(wind) {
  const [x, { tilt_rms: rms, tilt_max: peak }, hovertemplate] = [times(wind), wind.platform, "%{y:.1f}°"];
  if (!any(rms)) return "No motion data in this range";
  return {
    note: "from the vertical",
    traces: [line("peak", x, peak, colour("second"), { width: 1.1, hovertemplate }), line("rms", x, rms, colour("accent"), { hovertemplate })],
    layout: { xaxis: timeAxis(wind.range), yaxis: fromZero("degrees") },
  };
}

function waves(wind) {
  const [x, { wave_height: height, wave_period: period }] = [times(wind), wind.platform];
  if (!any(height)) return "No heave in this range";
  return {
    note: means(wind.range),
    traces: [
      line("significant height", x, height, colour("accent"), { hovertemplate: "%{y:.2f} m" }),
      line("peak period", x, period, colour("second"), { width: 1.1, yaxis: "y2", hovertemplate: "%{y:.1f} s" }),
    ],
    layout: {
      xaxis: timeAxis(wind.range), yaxis: fromZero("height, m"),
      yaxis2: fromZero("period, s", { overlaying: "y", side: "right", showgrid: false, tickmode: "auto" }),
    },
  };
}

// Reports may come less often than once a step, so the line breaks only where one is overdue.
function joined(x, y) {
  const places = y.flatMap((value, at) => (value === null ? [] : [at]));
  const spacings = places.slice(1).map((at, before) => at - places[before]);
  const usual = [...spacings].sort((a, b) => a - b)[spacings.length >> 1];
  const kept = places.flatMap((at, place) => (spacings[place] > 1.5 * usual ? [at, at + 1] : [at]));
  return [kept.map((at) => x[at]), kept.map((at) => y[at])];
}

const gauge = (name, unit, yaxis) => (_, { gauges, time, range }) => {
  if (!any(gauges[name])) return "Not reported in this range";
  return {
    note: `the first report of each ${duration(range.step)}`,
    traces: [line("", ...joined(middles(time, range.step), gauges[name]), colour("accent"), { hovertemplate: `%{y} ${unit}<extra></extra>` })],
    layout: { xaxis: timeAxis(range), yaxis: yaxis(unit), showlegend: false },
  };
};

function cnr(wind) {
  if (!any(wind.cnr)) return "No CNR in this range";
  const x = times(wind);
  return {
    note: means(wind.range),
    traces: byHeight(wind, wind.cnr, (name, y, color, chosen) => line(name, x, y, color, { width: chosen ? 2 : 1.1, hovertemplate: "%{y:.1f} dB" })),
    layout: { xaxis: timeAxis(wind.range), yaxis: axis("dB") },
  };
}

function rejected(wind) {
  const active = Object.entries(wind.rejected).filter(([, values]) => sum(values) > 0);
  if (!active.length) return any(Object.values(wind.rejected)) ? `Nothing was rejected at ${wind.height} m` : "No counts in this range";
  let base = wind.time.map(() => 0);
  const areas = active.map(([filter, values]) => {
    const [label, color] = FILTERS[filter];
    const area = steps(`${label} ${sum(values).toLocaleString("en")}`, wind, values, color, base);
    base = base.map((below, at) => below + (values[at] ?? 0));
    return area;
  });
  const labels = active.map(([filter, values]) => hoverOnly(FILTERS[filter][0], times(wind), values, FILTERS[filter][1], "%{y:,}"));
  return {
    note: `${wind.height} m · radial speeds in each ${duration(wind.range.step)}`,
    traces: [...areas, ...labels],
    layout: { xaxis: timeAxis(wind.range), yaxis: fromZero("count") },
    legend: STACKED,
  };
}

function availability(wind) {
  if (wind.gaps.availability === null) return "The station was not measuring in this range";
  const good = wind.availability.map((each) => (each === null ? null : 100 * each));
  const lost = good.map((each) => (each === null ? null : 100 - each));
  return {
    note: `${percent(wind.gaps.availability)} of periods have a speed${wind.height === null ? "" : ` at ${wind.height} m`}`,
    traces: [
      steps("measured", wind, good, faint("accent", 0.25)),
      steps("missing", wind, lost, faint("bad", 0.8), good.map((each) => each ?? 0)),
      hoverOnly("measured", times(wind), good, colour("accent"), "%{y:.1f} %"),
    ],
    layout: { xaxis: timeAxis(wind.range), yaxis: axis("%", { range: [0, 100] }) },
    legend: STACKED,
  };
}

function traffic(_, { traffic: { time, step, up, down }, range }) {
  if (!time.length) return "Nothing was counted in this range";
  const kilobytes = (name, values, color) =>
    ({ ...bars(name, middles(time, step), values.map((each) => each / 1000), step, color), hovertemplate: "%{y:.1f} kB" });
  return {
    note: `${bytes(sum(up))} up, ${bytes(sum(down))} down`,
    traces: [kilobytes("from the station", up, colour("accent")), kilobytes("to it", down, colour("second"))],
    layout: { xaxis: timeAxis(range), yaxis: fromZero(step > 3600 ? "kB a day" : "kB an hour"), barmode: "stack" },
  };
}

export const HEALTH_CHARTS = {
  tilt, waves, battery: gauge("battery_voltage", "V", axis), mooring: gauge("mooring_distance", "m", fromZero),
  cnr, rejected, availability, traffic,
};
