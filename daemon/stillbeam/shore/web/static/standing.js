// The figures of a station that both pages show.

import { html, pill, svg } from "./dom.js";
import { now } from "./live.js";
import { ago, minute, percent, seconds } from "./words.js";

export const STATUS = {
  quiet: { label: "Quiet", tone: "bad" },
  alarm: { label: "Alarm", tone: "bad" },
  degraded: { label: "Degraded", tone: "warn" },
  ok: { label: "Healthy", tone: "good" },
  archive: { label: "Archive", tone: "plain" },
};

export const statusPill = ({ status }) => pill(STATUS[status].label, STATUS[status].tone);

const value = (content, tone = "") => html("div", { class: `value ${tone}` }, content);
const unit = (text) => html("small", {}, ` ${text}`);
const unknown = () => value(html("span", { class: "soft", title: "Not known" }, "–"));
const amount = (number, decimals, name) => (number === null ? unknown() : value([number.toFixed(decimals), unit(name)]));

export function contact({ last_contact: time, wakes, status }) {
  if (!time) return unknown();
  const sleeps = wakes && seconds(wakes) > now();
  return [
    value(ago(now() - seconds(time)), status === "quiet" ? "bad" : ""),
    html("small", {}, sleeps ? `asleep until ${minute(wakes)} UTC` : `${minute(time)} UTC`),
  ];
}

// It points the way that the wind blows.
const arrow = (direction) =>
  svg("svg", { class: "arrow", viewBox: "-8 -8 16 16", "aria-hidden": true },
    svg("path", { d: "M0 8 5-6 0-3-5-6z", transform: `rotate(${direction})` }));

export function wind({ wind }) {
  if (!wind) return unknown();
  const { speed, direction, height, time } = wind;
  const when = now() - seconds(time) < 12 * 3600 ? time.slice(11, 16) : minute(time);
  return [
    value([speed.toFixed(1), unit("m/s"), direction !== null && [arrow(direction), `${Math.round(direction) % 360}°`]]),
    html("small", {}, `${height} m · ${when} UTC`),
  ];
}

export function availability({ availability: share, least_availability: least }) {
  if (share === null) return unknown();
  const low = share < least;
  return [
    value(percent(share), low ? "warn" : ""),
    html("span", { class: `meter ${low ? "warn" : "good"}` }, html("i", { style: `width: ${100 * share}%` })),
  ];
}

export const battery = (station) => amount(station.battery_voltage, 1, "V");
export const mooring = (station) => amount(station.mooring_distance, 0, "m");

// Each thing that is wrong, as the contents of a line.
export function problems({ alarms, reason, status }) {
  const lines = alarms.map(({ name, text }) => [html("b", {}, name), text && ` ${text}`]);
  if (status === "quiet" && !alarms.some(({ name }) => name === "quiet")) {
    lines.unshift([html("b", {}, "quiet"), " no contact; these are its last figures"]);
  }
  return reason ? [...lines, html("b", {}, reason)] : lines;
}
