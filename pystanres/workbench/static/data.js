// What was read from the data, each decision made, and the options that correct them.

import { amountsGrid } from "./development.js";
import { button, byId, capital, caution, coded, count, fill, h, listOf, parts, scroller, section, switches, table } from "./dom.js";
import { Fields, NUMBER, several, TEXT } from "./fields.js";
import { app, call, edit } from "./store.js";

const AUTO = [undefined, "As found"];
const COLUMNS = { ...several(TEXT), read: (text) => ((names) => (names.length > 1 ? names : names[0]))(text.split(";").map((one) => one.trim())) };
const SUMMARY = ["Segment", "Amounts", "Origins", "Ages in months", "Valued at", "Latest diagonal", "Exposure"];
let number = 0;

function specs({ sheets, cells }) {
  const suggestions = [...new Set(cells.slice(0, 6).flat().filter((cell) => /\p{L}/u.test(cell)))];
  const named = (key, label, kind) => ({ key, label, kind, suggestions, blank: "As found" });
  const choice = (key, label) => ({ key, label, choices: [AUTO, ...app.catalogue.reading[key].map((one) => [one, capital(String(one))])] });
  return [
    sheets.length > 0 && { key: "sheet", label: "Sheet", choices: [[undefined, "All sheets"], ...sheets.map((name) => [name, name])] },
    { key: "cells", label: "Cells", blank: "All, or C12:R27" },
    { key: "table", label: "Table number", kind: NUMBER, blank: "As found" },
    choice("layout", "Layout"),
    { key: "cumulative", label: "Form", choices: [AUTO, [true, "Cumulative"], [false, "Incremental"]] },
    { key: "transactions", label: "Rows", choices: [AUTO, [true, "A listing, to add up"]] },
    named("by", "Segment column", COLUMNS), named("origin", "Origin column", COLUMNS), named("development", "Development column", COLUMNS),
    named("paid", "Paid"), named("incurred", "Incurred"), named("case", "Case reserves"), named("value", "Or one triangle of"),
    named("exposure", "Exposure"), { ...named("booked_ultimates", "Booked ultimates"), blank: "None" }, named("claim", "Claim number", COLUMNS),
    { key: "kind", label: "A lone triangle is", choices: [AUTO, ["paid", "Paid"], ["incurred", "Incurred"]] },
    choice("amounts_as", "Amounts are"), choice("development_as", "Development is in"), choice("missing", "An empty cell is"),
    choice("origin_grain", "Origin periods"), choice("development_grain", "Development periods"),
    { ...choice("origin_grain", "Add up to"), key: "grain" },
    { key: "decimal", label: "Decimal mark", choices: [AUTO, [".", "Point"], [",", "Comma"]] },
    { key: "date_order", label: "Dates start with the", choices: [AUTO, ["dmy", "Day"], ["mdy", "Month"]] },
  ];
}

function wasRead(found, choose) {
  if (found.error) return h("div.failure", { role: "alert" }, h("p", {}, coded(found.error)));
  const many = found.segments.length > 1;
  const triangles = h("div");
  const show = (form) => fill(triangles, form, () => Object.entries(found.triangles).map(([kind, triangle], n) =>
    section(`${found.segment}: ${form} ${kind}`, { tools: !n && switches("Form shown", { cumulative: "Cumulative", incremental: "Incremental" }, form, show) },
      amountsGrid(`${capital(form)} ${kind}`, triangle, form))));
  const summary = h("div.summary", {}, table({ title: "What was read", header: SUMMARY, rows: found.segments, numeric: SUMMARY.map((_, n) => n > 4) }));
  for (const cell of many ? summary.querySelectorAll("tbody th") : []) {
    const name = cell.textContent;
    cell.replaceChildren(button(name, () => choose(name), { class: "link", "aria-pressed": name === found.segment }));
  }
  return [
    section("What was read", {}, summary),
    section("Decisions made in reading", {},
      scroller("decisions", found.doubts.map(caution),
        h("ul.decisions", {}, found.notes.map(([note, n]) => h("li", {}, coded(note), many && n < found.segments.length && h("span.tag", {}, count(n, "segment")))))),
      !found.doubts.length && !found.notes.length && h("p.quiet", {}, "Nothing had to be decided.")),
    show("cumulative"),
  ];
}

