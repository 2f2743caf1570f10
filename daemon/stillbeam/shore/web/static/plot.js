// One look for every chart. Plotly reads tags in its labels, so no text from a station may go into one.

import { byId, html } from "./dom.js";
import { seconds } from "./words.js";

const FEW = 40; // values, up to which each is marked

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const faint = (name, opacity) => {
  const digits = colour(name).slice(1).match(/../g);
  return `rgba(${digits.map((each) => parseInt(each, 16))},${opacity})`;
};
export const narrow = () => matchMedia("(max-width: 760px)").matches;
export const any = (values) => values.flat().some((each) => each !== null);

// Plotly shows a time with no zone as it stands, which keeps every axis in UTC.
export const bare = (iso) => iso.slice(0, 19);
export const middles = (times, step) => times.map((each) => bare(new Date((seconds(each) + step / 2) * 1000).toISOString()));

export const axis = (title, more = {}) => ({
  title: { text: title, standoff: 8, font: { size: 11.5 } },
  gridcolor: colour("line"), linecolor: colour("line"), zeroline: false, fixedrange: true, automargin: true,
  ...more,
});

// A finger scrolls the page; only a mouse drags out a range.
export const timeAxis = ({ start, end }) => axis("", {
  type: "date", range: [bare(start), bare(end)], showgrid: false, showline: true, ticks: "outside", ticklen: 4,
  tickcolor: colour("line"), tickangle: 0, nticks: narrow() ? 5 : 9, hoverformat: "%Y-%m-%d %H:%M UTC",
  fixedrange: matchMedia("(pointer: coarse)").matches, spikethickness: -2, spikecolor: colour("soft"),
  tickformatstops: [
    { dtickrange: [null, 86399999], value: "%H:%M\n%-d %b" },
    { dtickrange: [86400000, 2419200000], value: "%-d %b\n%Y" },
    { dtickrange: [2419200001, null], value: "%b\n%Y" },
  ],
});

// A line breaks at every missing value.
export const line = (name, x, y, color, { width = 1.5, ...more } = {}) => ({
  type: "scatter", mode: y.length <= FEW ? "lines+markers" : "lines", name, legendgroup: name, x, y,
  connectgaps: false, line: { color, width }, marker: { color, size: 5 }, ...more,
});

// A value that stands alone between two gaps makes no line, so it gets a dot.
function withDots(trace) {
  if (trace.mode !== "lines" || !trace.marker) return [trace];
  const alone = (_, at) => trace.y[at] !== null && (trace.y[at - 1] ?? null) === null && (trace.y[at + 1] ?? null) === null;
  const [x, y] = [trace.x.filter(alone), trace.y.filter(alone)];
  const dots = { ...trace, mode: "markers", x, y, marker: { ...trace.marker, size: 3.5 }, showlegend: false, hoverinfo: "skip", hovertemplate: "" };
  return x.length ? [trace, dots] : [trace];
}

export function caption(id, text) {
  byId(id).previousElementSibling.lastElementChild.textContent = text ?? "";
}

// A chart is { note, traces, layout, legend }, or the reason why there is none.
export async function draw(id, chart, onZoom) {
  const element = byId(id);
  const blank = typeof chart === "string";
  caption(id, blank ? "" : chart.note);
  if (blank) Plotly.purge(element);
  if (blank || element.classList.contains("blank")) element.replaceChildren();
  element.classList.toggle("blank", blank);
  if (blank) return element.append(html("p", { class: "nothing" }, chart));
  const timed = chart.layout.xaxis?.type === "date";
  const layout = {
    margin: { l: narrow() ? 52 : 58, r: 16, t: 28, b: 40 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: colour("soft") },
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", uirevision: id },
    hovermode: timed ? "x unified" : "closest",
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") } },
    annotations: timed
      ? [{ text: "UTC", xref: "paper", yref: "paper", x: 0, y: 0, xanchor: "right", yanchor: "top", xshift: narrow() ? -12 : -20, yshift: -19, showarrow: false }]
      : [],
    ...chart.layout,
  };
  Object.assign(layout.legend, chart.legend);
  await Plotly.react(element, chart.traces.flatMap(withDots), layout, { displayModeBar: false, responsive: true, doubleClick: false, showTips: false });
  element.removeAllListeners("plotly_relayout");
  element.on("plotly_relayout", (change) => {
    if (timed && change["xaxis.range[0]"]) onZoom(...element.layout.xaxis.range);
  });
}
