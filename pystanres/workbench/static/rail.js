// What stays in view beside a segment or the book: the distribution, the last change and the explanation.

import { bridge, histogram } from "./charts.js";
import { capital, h, section } from "./dom.js";
import { app } from "./store.js";

export function waiting(status) {
  if (app.state.problem) return "There are no figures until the file is corrected.";
  if (status === "failed") return "There are no figures until the error is corrected.";
  return app.state.paused ? "The fits are stopped." : "Working…";
}

export function rail({ headline, why, change, current }, absent, isBook) {
  const title = isBook ? "Total" : "Distribution";
  if (!headline) return [section(title, {}, h("p.quiet", {}, absent)), lastChange(change)];
  const [[, first], ...rest] = headline.figures;
  return [
    section(title, { current },
      h("dl.headline", {}, h("dt", {}, headline.title), h("dd", {}, first)),
      headline.histogram && histogram(headline.histogram, `The distribution of the reserve. ${headline.figures.map((one) => one.join(" ")).join("; ")}`),
      h("dl.figures", {},
        [...rest, ["Chance that booked is enough", headline.chance]].map(([label, text]) => text && h("div", {}, h("dt", {}, label), h("dd", {}, text)))),
      h("p.note", {}, headline.chance && "The range is the model's, before booking. ", headline.error && `Simulation error of the mean: ${headline.error}.`)),
    lastChange(change),
    section("Why this figure", { current },
      !why && h("p.quiet", {}, absent),
      why?.steps.length > 0 && bridge("Walk from the chain ladder", why.steps),
      why?.sentences.map((text) => h("p.note", {}, text)),
      h("p.note", {}, headline.basis)),
  ];
}

function lastChange(change) {
  if (!change) return section("Last change", {}, h("p.note", {}, "Make a judgement, and its effect shows here."));
  const { labels, rows } = change;
  return section("Last change", {},
    h("p.what", {}, labels.length > 3 && `${labels.length - 3} earlier edits; `, labels.slice(-3).join("; ")),
    !rows.length && h("p.note", {}, "There were no figures before it to compare with."),
    rows.length > 0 && h("table.change", { "aria-label": "Effect of the last change" },
      h("thead", {}, h("tr", {}, h("th.text", { scope: "col" }, "Figure"), ["Before", "Change"].map((name) => h("th", { scope: "col" }, name)))),
      h("tbody", {}, rows.map(([label, before, , moved]) => h("tr", {},
        h("th.text", { scope: "row" }, capital(label)), h("td", {}, before), h("td.moved", {}, moved || "…"))))));
}