async function build(node, entry) {
  const { starting } = app.state;
  const seen = { revision: app.state.revision, values: app.state.values };
  const keys = Array.isArray(seen.values.data) ? ["data", number] : ["data"];
  const [shown, cells, leaving, error] = [h("div.shown"), h("div"), h("div"), h("p.error", { role: "alert" })];
  let [segment, asked, touched, skips] = [null, 0, null, new Fields([], {})];
  node.replaceChildren(h("p.quiet", {}, "Reading the data…"));
  const first = await call("read", { options: entry, number, segment });
  if (first.error) return node.replaceChildren(caution(first.error));
  const fields = new Fields(specs(first.result), starting && first.result.by ? { ...entry, by: first.result.by } : entry, (_, { target }) => {
    touched = fields.all.find((one) => one.input === target);
    preview();
  });

  function show(found) {
    if (found.error) (touched && !touched.choices && touched.text ? touched : (fields.named(found.advised) ?? touched))?.complain(found.error);
    fill(shown, found, () => wasRead(found, (name) => ((segment = name), preview())));
    fill(cells, found.cells, () => found.cells.length > 0 && section(`The first rows of ${found.file}${found.sheet && `, sheet ${found.sheet}`}`, {},
      scroller("cells", h("table.raw", { "aria-label": "The file's first rows" },
        h("thead", {}, h("tr", {}, ["", ...found.letters].map((letter) => h("th", { scope: "col" }, letter)))),
        h("tbody", {}, found.cells.map((row, i) => h("tr", {}, h("th", { scope: "row" }, found.first_row + i), row.map((cell) => h("td", {}, cell)))))))));
    fill(leaving, found.wrong ?? {}, () => {
      const wrong = Object.entries(found.wrong ?? {});
      skips = new Fields(wrong.map(([name, why], n) => ({ key: String(n), name, label: `Reason to leave out ${name}`, help: why, required: true, size: "wide" })), {});
      return skips.node;
    });
  }

  async function preview() {
    const [options, turn] = [fields.read(), ++asked];
    if (!options) return;
    error.textContent = "";
    shown.classList.add("faded");
    const answer = await call("read", { options, number, segment });
    if (turn !== asked) return;
    shown.classList.remove("faded");
    show(answer.result ?? { ...first.result, error: answer.error });
  }

  async function submit(event) {
    event.preventDefault();
    const [options, reasons] = [fields.read(), skips.read()];
    if (!options || !reasons) return;
    const changes = Object.fromEntries(fields.all.filter((one) => one.changed).map(({ spec }) => [spec.key, options[spec.key]]));
    const answer = starting
      ? await call("start", { options, skips: Object.fromEntries(skips.all.map(({ spec }) => [spec.name, reasons[spec.key]])) })
      : await edit(seen, keys, changes, "Changed how the data are read");
    const moved = answer.state && answer.state.revision !== seen.revision;
    seen.revision = answer.state?.revision ?? seen.revision;
    if (answer.error) error.replaceChildren(...(!moved && fields.blame(answer.what ?? answer.error, answer.keys) ? [] : coded(answer.error)));
    else if (starting) location.hash = "#book";
  }

  show(first.result);
  node.replaceChildren(h("div.reading", {}, h("div", {}, shown, cells), h("form", { "aria-label": "How to read the data", onsubmit: submit },
    h("div.title", {}, h("h2", {}, "How to read it"), h("div.tools", {}, h("button.primary", { type: "submit" }, starting ? "Start the review" : "Apply"))),
    h("p.note", {}, starting ? `Starting writes ${app.state.file} beside the data.` : "A change shows here at once, and goes in the file when you apply it."),
    error, leaving, fields.node)));
}

export function dataScreen() {
  const { starting, options, values } = app.state;
  const entries = listOf(values.data);
  number = Math.min(number, Math.max(entries.length - 1, 0));
  const entry = starting ? options : (entries[number] ?? {});
  fill(byId("head"), ["data", starting, entries, number], () => h("div.heading", {},
    h("h1", {}, starting ? "Check what was read" : "The data"),
    entries.length > 1
      ? switches("Data file", Object.fromEntries(entries.map((one, n) => [n, `${n + 1}. ${one.file}`])), String(number), (n) => ((number = Number(n)), app.render()))
      : h("span.quiet", {}, entry.file)));
  const [node] = parts("data", 1);
  const basis = JSON.stringify([starting, entry, values.valuation, app.state.data_version]);
  if (node.basis !== basis) {
    node.basis = basis;
    node.replaceChildren(h("div"));
    build(node.firstChild, entry);
  }
}
