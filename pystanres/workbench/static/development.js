// The triangle as a heat map, with its averages, the selected factors and the model's beneath.

import { form, reasonField } from "./dialog.js";
import { button, capital, coded, fill, h, listOf, outOfDate, parts, scroller, section, shade, switches } from "./dom.js";
import { defaults, entryForm, keysOf, ownEntries, spliced } from "./entries.js";
import { labelOf, NUMBER } from "./fields.js";
import { methodAt, methodForm, withMethod } from "./methods.js";
import { app, edit, inTurn, look } from "./store.js";

const FORMS = { ratios: "Link ratios", cumulative: "Cumulative", incremental: "Incremental" };
const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], PageUp: [-10, 0], PageDown: [10, 0], Home: [0, -999], End: [0, 999] };
let shownForm = "ratios";
let standing = null;
let cursor = null;

// A reason for further clicks holds in the segment that it was given for.
const standingReason = () => standing?.segment === app.shown.segment && standing.reason;
const exclusions = () => listOf(ownEntries().exclude);
const linkWords = (view, i, j) => `${view.origins[i]} at ${view.links[j]} months`;

function excluding(view, i, j, scope, reason) {
  const diagonal = view.diagonals[view.steps[i][j]];
  const [item, label] = {
    links: [[labelOf(view.origins[i]), j + 1], linkWords(view, i, j)],
    diagonals: [labelOf(diagonal), `the diagonal ${diagonal}`],
    origins: [labelOf(view.origins[i]), `origin ${view.origins[i]}`],
  }[scope];
  const entries = exclusions();
  const n = entries.findIndex((one) => one.reason === reason && Array.isArray(one[scope]));
  const exclude = n < 0 ? [...entries, { [scope]: [item], reason }] : entries.with(n, { ...entries[n], [scope]: [...entries[n][scope], item] });
  return [{ exclude }, `Excluded ${label}`];
}

function complain(text) {
  app.complaint = text;
  app.render();
}

async function atOnce([changes, label]) {
  const { error, what } = await edit(app.state, keysOf(), changes, label, complain);
  if (error) complain(what ?? error);
}

function toggle(i, j) {
  const { view } = app.state.segment;
  const excluded = view.excluded[`${i},${j}`];
  if (excluded) {
    const [entry, key, place] = excluded;
    const n = entry - listOf(defaults().exclude).length;
    if (n < 0) return complain("That ratio is excluded for all segments, under [defaults] in the file.");
    if (key !== "links") return entryForm("exclude", n);
    const rest = { ...exclusions()[n], links: spliced(exclusions()[n].links, place) };
    const kept = rest.links || rest.diagonals || rest.origins ? [rest] : [];
    return atOnce([{ exclude: spliced(exclusions(), n, ...kept) }, `Included ${linkWords(view, i, j)} again`]);
  }
  if (standingReason()) return atOnce(excluding(view, i, j, "links", standingReason()));
  form({
    title: `Exclude ${linkWords(view, i, j)}`,
    intro: `No method then learns from it${view.kinds.length > 1 ? ", in paid or in incurred" : ""}. The amounts to date stay as they are.`,
    keys: keysOf(),
    verb: "Exclude",
    start: "reason",
    fields: [
      { key: "scope", label: "Exclude", size: "wide", choices: [
        ["links", `This ratio${view.ratios[i][j] && `, ${view.ratios[i][j]}`}`],
        ["diagonals", `The whole diagonal ${view.diagonals[view.steps[i][j]]}`],
        ["origins", `The whole of origin ${view.origins[i]}`],
      ] },
      reasonField(),
      { key: "standing", label: "Use this reason for further clicks, without asking", check: true, size: "wide" },
    ],
    save: ({ scope, reason }) => excluding(view, i, j, scope, reason),
    done(value) {
      standing = value.standing ? { segment: app.shown.segment, reason: value.reason } : null;
      app.render();
    },
  });
}

const selecting = (view) => view.methods.map((one, n) => [n, one.name, one]).filter(([, , one]) => one.kind === view.kind);

