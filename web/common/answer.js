// The input for one question, on the tablet and for a spoken answer on the console.

import { el } from "./dom.js";

/** Nothing is chosen unless `value` is given. `onChange` gets the answer, or null while there is none. */
export function answerInput(question, value, onChange) {
  const label = { "aria-label": question.text };
  if (question.kind === "text") {
    const oninput = (event) => onChange(event.target.value);
    return el("textarea", { ...label, rows: 4, maxlength: 2000, oninput }, value);
  }
  if (question.kind === "number") {
    const oninput = (event) => onChange(typedNumber(event.target.value, question));
    return el("input", { ...label, inputmode: "decimal", autocomplete: "off", placeholder: range(question), value, oninput });
  }
  const scale = question.kind === "scale";
  const options = scale
    ? Array.from({ length: question.max - question.min + 1 }, (_, i) => ({ value: question.min + i, text: `${question.min + i}` }))
    : question.choices;
  const ends = { [question.min]: question.min_label, [question.max]: question.max_label };
  const choice = (option) =>
    el(
      "label",
      null,
      el("input", {
        type: "radio",
        name: "answer",
        checked: option.value === value,
        "aria-label": scale && ends[option.value] ? `${option.text}, ${ends[option.value]}` : option.text,
        onchange: () => onChange(option.value),
      }),
      el("span", null, option.text),
    );
  return [
    el("div", { ...label, role: "radiogroup", class: `options ${question.kind}${scale && options.length > 11 ? " long" : ""}` }, options.map(choice)),
    scale && el("div", { class: "ends" }, [question.min, question.max].map((end) => el("span", null, ends[end] && options.length > 11 ? `${end}: ${ends[end]}` : ends[end]))),
  ];
}

/** A decimal comma is as good as a point. Null if it is no number, or outside the item's range. */
export function typedNumber(text, { min, max }) {
  if (!/^[-+]?\d{1,14}([.,]\d*)?$/.test(text.trim())) return null;
  const number = Number(text.replace(",", "."));
  return number >= (min ?? -Infinity) && number <= (max ?? Infinity) ? number : null;
}

export function range({ min, max }) {
  if (min != null && max != null) return `${min} – ${max}`;
  return min != null ? `≥ ${min}` : max != null ? `≤ ${max}` : "";
}
