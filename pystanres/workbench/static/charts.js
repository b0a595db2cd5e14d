// The two charts that stay in view.

import { capital, h } from "./dom.js";

export function histogram({ counts, low, high, marks }, description) {
  const [width, top, base] = [300, 30, 104];
  const x = (value) => 1 + ((value - low) / (high - low)) * (width - 2);
  const [tallest, step] = [Math.max(...counts), (width - 2) / counts.length];
  const short = (value) => value.toLocaleString("en", { notation: high < 1e7 ? "standard" : "compact", maximumSignificantDigits: 6 });
  const rough = 10 ** Math.floor(Math.log10((high - low) / 4));
  const gap = [1, 2, 5, 10].map((n) => n * rough).find((one) => (high - low) / one <= 5);
  const ticks = Array.from({ length: 6 }, (_, n) => (Math.ceil(low / gap) + n) * gap + 0).filter((one) => x(one) > 20 && x(one) < width - 20);
  return h("svg.histogram", { viewBox: `0 0 ${width} 120`, role: "img", "aria-label": description },
    counts.map((n, i) => h("rect", { x: 1 + i * step, width: step - 0.8, y: base - (n / tallest) * (base - top), height: (n / tallest) * (base - top) })),
    h("line.axis", { x1: 0, x2: width, y1: base, y2: base }),
    ticks.map((one) => h("text", { x: x(one), y: 117, "text-anchor": "middle" }, short(one))),
    Object.entries(marks).map(([name, value], n) => h("g", { class: n ? "point" : "centre" },
      h("line", { x1: x(value), x2: x(value), y1: n % 2 ? 26 : 13, y2: base }),
      h("text", { x: x(value), y: n % 2 ? 23 : 10, "text-anchor": x(value) < 22 ? "start" : x(value) > width - 22 ? "end" : "middle" }, name))));
}

// A bridge as a table with a bar in each row. The scale starts near the lowest level, so a level is a mark, not a bar.
export function bridge(title, steps) {
  let reached = 0;
  const spans = steps.map(({ value, level }) => (level ? [(reached = value), value] : [reached, (reached += value)]));
  const [low, high] = [Math.min(...spans.flat()), Math.max(...spans.flat())];
  // A step that is slight beside the reserve, such as simulation error, must not fill the width.
  const share = (value) => (97 * value) / (Math.max(high - low, 0.05 * Math.abs(high)) || 1);
  return h("table.bridge", { "aria-label": title }, h("tbody", {}, steps.map(({ name, text, value, level }, n) =>
    h("tr", { class: level ? "level" : value > 0 ? "up" : "down" },
      h("th.text", { scope: "row", title: name }, capital(name)),
      h("td.bar", { "aria-hidden": true }, h("span", { style: { marginLeft: `${share(Math.min(...spans[n]) - low)}%`, width: `${share(Math.abs(spans[n][1] - spans[n][0]))}%` } })),
      h("td", {}, text)))));
}
