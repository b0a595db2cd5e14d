// The frame around the screens: the top bar, the list of segments, the address and the keys.

import { bookScreen, statusOf } from "./book.js";
import { dataScreen } from "./data.js";
import { confirm } from "./dialog.js";
import { button, byId, coded, fill, h } from "./dom.js";
import { address, segmentScreen, TABS } from "./segment.js";
import { fileScreen, hasDraft, settingsScreen } from "./settings.js";
import { act, app, follow, inTurn, look } from "./store.js";

const PLACES = { book: ["Book", bookScreen], data: ["Data", dataScreen], settings: ["Settings", settingsScreen], file: ["Review file", fileScreen] };
const EXPORTS = { report: "Report", workbook: "Workbook", signed: "Signed folder" };
const step = (back) => inTurn(() => act("step", { revision: app.state.revision, back }));
const dismissed = new Set();

function progress() {
  const { segments, total, paused, problem } = app.state;
  const listed = segments.filter((one) => one.status !== "skipped");
  const [done, failed] = ["done", "failed"].map((status) => listed.filter((one) => one.status === status).length);
  const writing = Object.values(app.state.exports).some((one) => one.status === "running");
  if (problem || app.offline) return { words: "Out of date", kind: "failed" };
  if (paused) return { words: `Stopped at ${done} of ${listed.length}`, kind: "waiting", action: "Resume" };
  if (total.status === "done" && !failed && !writing) return { words: "Up to date", kind: "done" };
  if ((failed && done + failed === listed.length) || total.error) return { words: failed ? `${failed} failed` : "The total failed", kind: "failed", action: "Try again" };
  const words = writing ? "Writing" : done < listed.length ? `${done} of ${listed.length} done` : "Adding up";
  return { words, kind: "running", action: "Stop", done, of: listed.length + 1 };
}

function write(what) {
  const { file, exists } = app.state.exports[what];
  const go = () => (dismissed.delete(what), act("export", { revision: app.state.revision, what }));
  if (what === "signed" && exists) confirm("Sign again", `${file} holds a signed review already. These figures would replace it.`, "Replace it", go);
  else go();
}

function top() {
  const { title, subtitle, file, undo, redo, exports, starting, total } = app.state;
  const now = progress();
  const ready = total.status === "done" && now.kind !== "failed";
  const running = Object.keys(EXPORTS).filter((what) => exports[what].status === "running");
  fill(byId("top"), [title, subtitle, file, undo, redo, now, ready, running, starting], () => [
    h("img", { src: "icon.svg", alt: "pystanres" }),
    h("div.name", {}, h("strong", {}, starting ? "New review" : title), h("span", {}, [subtitle, file].filter(Boolean).join(" · "))),
    !starting && [
      h("div.progress", {},
        now.of && h("progress", { value: now.done, max: now.of, "aria-label": "Segments done" }),
        h("span", { role: "status", "aria-label": "Figures" }, h("span.dot", { class: now.kind }), now.words),
        now.action && button(now.action, () => act("pause", { paused: now.action === "Stop" }), { "data-key": "pause" })),
      h("div.group", { role: "group", "aria-label": "Edits" },
        button("Undo", () => step(true), { disabled: !undo, title: undo && `Undo: ${undo} (Ctrl+Z)` }),
        button("Redo", () => step(false), { disabled: !redo, title: redo && `Redo: ${redo} (Ctrl+Y)` })),
      h("div.group", { role: "group", "aria-label": "Outputs" }, Object.entries(EXPORTS).map(([what, label]) =>
        button(label, () => write(what), { disabled: !ready || running.includes(what), title: ready ? `Write ${exports[what].file}` : "Only figures that are up to date can be written" }))),
    ],
  ]);
}

function banners() {
  const { problem, notice, exports, revision } = app.state ?? { exports: {} };
  const banner = (kind, content, close) => h("div.banner", { class: kind, role: kind === "bad" ? "alert" : "status" },
    h("p", {}, content), close && button("Dismiss", () => (close(), app.render()), { class: "link" }));
  const written = Object.entries(exports).filter(([what, one]) => ["done", "failed"].includes(one.status) && !dismissed.has(what));
  const news = !dismissed.has(notice + revision) && notice;
  fill(byId("banners"), [app.offline, problem, news, app.complaint, written, app.view.screen], () => [
    app.offline && banner("bad", "The workbench does not answer, so the figures may be out of date. Every edit so far is in the file. If you stopped it, run pystanres open again."),
    problem && banner("bad", [coded(problem), " ", app.view.screen !== "file" && h("a", { href: "#file" }, "Correct the file")]),
    app.complaint && banner("bad", coded(app.complaint), () => (app.complaint = "")),
    news && banner("news", news, () => dismissed.add(notice + revision)),
    written.map(([what, { error, file }]) => banner(error ? "bad" : "good", error ?? [
      `Wrote ${file} beside the review file. `,
      what !== "signed" && h("a", { href: `output/${what}`, target: "_blank", rel: "noopener" }, what === "report" ? "Open the report" : "Download the workbook"),
    ], () => dismissed.add(what))),
  ]);
}

