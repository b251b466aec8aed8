// How the console words numbers, trials and verdicts. A sign always goes with a colour.

import { el } from "../common/dom.js";

export function amount(value, { unit, decimals }) {
  if (value == null) return "–";
  if (typeof value === "string") return capital(value);
  const rounded = Number(value.toFixed(decimals)) + 0;
  return `${rounded.toFixed(decimals).replace("-", "−")}${unit && " "}${unit}`;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => capital(text) + (/[.?!]$/.test(text) ? "" : ".");

/** Practice drives are numbered up to -1; `count` is how many there are. */
export const trialName = (number, count) => (number > 0 ? `Trial ${number}` : `Practice ${count + number + 1}`);

export function shortCondition({ label }) {
  const [first, ...rest] = label.split(", ").map((part) => part.replace("no oncoming car", "none").replace(/ (overlap|gap|km\/h|from the kerb)$/, ""));
  return rest.length ? [first, rest.join(" ")] : ["", first];
}

const SIGNS = { good: "✓", bad: "✕", warn: "!", plain: "–" };

export const marked = (tone, ...text) =>
  el("span", { class: `marked ${tone}` }, el("span", { class: "sign", "aria-hidden": "true" }, SIGNS[tone]), el("span", null, text));

export const verdict = ({ valid, outcome }) =>
  marked(valid ? "good" : "bad", valid ? "Valid" : outcome === "completed" ? "Invalid" : capital(outcome));

export const table = (headers, rows, attributes) =>
  el(
    "table",
    attributes,
    el("thead", null, el("tr", null, headers.map((text) => el(text ? "th" : "td", { scope: text && "col" }, text)))),
    el("tbody", null, rows.map((cells) => el("tr", null, cells.map((cell) => el("td", null, cell))))),
  );

/** An attempt's value, with a mark that gives the reason if it is doubted. */
export function doubted({ values, doubts }, metric) {
  const reason = doubts[metric.key];
  return [amount(values[metric.key], metric), reason && el("span", { class: "doubt", role: "img", title: `Doubted: ${reason}`, "aria-label": `Doubted: ${reason}` }, "?")];
}
