// A segment's entries in the review file, and the forms for its judgement.

import { form, reasonField } from "./dialog.js";
import { blocks, button, fill, h, isTable, listOf, parts, section } from "./dom.js";
import { described, keyed, LABEL, labelOf, MONEY, NUMBER, RATE, several, SHARE } from "./fields.js";
import { app, own, tableAt } from "./store.js";

export const keysOf = () => ["segments", app.shown.segment];
export const ownEntries = () => tableAt(app.state.values, keysOf());
export const defaults = () => app.state.values.defaults ?? {};
export const setting = (key) => own(ownEntries(), key) ?? own(defaults(), key);

// What stands for none: `false` where that must turn a default off.
export const none = (key) => (own(defaults(), key) ? false : undefined);
export const spliced = (list, n, ...items) => ((made) => (made.length ? made : undefined))(list.toSpliced(n, 1, ...items));

export const TAILS = [
  ["model", "The model's own run-off"], ["exponential", "Exponential curve"], ["inverse_power", "Inverse power curve"],
  ["weibull", "Weibull curve"], ["factor", "A factor"], ["none", "None"],
];
const COVERS = [["quota_share", "Quota share"], ["excess_of_loss", "Excess of loss"], ["stop_loss", "Stop loss"], ["adverse_development", "Adverse development"]];
const BY_ORIGIN = "One figure, or by origin as in 2022: 400; 2023: 900";
const LINKS = {
  read: (text) => text.split(/[;,]/).map((one) => {
    const found = /^\s*(\S+)\s+(?:age\s+)?(\d+)\s*$/.exec(one);
    if (!found) throw new Error("Give each as its origin and the age that it leads from, as in 2019 age 1; 2020 age 3");
    return [labelOf(found[1]), Number(found[2])];
  }),
  write: (links) => links.map((link) => link.join(" age ")).join("; "),
};

export function tailToForm(tail) {
  const { factor, ...rest } = isTable(tail) ? tail : { factor: tail };
  return { ...rest, ...(typeof factor === "string" ? { source: factor } : factor ? { source: "factor", factor } : { source: "none" }) };
}

export function tailFromForm({ source, factor, ...rest }) {
  return source === "none" ? false : { factor: source === "factor" ? factor : source, ...rest };
}