// Changes the options of a classical method on these amounts, or offers to add one.
function optionsForm(view, { title, fields, initial, change, label, chosen, remove }) {
  const methods = selecting(view);
  if (!methods.length) {
    const intro = `Selections are for a classical method, and this segment has none on ${view.kind}. This adds a chain ladder with yours. Give it the weight that it should have.`;
    return methodForm(view.methods.length, { fit_to: view.kind, weight: 1, options: change({}, initial, {}) }, intro);
  }
  const first = chosen ?? methods[0][0];
  const withOptions = (n, reason, make) => {
    const method = methodAt(n);
    const options = make(method.options ?? {}, view.methods[n]);
    return withMethod(n, { ...method, options: { ...options, reason: reason ?? options.reason } });
  };
  form({
    title,
    intro: "One reason covers all of a method's selections.",
    keys: keysOf(),
    initial: { ...initial, n: first, reason: (first ? methodAt(first) : ownEntries()).options?.reason },
    fields: [...fields, { key: "n", label: "For", choices: methods }, reasonField()],
    start: fields.length ? undefined : "reason",
    save: (value) => [withOptions(value.n, value.reason, (options, method) => change(options, value, method)), label(value)],
    remove: remove && Object.assign(() => [withOptions(first, undefined, remove.change), remove.label], { verb: "Use the average" }),
  });
}

function factorForm(view, j, exact, chosen) {
  const key = view.methods[chosen]?.keys[j];
  optionsForm(view, {
    title: `Select the factor for ${view.links[j]} months`,
    chosen,
    initial: { factor: exact ? Number(exact) : undefined },
    fields: [{ key: "factor", label: "Factor", kind: NUMBER, required: true }],
    change: (options, { factor }, { keys }) => ({ ...options, factors: { ...options.factors, [keys?.[j] ?? view.links[j]]: factor } }),
    label: ({ factor }) => `Selected ${factor} for ${view.links[j]} months`,
    remove: key && {
      label: `Went back to the average for ${view.links[j]} months`,
      change({ factors: { [key]: _, ...rest }, ...options }) {
        return { ...options, factors: Object.keys(rest).length ? rest : undefined };
      },
    },
  });
}

function averageForm(view, average) {
  optionsForm(view, {
    title: `Use "${average.name}" at every age`,
    fields: [],
    change: ({ average: _, last, drop_high, drop_low, ...rest }) => ({ ...rest, ...average.options }),
    label: () => `Chose the average "${average.name}"`,
  });
}

// One stop for the Tab key, and arrows within. A cell's `act` runs on a click, Enter or the space bar.
function grid(label, head, body, foot) {
  const node = h("table.grid", { role: "grid", "aria-label": label, class: head.length > 13 ? "dense" : null },
    h("thead", {}, h("tr", {}, head.map((name, n) => h("th", { scope: "col", class: n ? null : "text" }, name)))), h("tbody", {}, body), foot && h("tfoot", {}, foot));
  const rows = [...node.rows].slice(1).map((row) => [...row.cells].filter((cell) => !cell.classList.contains("future")));
  rows.forEach((row, i) => row.forEach((cell, j) => Object.assign(cell, { place: [i, j], tabIndex: -1 }).setAttribute("data-key", `cell ${i} ${j}`)));
  if (!rows.length) return h("p.quiet", {}, "There is nothing to show.");
  let stop = rows[cursor?.[0]]?.[cursor?.[1]] ?? rows[0][1] ?? rows[0][0];
  stop.tabIndex = 0;
  const act = (cell) => {
    const { shown } = app;
    inTurn(() => shown === app.view && !document.querySelector("dialog") && cell?.act?.());
  };
  node.addEventListener("focusin", ({ target }) => {
    stop.tabIndex = -1;
    (stop = target).tabIndex = 0;
    cursor = target.place;
  });
  node.addEventListener("click", ({ target }) => act(target.closest("td, th")));
  node.addEventListener("keydown", (event) => {
    const [[i, j], move] = [event.target.place, MOVES[event.key]];
    const within = (n, list) => list[Math.max(0, Math.min(n, list.length - 1))];
    if (move) reveal(within(j + move[1], within(i + move[0], rows)), node);
    else if (event.key === "Enter" || event.key === " ") act(event.target);
    else return;
    event.preventDefault();
  });
  return scroller(label, node);
}

function reveal(cell, node) {
  node.parentNode.style.scrollPadding = `${node.tHead.offsetHeight}px 0 ${node.tFoot?.offsetHeight ?? 0}px ${node.rows[0].cells[0].offsetWidth}px`;
  cell.focus({ preventScroll: true });
  if (cell.closest("tfoot")) node.parentNode.style.scrollPaddingBottom = "0";
  cell.scrollIntoView({ block: "nearest", inline: "nearest" });
}

const acting = (cell, act) => Object.assign(cell, { act });
const future = (n) => n > 0 && h("td.future", { colspan: n });

export function amountsGrid(label, triangle, which) {
  const { origins, months, known } = triangle;
  return grid(label, ["Origin", ...months], origins.map((origin, i) => h("tr", {},
    h("th.text", { scope: "row" }, origin),
    triangle[which][i].slice(0, known[i]).map((text, j) => h("td", { class: j === known[i] - 1 ? "latest" : null }, text || "?")),
    future(months.length - known[i]))));
}

