// What holds for the whole review, and the file's own text.

import { form, reasonField } from "./dialog.js";
import { button, byId, fill, h, listOf, parts, section } from "./dom.js";
import { spliced } from "./entries.js";
import { described, keyed, LABEL, NUMBER, RATE, several, SHARE, TEXT } from "./fields.js";
import { app, call, say, tableAt } from "./store.js";

const CORRELATION = { read: (text) => (text === "suggested" ? text : NUMBER.read(text)), write: String };
const TAIL = { read: (text) => (/^\p{L}/u.test(text) ? text : NUMBER.read(text)), write: (value) => (value === false ? "" : TEXT.write(value)) };

function tables() {
  return [
    ["Review", [], [
      { key: "title", label: "Title", bare: true },
      { key: "unit", label: "Unit", blank: "EUR thousands" },
      { key: "valuation", label: "Valuation date", kind: LABEL, blank: "2023-12-31" },
      { key: "previous", label: "Previous review", choices: [[undefined, "None"], ...app.state.earlier.map((name) => [name, name])] },
      { key: "draws", label: "Draws", kind: NUMBER, blank: "4000" },
      { key: "seed", label: "Seed", kind: NUMBER, blank: "1" },
    ]],
    ["Defaults", ["defaults"], [
      { key: "model", label: "Model", choices: [[undefined, "The default"], ...Object.keys(app.catalogue.models).map((name) => [name, name.replaceAll("_", " ")])] },
      { key: "tail", label: "Tail", kind: TAIL, blank: "None", suggestions: ["model", "exponential", "inverse_power", "weibull"], help: "A factor, a curve, or model for its own run-off" },
      reasonField(),
    ]],
    ["Dependence", ["dependence"], [
      { key: "correlation", label: "Rank correlation", kind: CORRELATION, blank: "suggested", help: "For every pair. Left empty, it is taken from the residuals." },
      { key: "tail_df", label: "Degrees of freedom", kind: NUMBER, help: "For a t copula, in which bad years coincide more often" },
      reasonField(),
    ]],
    ["Discounting", ["discount"], [
      { key: "rates", label: "Rates", kind: keyed(RATE), size: "wide", help: "One rate, or spot rates by term in years, as in 1: 3.4; 5: 3.1" },
    ]],
    ["Margins", ["margins"], [
      { key: "confidence", label: "Confidence levels", kind: several(SHARE), blank: "75" },
      { key: "capital", label: "Capital level", kind: SHARE, blank: "99.5" },
      { key: "cost_of_capital", label: "Cost of capital", kind: RATE, blank: "6" },
    ]],
  ];
}

function tableForm(title, keys, fields) {
  const initial = tableAt(app.state.values, keys);
  const save = (value) => [Object.fromEntries(fields.map(({ key }) => [key, value[key]])), `Changed the settings: ${title.toLowerCase()}`];
  form({ title, keys, fields, initial, save });
}

function pairForm(n) {
  const pairs = listOf(app.state.values.dependence?.pairs);
  const choices = app.state.segments.map(({ name }) => [name, name]);
  const { segments = [choices[0][0], choices[1][0]], correlation } = pairs[n] ?? {};
  form({
    title: "A pair's own correlation",
    keys: ["dependence"],
    initial: { one: segments[0], other: segments[1], correlation, reason: app.state.values.dependence?.reason },
    fields: [{ key: "one", label: "Segment", choices }, { key: "other", label: "With", choices }, { key: "correlation", label: "Rank correlation", kind: NUMBER, required: true }, reasonField()],
    save: ({ one, other, correlation, reason }) => [{ pairs: spliced(pairs, n, { segments: [one, other, ...segments.slice(2)], correlation }), reason }, `Correlated ${one} with ${other}`],
    remove: n < pairs.length && (() => [{ pairs: spliced(pairs, n) }, "Removed a pair's correlation"]),
  });
}

export function settingsScreen() {
  const { values, earlier, segments, problem } = app.state;
  const line = (title, text, ...buttons) => h("tr", {}, h("th.text", { scope: "row" }, title), h("td.text", { class: text ? null : "quiet" }, text || "Not set"), h("td", {}, buttons));
  const link = (label, name, go) => button(label, go, { class: "link", "aria-label": `${label} ${name}` });
  const pairs = listOf(values.dependence?.pairs);
  fill(byId("head"), "settings", () => h("div.heading", {}, h("h1", {}, "Settings")));
  fill(parts("settings", 1)[0], [{ ...values, segments: segments.length }, earlier, problem], () => h("div.column", {},
    section("For the whole review", {}, h("table.entries", { "aria-label": "Settings" }, h("tbody", {},
      tables().map(([title, keys, fields]) => line(title, described(fields, tableAt(values, keys)), link("Change", title.toLowerCase(), () => tableForm(title, keys, fields))))))),
    segments.length > 1 && section("Pairs with their own correlation", { tools: button("Add a pair", () => pairForm(pairs.length)) },
      pairs.length ? h("table.entries", { "aria-label": "Pairs" }, h("tbody", {}, pairs.map((pair, n) =>
        line(listOf(pair.segments).join(" and "), String(pair.correlation), link("Change", `pair ${n + 1}`, () => pairForm(n))))))
        : h("p.quiet", {}, "None.")),
    h("p.note", {}, "The defaults hold for every segment that does not say otherwise. Any key that has no form is set in ", h("a", { href: "#file" }, "the file's text"), ".")));
}

// Typed text outlives a visit to another screen.
let draft = null;
export const hasDraft = () => draft !== null;

export function fileScreen() {
  const { file, text, revision } = app.state;
  fill(byId("head"), ["file", file], () => h("div.heading", {}, h("h1", {}, "The review file"), h("span.quiet", {}, file)));
  const [node] = parts("file", 1);
  fill(node, "editor", () => {
    const area = h("textarea", { "aria-label": "The text of the review file", "aria-describedby": "file-error", spellcheck: "false", wrap: "off" });
    const error = h("p.error", { id: "file-error", role: "alert" });
    const settle = () => ((draft = null), (error.textContent = ""), app.render());
    area.addEventListener("input", () => {
      draft = { revision: draft?.revision ?? node.revision, text: area.value };
      app.render();
    });

    async function save() {
      const answer = await call("rewrite", { ...draft, label: "Edited the file's text" });
      if (!answer.error) return say("Saved"), settle();
      error.textContent = answer.lost || answer.state.revision === draft.revision ? answer.error
        : `${file} has changed since you began typing, so nothing was written. Copy what you need, and then discard your text to see the file as it is.`;
    }

    return h("div.editor", {}, h("div.toolbar", {}, button("Save", save, { class: "primary" }), button("Discard", settle),
      h("span.note", {}, "This file is the whole review. The other screens edit it, and pystanres review runs it.")), error, area);
  });
  const area = node.querySelector("textarea");
  if (area.value !== (draft?.text ?? text)) area.value = draft?.text ?? text;
  node.revision = revision;
  for (const one of node.querySelectorAll("button")) one.disabled = !draft;
}