// `main` is the key of a value that the file gives bare, and `many` says that the entry is a list.
const ENTRIES = {
  exclude: {
    title: "Exclusions", one: "exclusion", many: true, adds: true,
    fields: () => [
      { key: "diagonals", label: "Diagonals", kind: several(LABEL), blank: "2020; 2021" },
      { key: "origins", label: "Origins", kind: several(LABEL) },
      { key: "links", label: "Link ratios", kind: LINKS, blank: "2019 age 1; 2020 age 3", size: "wide" },
    ],
    write(value) {
      if (!(value.links || value.diagonals || value.origins)) throw new Error("Name a diagonal, an origin or a link ratio.");
      return value;
    },
  },
  earned: {
    title: "Earned shares", one: "earned shares",
    fields: () => [
      { key: "shares", label: "Earned", kind: keyed(SHARE), blank: "2022: 95; 2023: 55" },
      { key: "exposure", label: "Exposure is", choices: [[undefined, "Not stated"], ["earned", "the earned part's"], ["whole", "the whole origin's"], ["written", "that written to date"]] },
    ],
    read: ({ exposure, reason, ...shares }) => ({ exposure, reason, shares: Object.keys(shares).length ? shares : undefined }),
    write({ shares = {}, ...rest }) {
      if (!isTable(shares)) throw new Error("Name each origin with its share, as in 2023: 55");
      return { ...shares, ...rest };
    },
  },
  restate: {
    title: "Restatement", one: "restatement", main: "index", intro: "Puts past amounts in today's money. Add future inflation too.",
    fields: (value) => [isTable(value.index)
      ? { key: "index", label: "Index", kind: keyed(NUMBER), required: true, size: "wide" }
      : { key: "index", label: "Past inflation a year", kind: RATE, required: true }],
  },
  tail: {
    title: "Tail", one: "tail", read: tailToForm, write: tailFromForm, blank: { source: "factor" }, reasoned: ({ source }) => source !== "none",
    fields() {
      const curve = ({ source }) => !["none", "model", "factor"].includes(source);
      return [
        { key: "source", label: "Tail from", choices: TAILS, bare: true, blamed: "tail" },
        { key: "factor", label: "Factor", kind: keyed(NUMBER), required: true, blank: "1.05", bare: true, when: ({ source }) => source === "factor" },
        { key: "sd", label: "Standard deviation", kind: NUMBER, when: ({ source }) => !["none", "model"].includes(source) },
        { key: "years", label: "Years to pay", kind: NUMBER, when: ({ source }) => !["none", "model"].includes(source) },
        { key: "from_age", label: "Fit from age", kind: NUMBER, when: curve },
        { key: "to_age", label: "Fit to age", kind: NUMBER, when: curve },
      ];
    },
  },
  inflation: {
    title: "Future inflation", one: "future inflation", main: "rate", intro: "On top of what the model projects.",
    fields: () => [{ key: "rate", label: "Rate", kind: keyed(RATE), required: true, size: "wide", help: "One rate a year, or by year as in 2024: 2; 2025: 1" }],
  },
  large: {
    title: "Large claims", one: "split by size", intro: "This needs a listing of single claims. The segment's own methods are then for the rest.",
    fields: () => [
      { key: "above", label: "Above", kind: keyed(MONEY), required: true },
      { key: "model", label: "Model", choices: [[undefined, "The default"], ...Object.keys(app.catalogue.models).map((name) => [name, name.replaceAll("_", " ")])] },
      { key: "correlation", label: "Correlation", kind: NUMBER, blank: "0.25" },
    ],
  },
  loads: {
    title: "Loads", one: "load", many: true,
    fields: () => [
      { key: "name", label: "Name", required: true, bare: true },
      { key: "origin", label: "Origin", choices: [[undefined, "All origins"], ...app.state.segment.view.origins.map((one) => [labelOf(one), one]).reverse()] },
      { key: "amount", label: "Amount", kind: MONEY, required: true },
      { key: "sd", label: "Standard deviation", kind: MONEY },
    ],
  },
  booked: {
    title: "Booked figure", one: "booked figure", main: "amount",
    fields: () => [
      { key: "amount", label: "Amount", kind: keyed(MONEY), required: true, help: BY_ORIGIN, bare: true },
      { key: "of", label: "It is the", choices: [[undefined, "reserve"], ["ultimate", "ultimate"], ["ibnr", "IBNR"]] },
      { key: "on", label: "Shared among origins as their", choices: [[undefined, "reserves"], ["ibnr", "IBNR"]] },
      { key: "keep", label: "Keeps the", choices: [[undefined, "coefficient of variation"], ["sd", "standard deviation"]] },
    ],
  },
  expenses: {
    title: "Claims handling", one: "claims handling expenses", main: "rate",
    fields: (value) => [isTable(value.rate)
      ? { key: "rate", label: "Expenses paid", kind: keyed(MONEY), required: true, size: "wide" }
      : { key: "rate", label: "Of future payments", kind: RATE, required: true }],
  },
  covers: {
    title: "Reinsurance", one: "cover", many: true, intro: "Covers apply in order, each to what the ones before it leave.",
    fields() {
      const is = (...types) => ({ type }) => types.includes(type);
      const inMoney = is("excess_of_loss", "adverse_development");
      return [
        { key: "type", label: "Type", choices: COVERS, bare: true },
        { key: "ceded", label: "Share ceded", kind: keyed(SHARE), required: true, when: is("quota_share"), blamed: "share" },
        { key: "retention", label: "Retention", kind: keyed(MONEY), required: true, when: inMoney },
        { key: "limit", label: "Limit", kind: keyed(MONEY), blank: "Unlimited", when: inMoney },
        { key: "ratio", label: "Retention, as a loss ratio", kind: keyed(SHARE), required: true, when: is("stop_loss"), blamed: "retention" },
        { key: "width", label: "Limit, as a loss ratio", kind: keyed(SHARE), blank: "Unlimited", when: is("stop_loss"), blamed: "limit" },
        { key: "share", label: "Share placed", kind: SHARE, blank: "100", when: ({ type }) => type !== "quota_share" },
        { key: "as_at", label: "Covers payments since", kind: LABEL, blank: "This valuation", when: is("adverse_development") },
      ];
    },
    read(cover) {
      const { share, retention, limit, ...rest } = cover;
      if (cover.type === "quota_share") return { ...rest, ceded: share };
      return cover.type === "stop_loss" ? { ...rest, share, ratio: retention, width: limit } : cover;
    },
    write: ({ type, ceded, ratio, width, ...rest }) => ({ type, share: ceded, retention: ratio, limit: width, ...rest }),
  },
};