function side() {
  const { segments, starting } = app.state;
  const { screen, segment } = app.view;
  byId("side").hidden = starting;
  byId("filter").hidden = segments.length < 12;
  fill(byId("places"), screen, () => h("ul", {}, Object.entries(PLACES).map(([key, [label]]) =>
    h("li", {}, h("a", { href: `#${key}`, "aria-current": key === screen ? "page" : null, "data-key": `place ${key}` }, label)))));
  const wanted = byId("filter").value.toLowerCase();
  const names = segments.filter((one) => one.name.toLowerCase().includes(wanted)).map((one) => [one.name, ...statusOf(one)]);
  // One stop for the Tab key, however many segments there are.
  const stop = Math.max(names.findIndex(([name]) => name === segment), 0);
  fill(byId("names"), [names, segment, screen], () => [
    h("p.label", { id: "segments" }, "Segments"),
    h("ul", { "aria-labelledby": "segments", "data-scroll": "names" }, names.map(([name, kind, words], n) => h("li", {},
      h("a", { href: address(name), title: `${name}: ${words}`, tabindex: n === stop ? 0 : -1, "aria-current": name === segment ? "page" : null, "data-key": `name ${name}` },
        h("span.dot", { class: kind, "aria-hidden": true }), h("span", {}, name))))),
  ]);
}

// A click is lost if what was pressed is replaced before the release, as it would be while fits arrive.
let pressed = null;
const release = () => pressed && (clearTimeout(pressed), (pressed = null), setTimeout(app.render));
addEventListener("pointerdown", () => (clearTimeout(pressed), (pressed = setTimeout(release, 600))), true);
addEventListener("pointerup", release, true);

app.render = () => {
  if (pressed) return;
  document.body.classList.toggle("offline", app.offline);
  banners();
  if (!app.state || app.shown !== app.view) return;
  document.body.classList.remove("turning");
  const { screen, segment } = app.view;
  if (app.state.starting && screen !== "data") return location.replace("#data");
  top();
  side();
  const hasRail = (screen in TABS ? segmentScreen : PLACES[screen][1])();
  byId("rail").hidden = !hasRail;
  document.title = `${segment ?? PLACES[screen][0]} · ${app.state.title}`;
};

function route() {
  const [screen, name] = location.hash.slice(1).split("/");
  app.complaint = "";
  document.querySelector("dialog")?.close();
  if (screen in TABS && name) {
    const segment = decodeURIComponent(name);
    return look({ screen, segment, kind: segment === app.view.segment ? app.view.kind : null });
  }
  return look({ screen: screen in PLACES ? screen : "book", segment: null });
}

function neighbour(by) {
  const links = [...byId("names").querySelectorAll("a")];
  const link = links[links.findIndex((one) => one.hasAttribute("aria-current")) + by];
  link?.click();
  link?.scrollIntoView({ block: "nearest" });
}

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (target.closest("input, textarea, select, dialog") || !app.state) return;
  const command = (event.ctrlKey || event.metaKey) && !event.altKey;
  if (command && ["z", "y"].includes(key.toLowerCase())) step(key.toLowerCase() === "z" && !event.shiftKey);
  else if (command) return;
  else if (key === "]" || key === "[") neighbour(key === "]" ? 1 : -1);
  else if (key === "/" && !byId("filter").hidden) byId("filter").focus();
  else if (target.closest("#names") && (key === "ArrowDown" || key === "ArrowUp")) {
    target.parentNode[key === "ArrowDown" ? "nextSibling" : "previousSibling"]?.firstChild.focus();
  } else return;
  event.preventDefault();
});
byId("filter").addEventListener("input", side);
byId("filter").addEventListener("keydown", ({ key }) => key === "Enter" && byId("names").querySelector("a")?.click());
byId("skip").addEventListener("click", () => byId("main").focus());
addEventListener("beforeunload", (event) => hasDraft() && event.preventDefault());
addEventListener("hashchange", route);

app.catalogue = await (await fetch("catalogue")).json();
await route();
follow();
