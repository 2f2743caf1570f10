// The station's tables: gaps, its report, events, alarms, configs and commands.

import { byId, html, pill, show } from "./dom.js";
import { caption } from "./plot.js";
import { bytes, count, duration, minute, seconds } from "./words.js";

const TONES = {
  fault: "bad", alarm: "bad", failed: "bad", refused: "bad", failing: "bad", silent: "bad", open: "bad",
  "rolled back": "warn", waiting: "warn", sent: "warn", received: "warn", trial: "warn", disk: "warn", clock: "warn",
  maintenance: "warn", done: "good", cleared: "good", ok: "good",
};
const REPORTED = {
  uptime: duration, memory: bytes, cpu: (share) => `${(100 * share).toFixed(1)} % of a core`,
  "link.bytes_today": bytes, "link.certificate_days": (days) => `${days} d`,
  "link.confirmed": (time) => `${minute(new Date(time * 1000).toISOString())} UTC`,
};
const SHOWN_ELSEWHERE = ["time", "alarms", "instruments", "battery_voltage", "mooring_distance"];

const state = (word) => pill(word, Object.hasOwn(TONES, word) ? TONES[word] : "plain");
const time = (iso) => html("time", { datetime: iso }, html("span", {}, iso.slice(0, 10)), ` ${iso.slice(11, 16)}`);
const soft = (text) => html("span", { class: "soft" }, text);
const isObject = (value) => value !== null && typeof value === "object";

// A heading that ends in "…" marks the column of free text, which takes the spare width.
function table(id, note, headings, rows, nothing) {
  caption(id, rows.length ? note : "");
  const cells = (row) => row.map((cell, at) => html("td", { class: headings[at].endsWith("…") && "text" }, cell));
  show(byId(id), rows.length
    ? html("table", {},
      html("thead", {}, html("tr", {}, headings.map((each) => html("th", {}, each.replace("…", ""))))),
      html("tbody", {}, rows.map((row) => html("tr", {}, cells(row)))))
    : html("p", { class: "nothing" }, nothing));
}

function gaps({ gaps }) {
  const note = `${count(gaps.count, "gap")}, ${duration(gaps.seconds)} in all · longest first`;
  const rows = gaps.longest.map(({ start, end, cause }) => [time(start), time(end), duration(seconds(end) - seconds(start)), cause]);
  table("gaps", note, ["From, UTC", "To", "Length", "Cause"], rows, "No gaps in this range");
}

function flattened(report, path = "") {
  return Object.entries(report).flatMap(([key, value]) => {
    const name = path + key;
    if (value === null || SHOWN_ELSEWHERE.includes(name)) return [];
    if (isObject(value)) return flattened(value, `${name}.`);
    const known = typeof value === "number" && Math.abs(value) < 1e12 && Object.hasOwn(REPORTED, name);
    const text = typeof value === "boolean" ? (value ? "yes" : "no") : String(value);
    return [[name.replace(/[._]/g, " "), known ? REPORTED[name](value) : text]];
  });
}

function report({ report, reported }) {
  const instruments = Object.entries(report.instruments ?? {}).filter(([, each]) => isObject(each)).map(([name, each]) => {
    const facts = [each.rate != null && `${each.rate} samples/s`, each.errors > 0 && count(each.errors, "error"), each.serial];
    return [name, [state(String(each.state)), " ", soft(facts.filter(Boolean).join(" · "))]];
  });
  table("report", reported && `${minute(reported)} UTC`, ["Item", "State…"], [...instruments, ...flattened(report)], "The station has sent no report");
}

function events({ events, more_events: more }) {
  const rows = events.map(({ time: at, until, kind, text, data }) => [
    time(at), state(kind), [text, until && soft(` until ${minute(until)}`), data.count > 1 && soft(` × ${data.count}`)],
  ]);
  const note = more ? `the newest ${rows.length}; a download has them all` : String(rows.length);
  table("events", note, ["UTC", "Kind", "Event…"], rows, "No events in this range");
}

function alarms({ alarms }) {
  const rows = alarms.map(({ name, text, opened, closed }) => [
    time(opened), closed ? duration(Math.max(0, seconds(closed) - seconds(opened))) : state("open"), [html("b", {}, name), ` ${text}`],
  ]);
  table("alarms", String(rows.length), ["Opened, UTC", "Lasted", "Alarm…"], rows, "No alarms in this range");
}

function commands({ commands }) {
  const rows = commands.map((each) => [
    time(each.issued),
    html("span", { title: `since ${minute(each.changed)} UTC` }, state(each.state)),
    [html("code", {}, each.summary), each.detail && html("div", { class: "soft" }, each.detail.slice(0, 500))],
  ]);
  table("commands", "whatever the range", ["Issued, UTC", "State", "Command…"], rows, "No commands have been sent");
}

function config({ time: at, id, reason, program, text, difference }, place) {
  const changed = (line) => html({ "+": "ins", "-": "del" }[line[0]] ?? "span", {}, line.startsWith("@@") ? "⋯" : line);
  const whole = text === null ? html("p", { class: "soft" }, "The station has not sent its text") : html("pre", {}, text);
  return html("details", { open: place === 0 && difference?.length > 0 },
    html("summary", {}, time(at), html("code", {}, id), soft([reason, program && `stillbeam ${program}`].filter(Boolean).join(" · "))),
    difference?.length
      ? [html("pre", {}, difference.slice(1).map(changed)), html("details", {}, html("summary", {}, "The whole file"), whole)]
      : whole);
}

function configs({ configs }) {
  caption("configs", configs.length ? "UTC · whatever the range" : "");
  show(byId("configs"), configs.length ? configs.map(config) : html("p", { class: "nothing" }, "No config is on record"));
}

export function drawLists(station, wind, operation) {
  gaps(wind);
  report(station);
  for (const list of [events, alarms, commands, configs]) list(operation);
}
