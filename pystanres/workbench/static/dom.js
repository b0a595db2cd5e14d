// Building the page. Text only ever becomes text nodes, so nothing that a user wrote is read as markup.

const SVG = new Set(["svg", "rect", "line", "text", "g"]);

export function h(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = SVG.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (value == null || (value === false && !key.startsWith("aria-"))) continue;
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (key === "style") Object.assign(node.style, value);
    else if (key === "class") classes.push(value);
    else node.setAttribute(key, value);
  }
  if (classes.length) node.setAttribute("class", classes.join(" ").trim());
  node.append(...flat(children));
  return node;
}

const flat = (children) => [children].flat(Infinity).filter((child) => child || child === 0);
export const byId = (id) => document.getElementById(id);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const listOf = (value) => (value == null || value === false ? [] : [value].flat());
export const isTable = (value) => value != null && typeof value === "object" && !Array.isArray(value);
export const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
export const count = (n, what) => `${n} ${what}${n === 1 ? "" : "s"}`;

export function focusOn(key) {
  if (key) document.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

// Fills a node again only if what it shows has changed, and keeps the focus and the scrolling.
export function fill(node, basis, make) {
  const signature = JSON.stringify(basis);
  if (node.signature === signature) return node;
  node.signature = signature;
  const focused = node.contains(document.activeElement) && document.activeElement.dataset.key;
  const scrolled = [...node.querySelectorAll("[data-scroll]")].map((one) => [one.dataset.scroll, one.scrollLeft, one.scrollTop]);
  node.replaceChildren(...flat(make()));
  for (const [key, left, top] of scrolled) node.querySelector(`[data-scroll="${CSS.escape(key)}"]`)?.scrollTo(left, top);
  focusOn(focused);
  return node;
}

// A screen's parts, each of which is then filled by itself.
export function parts(screen, n) {
  const body = byId("body");
  if (body.signature !== JSON.stringify(screen)) body.scrollTop = 0;
  return fill(body, screen, () => Array.from({ length: n }, () => h("div"))).children;
}

export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, "data-key": attributes["aria-label"] ?? label, ...attributes }, label);
}

export function switches(label, choices, chosen, choose) {
  return h("div.switches", { role: "group", "aria-label": label },
    Object.entries(choices).map(([key, text]) => button(text, () => choose(key), { "aria-pressed": key === chosen })));
}

export const outOfDate = () => h("span.tag.old", {}, "Out of date");

// A titled part of a screen. Unless it is `current`, it is marked as out of date.
export function section(title, { current = true, tools } = {}, ...children) {
  return h("section", { "aria-label": title, class: current ? "" : "stale" },
    h("div.title", {}, h("h2", {}, title), !current && outOfDate(), tools && h("div.tools", {}, tools)), children);
}

export function scroller(label, ...children) {
  return h("div.scroll", { "data-scroll": label }, children);
}

export function shade(rank) {
  return rank ? { background: `rgb(${rank > 0 ? "226 128 38" : "52 122 186"} / ${0.3 * Math.min(Math.abs(rank), 1)})` } : null;
}

export function table({ title, header, rows, numeric, totals, shades, note }) {
  const side = (n) => (numeric[n] ? null : "text");
  return [
    scroller(title, h("table", { "aria-label": title, style: numeric.slice(1).every(Boolean) ? { maxWidth: `${140 + 130 * header.length}px` } : null },
      h("thead", {}, h("tr", {}, header.map((name, n) => h("th", { scope: "col", class: side(n) }, capital(name))))),
      h("tbody", {}, rows.map((row, i) => h("tr", { class: totals?.[i] ? "total" : null }, row.map((cell, n) => n
        ? h("td", { class: side(n), style: shade(shades?.[i]?.[n - 1]) }, cell)
        : h("th.text", { scope: "row" }, totals?.[i] ? capital(cell) : cell))))))),
    note && h("p.note", {}, note),
  ];
}

// A message, in which keys of the review file stand between backticks.
export const coded = (text) => text.split(/`([^`]+)`/).map((part, n) => (n % 2 ? h("code", {}, part) : part));
export const caution = (text) => h("p.caution", {}, coded(text));

export function blocks(given, current) {
  return (given ?? []).map((block) => {
    if (block.rows) return section(block.title, { current }, table(block));
    if (block.source) return h("img", { src: block.source, alt: block.title, class: current ? null : "faded" });
    if (block.heading) return h("div.title", {}, h("h2", {}, block.text), !current && outOfDate());
    return h("p", { class: `${block.caution ? "caution" : "prose"} ${current ? "" : "faded"}` }, coded(block.text));
  });
}
