// The methods side by side, and the forms that choose, weigh and set them up.

import { form, reasonField } from "./dialog.js";
import { button, capital, coded, fill, h, isTable, listOf, parts, same, scroller, section, table } from "./dom.js";
import { defaults, keysOf, none, ownEntries, setting, spliced, tailFromForm, TAILS, tailToForm } from "./entries.js";
import { belief, keyed, NUMBER, RATE, SHARE } from "./fields.js";
import { app } from "./store.js";

const words = (name) => name.replaceAll("_", " ");
const FIRST = ["industry", "mack", "odp_bootstrap", "bornhuetter_ferguson", "cape_cod", "benktander", "expected_loss"];
const OPTIONS = [
  { key: "average", label: "Average", choices: [[undefined, "Volume-weighted"], ["simple", "Simple"]] },
  { key: "last", label: "Of the last so many ratios", kind: NUMBER, blank: "All" },
  { key: "drop_high", label: "Highest ratios to drop", kind: NUMBER, blank: "0" },
  { key: "drop_low", label: "Lowest ratios to drop", kind: NUMBER, blank: "0" },
  { key: "factors", label: "Selected factors", kind: keyed(NUMBER), size: "wide", blank: "None, or by months as in 12-24: 1.85; 24-36: 1.3" },
  { key: "loss_ratio", label: "Expected loss ratio", kind: keyed(SHARE), help: "One figure, or by origin as in 2022: 65; 2023: 68" },
  { key: "loss_ratios", label: "Plan loss ratios", kind: keyed(belief(SHARE)), blank: "2022: 62 +- 3; 2023: 65 +- 4", help: "By origin, each with a standard deviation" },
  { key: "excess_inflation", label: "Excess inflation a year", kind: keyed(belief(RATE)), help: "Above what the triangle implies" },
  { key: "to_ultimate", label: "The plans are at ultimate, with the model's own tail", check: true, size: "wide" },
];

const defaultModel = () => defaults().model ?? app.catalogue.default;
const inheritedOptions = (model) => (model === defaultModel() && defaults().options) || {};

// The nth method as one table. The first is the segment's own keys, and the others are its blend.
export function methodAt(n) {
  if (n) return { model: app.catalogue.default, ...listOf(setting("blend"))[n - 1] };
  const { model = defaultModel(), fit_to, options, reason } = ownEntries();
  return { model, fit_to, options: { ...inheritedOptions(model), ...options }, tail: setting("tail"), reason };
}

// The keys that make this the nth method.
export function withMethod(n, method) {
  const options = Object.entries(method.options ?? {}).filter(([, value]) => value !== undefined);
  const orNothing = (pairs) => (pairs.some(([key]) => key !== "reason") ? Object.fromEntries(pairs) : undefined);
  if (n) return { blend: spliced(listOf(setting("blend")), n - 1, { ...method, options: orNothing(options) }) };
  const [inherited, old] = [inheritedOptions(method.model), methodAt(0)];
  const lost = Object.keys(inherited).find((key) => method.options?.[key] === undefined);
  if (lost) throw new Error(`The option ${lost} is set for all segments under [defaults]. Give it another value, or take it out there.`);
  const changes = { options: orNothing(options.filter(([key, value]) => key in (ownEntries().options ?? {}) || !same(value, inherited[key]))) };
  for (const key of ["model", "fit_to", "tail", "reason"]) if (!same(method[key], old[key])) changes[key] = method[key];
  if (changes.tail === false) changes.tail = none("tail");
  return changes;
}

// With `n` past the last method it adds one, which `preset` may fill in.
export function methodForm(n, preset = {}, intro = undefined) {
  const { models, switches } = app.catalogue;
  const { kinds, methods } = app.state.segment.view;
  const adding = n >= methods.length;
  const old = adding ? { model: "mack", ...preset } : methodAt(n);
  const takes = (option) => ({ model }) => Boolean(models[model]?.options.includes(option));
  const sharedTail = tailToForm(setting("tail")).source;
  const tail = n && old.tail === undefined ? { source: adding && sharedTail === "model" ? "exponential" : "shared" } : tailToForm(old.tail);
  const off = Object.fromEntries(listOf(old.options?.without).map((name) => [name, true]));
  const names = [...new Set([...FIRST, ...Object.keys(models)])];
  form({
    title: adding ? "Add a method" : `Change ${methods[n].name}`,
    intro,
    keys: keysOf(),
    initial: { ...old, beyond: tail, off },
    wide: true,
    fields: [
      { key: "model", label: "Model", choices: names.map((name) => [name, name === "mack" ? "mack (chain ladder)" : words(name)]) },
      kinds.length > 1 && { key: "fit_to", label: "Fitted to", choices: [[undefined, "Both if it takes them, else paid"], ["paid", "Paid"], ["incurred", "Incurred"], ["both", "Both"]] },
      { key: "beyond/source", label: "Tail from", blamed: "tail", choices: n ? [["shared", "The segment's tail"], ...TAILS] : TAILS },
      { key: "beyond/factor", label: "Tail factor", kind: keyed(NUMBER), required: true, when: (chosen) => chosen["beyond/source"] === "factor" },
      n > 0 && { key: "weight", label: "Weight", kind: keyed(SHARE), required: true, help: "One figure, or by origin. The first method takes the rest." },
      ...OPTIONS.map((spec) => ({ ...spec, key: `options/${spec.key}`, when: takes(spec.key) })),
      ...switches.map((name) => ({ key: `off/${name}`, label: `Without ${name}`, check: true, when: takes("without") })),
      reasonField(),
    ],
    onchange(fields, { target }) {
      // Only some models have a tail of their own.
      const [model, source] = [fields.named("model"), fields.named("beyond/source")];
      const wantsOwn = source.value === "model" || (source.value === "shared" && sharedTail === "model");
      if (target === model.input && wantsOwn && !models[model.value]?.tail) source.set("exponential");
    },
    save({ beyond, off: chosen = {}, ...method }) {
      const known = models[method.model]?.options;
      const without = Object.keys(chosen).length ? Object.keys(chosen) : undefined;
      const options = Object.entries({ ...method.options, without }).filter(([key]) => known?.includes(key) ?? true);
      const made = { ...method, options: Object.fromEntries(options) };
      if (made.options.reason && !same({ ...old.options, without }, made.options)) made.options.reason = method.reason;
      if (adding || !same(beyond, tail)) {
        const { source, factor } = beyond;
        const bare = source === "shared" ? undefined : tailFromForm({ source, factor });
        made.tail = bare && source === tail.source && isTable(old.tail) ? { ...old.tail, ...bare } : bare && (isTable(bare.factor) ? bare : bare.factor);
        // The segment's tail is a judgement of its own, and is listed with its reason.
        if (!n && bare) made.tail = { ...(isTable(made.tail) ? made.tail : bare), reason: method.reason };
      }
      return [withMethod(n, made), `${adding ? "Added" : "Changed"} the method ${words(method.model)}`];
    },
    remove: n > 0 && !adding && (() => [{ blend: spliced(listOf(setting("blend")), n - 1) ?? none("blend") }, `Removed ${methods[n].name}`]),
  });
}

