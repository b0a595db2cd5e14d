// The book: every segment, with those that need a look first, the total and the movement.

import { bridge } from "./charts.js";
import { blocks, byId, caution, coded, count, fill, h, outOfDate, parts, scroller, section, table } from "./dom.js";
import { rail, waiting } from "./rail.js";
import { address } from "./segment.js";
import { app } from "./store.js";

export function statusOf({ status, looks, fitted }) {
  if (status === "skipped") return ["skipped", "Left out"];
  if (status === "failed") return ["failed", "Failed"];
  if (status === "done") return looks?.length ? ["look", "Needs a look"] : ["done", "Up to date"];
  if (app.state.problem) return ["waiting", "Not run"];
  if (app.state.paused) return ["waiting", "Stopped"];
  return status === "running" ? ["running", fitted ? "Checking" : "Fitting"] : ["waiting", "Waiting"];
}

function row(listed, { cells, current }, name) {
  const [kind, words] = statusOf(listed);
  const old = !current && cells.some(Boolean);
  return h("tr", { class: `${name ? "" : "total"} ${old ? "old" : ""}` },
    h("th.text", { scope: "row" }, name ? h("a", { href: address(name, "development"), "data-key": `row ${name}` }, name) : "Total"),
    h("td.text.state", {}, old ? outOfDate() : [h("span.dot", { class: kind }), !name && kind === "running" ? "Adding up" : words]),
    cells.map((text) => h("td.figure", {}, text)));
}

export function bookScreen() {
  const { book, segments, total } = app.state;
  const listed = segments.filter((one) => one.status !== "skipped");
  fill(byId("head"), ["book", listed.length], () => h("div.heading", {}, h("h1", {}, "The book"), h("span.quiet", {}, count(listed.length, "segment"))));
  const [reserves, looks, moved] = parts("book", 3);
  if (!book) return false;
  const failed = listed.filter((one) => one.status === "failed");
  const blocked = failed.length || total.error ? "failed" : "";
  fill(reserves, [book.rows, book.header, segments, total, statusOf(total)], () => section("Reserves by segment", {},
    scroller("book", h("table.book", { "aria-label": "Reserves by segment" },
      h("thead", {}, h("tr", {}, ["Segment", "Status", ...book.header].map((name, n) => h("th", { scope: "col", class: n < 2 ? "text" : null }, name)))),
      h("tbody", {}, listed.map((one) => row(one, book.rows[one.name], one.name))),
      h("tfoot", {}, row(total, book.rows[""], "")))),
    h("p.note", {}, "The percentiles are those of the reserve as booked, and do not add up. ", book.dependence),
    total.error && h("div.failure", { role: "alert" }, h("p", {}, total.error))));

  const flagged = segments.filter((one) => one.error || one.looks?.length || (one.reason && !book.current));
  const finished = listed.every((one) => ["done", "failed"].includes(one.status));
  fill(looks, [flagged, finished, book.current && book.cautions], () => section("Segments that need a look", {},
    book.current && book.cautions.map(caution),
    flagged.length > 0 && scroller("looks", h("ul.findings", {}, flagged.map((one) => h("li", { class: one.error ? "failed" : null },
      h("a", { href: address(one.name, "development"), "data-key": `look ${one.name}` }, one.name),
      h("span", { class: one.looks && !one.current && !one.error ? "faded" : null },
        coded(one.error ?? one.looks?.join(" ") ?? `Left out: ${one.reason}`), one.looks && !one.current && !one.error && outOfDate()))))),
    !flagged.length && !(book.current && book.cautions.length) && h("p.quiet", {}, finished ? "None." : "None so far.")));

  const { movement, bridge: steps, margins, current } = book;
  fill(moved, [movement, margins, current], () => [
    movement && section(movement.title, { current }, h("div.span", {}, bridge("From opening to closing reserve", steps)), table(movement)),
    blocks(margins, current),
  ]);
  const absent = blocked || app.state.paused || app.state.problem ? waiting(blocked) : "The total comes once every segment is done.";
  fill(byId("rail"), ["", book.headline, book.why, book.change, current, absent], () => rail(book, absent, true));
  return true;
}