function ratiosGrid({ view, why, current }) {
  const entries = [...listOf(defaults().exclude), ...exclusions()];
  const body = view.origins.map((origin, i) => view.known[i] > 1 && h("tr", {},
    h("th.text", { scope: "row" }, origin),
    view.ratios[i].slice(0, view.known[i] - 1).map((text, j) => {
      const excluded = view.excluded[`${i},${j}`];
      const why = excluded && `Excluded: ${entries[excluded[0]]?.reason ?? "no reason given"}`;
      const attributes = { class: excluded ? "excluded" : null, style: shade(view.ranks[i][j]), title: why, "aria-label": `${linkWords(view, i, j)}: ${text || "no ratio"}${excluded ? ", excluded" : ""}` };
      return acting(h("td.acts", attributes, text || "–"), () => toggle(i, j));
    }),
    future(view.links.length - view.known[i] + 1), future(1)));
  const averages = view.averages.map((average) => h("tr", {},
    acting(h("th.text.acts", { scope: "row", title: "Use this average at every age" }, capital(average.name.replace(", without high and low", ", trimmed"))), () => averageForm(view, average)),
    average.cells.map((text, j) => acting(h("td.acts", { title: "Select this factor" }, text), () => factorForm(view, j, average.exact[j]))), future(1)));
  const selected = selecting(view).map(([n, name, { factors, exact, keys }]) => h("tr.chosen", {},
    h("th.text", { scope: "row", title: name }, selecting(view).length > 1 ? capital(name.replace(/ on \w+/, "")) : "Selected", view.layered && ", attritional"),
    factors.map((text, j) => acting(h("td.acts", { class: j in keys ? "typed" : null, title: j in keys ? "Selected by hand" : "Select a factor" }, text), () => factorForm(view, j, exact[j], n))), future(1)));
  const implied = why?.kind === view.kind && why.implied?.factor.length === view.months.length ? why.implied : null;
  const model = implied && h("tr.implied", { class: current ? null : "faded" },
    h("th.text", { scope: "row", title: current ? "With the blend and the tail, and before inflation, loads and any booking" : "Out of date" }, "Implied by model", !current && h("span.unseen", {}, ", out of date")),
    implied.factor.map((text, j) => h("td", { title: `5% to 95%: ${implied["factor 5%"][j]} to ${implied["factor 95%"][j]}` }, text)));
  return grid(`${capital(view.kind)} link ratios`, ["Origin", ...view.links, "Tail"], body, [averages, selected, model]);
}

export function development(segment) {
  const { view, view_key, why, current, reserves } = segment;
  const readable = !app.state.problem;
  const [tools, triangle, usual] = parts(["development", segment.name], 3);
  fill(tools, [view.kinds, view.kind, shownForm, standingReason()], () => h("div.toolbar", {},
    view.kinds.length > 1 && switches("Amounts", Object.fromEntries(view.kinds.map((kind) => [kind, capital(kind)])), view.kind, (kind) => look({ kind })),
    switches("Form", FORMS, shownForm, (chosen) => ((shownForm = chosen), app.render())),
    standingReason()
      ? h("span.standing", {}, `Excluding for: ${standingReason()} `, button("Ask again", () => ((standing = null), app.render()), { class: "link" }))
      : shownForm === "ratios" && h("span.note", {}, "Click a ratio to exclude it, or an average to select it.")));
  fill(triangle, [view_key, shownForm, why?.implied, current, readable], () => [
    h("h2.unseen", {}, "Triangle"),
    h("div", { class: readable ? null : "faded" }, shownForm === "ratios" ? ratiosGrid(segment) : amountsGrid(`${FORMS[shownForm]} ${view.kind}`, view, shownForm)),
    h("p.note", {}, "Ages are in months. ", (!readable || (!current && why?.implied && shownForm === "ratios")) && [`The ${readable ? "implied factors" : "figures"} are `, outOfDate(), ". "], shownForm === "ratios" && ["Orange is high for its age, and blue low. ", view.tests.join(" ")]),
  ]);
  fill(usual, [reserves, view.left_out, readable], () => section(`${view.leading === "paid" ? "Reserve" : "IBNR"} by the usual methods`, { current: readable },
    h("dl.cards", {}, Object.entries(reserves).map(([name, text]) => h("div", {}, h("dt", {}, capital(name)), h("dd", {}, text || "–")))),
    h("p.note", {}, "These take your exclusions and volume-weighted averages, and have no tail or load."),
    view.left_out.slice(0, 1).map((text) => h("p.note", {}, coded(text)))));
}