function weightsForm(n, start) {
  const { origins, methods } = app.state.segment.view;
  const { name, weights } = methods[n];
  const method = methodAt(n);
  form({
    title: `Weights of ${name}`,
    intro: `For each origin, ${methods[0].name} takes what the other methods leave.`,
    keys: keysOf(),
    wide: true,
    start: `weight/${start}`,
    initial: { weight: { ...weights }, reason: method.reason },
    fields: [...origins.map((origin, i) => ({ key: `weight/${i}`, label: origin, kind: SHARE, size: "narrow" })), reasonField()],
    save({ weight = {}, reason }) {
      const given = origins.map((_, i) => weight[i] ?? 0);
      const table = Object.fromEntries(origins.map((origin, i) => [origin, given[i]]).filter(([, one]) => one));
      return [withMethod(n, { ...method, weight: new Set(given).size === 1 ? given[0] : table, reason }), `Changed the weights of ${name}`];
    },
  });
}

function sideBySide({ view, latest, usual, ultimates, current }) {
  const { origins, methods } = view;
  const blended = methods.length > 1;
  const percent = (weight) => `${Number((100 * weight).toFixed(1))}%`;
  const weightCell = ({ name, weights }, n, i) => h("td.weight", {}, i < origins.length && (n
    ? button(percent(weights[i]), () => weightsForm(n, i), { class: "link", "aria-label": `Weight of ${name} for ${origins[i]}: ${percent(weights[i])}`, "data-key": `weight ${n} ${i}` })
    : percent(weights[i])));
  const fitted = (n, i) => (current ? ultimates[n]?.[i] || "–" : "…");
  return scroller("methods", h("table.methods", { "aria-label": "Ultimates by method" },
    h("thead", {},
      h("tr.groups", {}, h("td", { colspan: 2 }),
        Object.keys(usual).length > 0 && h("th", { scope: "colgroup", colspan: Object.keys(usual).length }, "Usual methods, with no tail"),
        h("th", { scope: "colgroup", colspan: methods.length * (blended ? 2 : 1) }, view.layered ? "For attritional claims" : "In this review"), h("td")),
      h("tr", {}, h("th.text", { scope: "col" }, "Origin"),
        [`${view.leading} to date`, ...Object.keys(usual)].map((name) => h("th", { scope: "col" }, capital(name))),
        methods.map(({ name }) => [h("th", { scope: "col" }, capital(name)), blended && h("th", { scope: "col" }, "Weight")]),
        h("th", { scope: "col" }, "Selected"))),
    h("tbody", {}, [...origins, "Total"].map((origin, i) => h("tr", { class: i === origins.length ? "total" : null },
      h("th.text", { scope: "row" }, origin),
      [latest, ...Object.values(usual)].map((column) => h("td", {}, column[i])),
      methods.map((method, n) => [h("td", {}, fitted(n, i)), blended && weightCell(method, n, i)]),
      h("td.selected", {}, fitted(methods.length, i)))))));
}

export function methodsTab(segment) {
  const { view, view_key, latest, usual, ultimates, current, exhibit } = segment;
  const [compared, booked] = parts(["methods", segment.name], 2);
  fill(compared, [view_key, latest, usual, ultimates, current, app.state.problem], () => section("Ultimates by method",
    { current: !app.state.problem, tools: [
      view.methods.map(({ name }, n) => button(`Change ${name}`, () => methodForm(n), { "data-key": `method ${n}` })),
      button("Add a method", () => methodForm(view.methods.length)),
    ] },
    sideBySide(segment),
    h("p.note", {}, "Each of this review's methods has its own tail, unless they share one factor. Selected is their blend, with all judgement on top."),
    ultimates.some((column) => !column.at(-1)) && h("p.note", {}, "A dash stands for a mean that is not to be used. Diagnostics says why."),
    view.left_out.map((text) => h("p.note", {}, coded(text)))));
  fill(booked, [exhibit, current], () => exhibit && section(exhibit.title, { current }, table(exhibit)));
}