function toForm(key, value) {
  const { read, main } = ENTRIES[key];
  return read ? read(value) : isTable(value) ? value : { [main]: value };
}

// The form for one entry: the nth of a list, or a new one past its end.
export function entryForm(key, n = 0) {
  const spec = ENTRIES[key];
  const items = listOf(spec.many ? own(ownEntries(), key) : setting(key));
  const initial = n < items.length ? toForm(key, items[n]) : (spec.blank ?? {});
  // A departure from the default needs a reason of its own.
  const shared = !spec.many && own(ownEntries(), key) === undefined;
  const verb = n < items.length ? "Change" : "Add";
  const changes = (...made) => ({ [key]: spec.many ? spliced(items, n, ...made) : made[0] || none(key) });
  form({
    title: `${verb} ${verb === "Add" && spec.many ? (key === "exclude" ? "an" : "a") : "the"} ${spec.one}`,
    intro: spec.intro,
    keys: keysOf(),
    initial: shared ? { ...initial, reason: undefined } : initial,
    fields: [...spec.fields(initial), { ...reasonField(), when: spec.reasoned }],
    save: (value) => [changes(spec.write?.(value) ?? value), `${spec.title}: ${described(spec.fields(value), value)}`],
    remove: n < items.length && (() => [changes(), `Removed the ${spec.one}`]),
  });
}

export function skipForm() {
  const reason = own(ownEntries(), "skip");
  form({
    title: `Leave out ${app.view.segment}`,
    intro: "It is then in no total, and the report's first page says so.",
    keys: keysOf(),
    initial: { reason },
    fields: [reasonField()],
    verb: "Leave out",
    save: (value) => [{ skip: value.reason }, "Left the segment out"],
  });
}

function rows(key, spec) {
  const mine = own(ownEntries(), key);
  const inherited = spec.adds || mine === undefined ? listOf(own(defaults(), key)) : [];
  const lines = [...inherited.map((value) => ({ value, n: spec.many ? null : 0, shared: true })), ...listOf(mine).map((value, n) => ({ value, n }))];
  const add = button("Add", () => entryForm(key, listOf(spec.many ? mine : undefined).length), { class: "link", "aria-label": `Add ${spec.one}` });
  const heading = h("th.text", { scope: "rowgroup", rowspan: lines.length || 1 }, spec.title);
  if (!lines.length) return h("tr", {}, heading, h("td.text.quiet", { colspan: 2 }, "None"), h("td", {}, add));
  return lines.map(({ value, n, shared }, line) => {
    const given = toForm(key, value);
    return h("tr", {}, !line && heading,
      h("td.text", {}, described(spec.fields(given), given), shared && h("span.tag", {}, "Default")),
      h("td.text", { class: given.reason ? "" : "quiet" }, given.reason ?? "No reason given"),
      h("td", {},
        n !== null && button("Change", () => entryForm(key, n), { class: "link", "aria-label": `Change ${spec.one}${spec.many ? ` ${n + 1}` : ""}` }),
        spec.many && line === lines.length - 1 && add));
  });
}

export function judgement(segment) {
  const [entries, effects] = parts(["judgement", segment.name], 2);
  fill(entries, [ownEntries(), defaults(), app.state.problem], () => section("Judgement, in the order in which it applies",
    { tools: button("Leave this segment out", skipForm) },
    app.state.problem ? h("p.quiet", {}, "Correct the file first.") : h("table.entries", { "aria-label": "Judgement" },
      h("thead", {}, h("tr", {}, ["Kind", "Entry", "Reason"].map((name) => h("th.text", { scope: "col" }, name)), h("td"))),
      Object.entries(ENTRIES).map(([key, spec]) => h("tbody", {}, rows(key, spec))))));
  const current = segment.digested || segment.current;
  fill(effects, [segment.judgements, current], () => blocks(segment.judgements, current));
}
