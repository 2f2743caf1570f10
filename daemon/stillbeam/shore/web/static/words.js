// Times and amounts as text. Every time is UTC, wherever the browser is.

export const seconds = (iso) => Date.parse(iso) / 1000;
export const iso = (time) => `${new Date(time * 1000).toISOString().slice(0, 16)}Z`;
export const minute = (text) => text.slice(0, 16).replace("T", " ");
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const percent = (share) => `${(Math.floor(share * 1000 + 1e-6) / 10).toFixed(1)} %`; // 100 % only if it is
export const sum = (values) => values.reduce((total, each) => total + (each ?? 0), 0);

export function duration(length) {
  const minutes = Math.round(length / 60);
  const [days, hours] = [Math.floor(minutes / 1440), Math.floor(minutes / 60) % 24];
  const parts = days ? [[days, "d"], [hours, "h"]] : [[hours, "h"], [minutes % 60, "min"]];
  return parts.filter(([number]) => number).map((part) => part.join(" ")).join(" ") || "0 min";
}

export const ago = (length) => (length < 60 ? "just now" : `${duration(length)} ago`);

export function bytes(number) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(number, 1)) / 3));
  return `${(number / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB"][power]}`;
}
