"""What a page is told. A figure is sent with whether it is current, and one that is not is there only to be marked."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

from pystanres import models
from pystanres.classical.selection import Selection
from pystanres.data.building.keywords import CHOICES
from pystanres.data.segment import leading
from pystanres.inference import DEFAULT_MODEL
from pystanres.models.causes import SWITCHES
from pystanres.report.blocks import valuation_date
from pystanres.reviews.plan import Plan, SegmentPlan
from pystanres.reviews.review_file import _has_tail
from pystanres.workbench import development, shown
from pystanres.workbench.document import earlier_reviews
from pystanres.workbench.session import BOOK, Session

_COLUMNS = {
    "exposure": "Exposure",
    "paid": "Paid",
    "case": "Case reserves",
    "ibnr": "IBNR",
    "expenses": "Expenses",
    "reserve": "Reserve",
    "net": "Net",
    "ultimate": "Ultimate",
    "loss_ratio": "Loss ratio",
    "5%": "5%",
    "95%": "95%",
    "unexpired": "Unexpired",
}
_UNFORMATTED = {"latest", "usual", "reserves", "size"}
_KEPT_VIEWS = 16


@functools.cache
def catalogue() -> dict[str, Any]:
    """The choices that the forms offer."""
    kinds: dict[str, Any] = {name: models.get(name) for name in models.names()}
    return {
        "default": DEFAULT_MODEL,
        "models": {
            name: {
                "options": [field.name for field in dataclasses.fields(kind)],
                "about": (kind.__doc__ or "").strip().partition("\n")[0],
                "classical": issubclass(kind, Selection),
                "tail": _has_tail(kind),
            }
            for name, kind in kinds.items()
        },
        "switches": SWITCHES,
        "reading": CHOICES,
    }


class Screens:
    """The state of a session, for one screen or another. Hold the session's `changed` to use it."""

    def __init__(self, session: Session) -> None:
        self._session, self._views = session, dict[Any, Any]()

    def state(self, screen: str, name: str, kind: str | None, have: str) -> dict[str, Any]:
        """`have` names the triangle that the page holds already, which is then not sent again."""
        session = self._session
        plan, document = session.plan, session.document
        state: dict[str, Any] = {
            "version": session.version,
            "revision": document.revision,
            "file": document.path.name,
            "starting": session.data is not None,
            "problem": session.problem,
            "notice": session.notice,
            "paused": session.paused,
            "undo": document.done[-1].label if document.done else None,
            "redo": document.undone[-1].label if document.undone else None,
            "values": session.values,
            "title": (plan and plan.title) or "Reserve review",
            "segments": self._listed(plan) if plan else [],
            "total": self._status(BOOK),
            "exports": {what: self._export(what) for what in ("report", "workbook", "signed")},
        }
        if screen == "file":
            state["text"] = _text(session)
        elif screen == "settings":
            state["earlier"] = earlier_reviews(document.path)
        elif screen == "data":
            state["data_version"] = str(session.stamps)
            state["options"] = {key: one for key, one in session.options.items() if key != "premium"}
        if plan:
            dates = {leading(one.data)._periods.valuation: one.data for one in plan.segments.values()}
            when = ", ".join(valuation_date(leading(one)) for one in dates.values())
            state["subtitle"] = f"Valued at {when} · {session.values.get('unit', 'in the unit of the data')}"
            if screen == "book":
                state["book"] = self._book(plan, state["segments"])
            elif name in plan.segments:
                state["segment"] = self._segment(plan.segments[name], kind, have, screen == "checks")
        return state

    def _latest(self, kind: str, name: str, part: str) -> tuple[dict[str, Any], bool]:
        """The result that has this part, and whether it is current."""
        if part in (result := self._session.result(kind, name)):
            return result, True
        return self._session.last.get((kind, name), {}), False

    def _status(self, name: str) -> dict[str, Any]:
        session = self._session
        results = [session.result(kind, name) for kind in ("figures", "digest")]
        failed = next((one for one in results if "error" in one), {})
        running = any(job.name == name and job.kind != "export" for job in session.lanes.running.values())
        done = "looks" in results[1] if name else "values" in results[0]
        return {
            "status": "failed" if failed else "done" if done else "running" if running else "waiting",
            "error": failed.get("error"),
            "refused": bool(results[0].get("refused")) and "values" not in results[0],
            "fitted": any("row" in one for one in results),
        }

    def _listed(self, plan: Plan) -> list[dict[str, Any]]:
        """The segments, with those that failed and then those that need a look first."""
        rows = []
        for name in plan.segments:
            digest, current = self._latest("digest", name, "looks")
            status = self._status(name)
            rank = (status["status"] != "failed", not digest.get("looks"), -digest.get("at_stake", 0))
            rows.append(
                (rank, {"name": name, **status, "looks": digest.get("looks", []), "current": current})
            )
        skipped = [{"name": name, "status": "skipped", "reason": why} for name, why in plan.skipped.items()]
        return [row for _, row in sorted(rows, key=lambda pair: pair[0])] + skipped

    def _export(self, what: str) -> dict[str, Any]:
        session = self._session
        result, path = session.result("export", what), session.export_path(what)
        status = "failed" if "error" in result else "done" if "finished" in result else "running"
        return {
            "status": status if what in session.exports else None,
            "error": result.get("error"),
            "file": path.name,
            "exists": path.exists(),
        }

    def _book(self, plan: Plan, listed: list[dict[str, Any]]) -> dict[str, Any]:
        found = {}
        for name in [*(one["name"] for one in listed if one["name"] in plan.segments), BOOK]:
            choices = [self._latest(kind, name, "row") for kind in ("digest", "figures")]
            result, current = max(choices, key=lambda pair: (pair[1], "row" in pair[0]))
            found[name] = (result["row"], current) if "row" in result else (self._to_date(plan, name), True)
        total, current = self._latest("figures", BOOK, "values")
        known = [row for row, _ in found.values()]
        size = total.get("size") or max(abs(row.get("95%", row.get("paid", 0.0))) for row in known)
        columns = [key for key in _COLUMNS if any(shown.amount(row.get(key), 1) for row in known)]
        columns = columns if len(columns) > 1 else ["paid", "ibnr", "reserve", "ultimate", "5%", "95%"]
        if "net" in columns and not any(one.covers for one in plan.segments.values()):
            columns.remove("net")

        def cell(row: dict[str, float], key: str) -> str:
            return (
                shown.figure(row.get(key), ".1%") if key == "loss_ratio" else shown.amount(row.get(key), size)
            )

        return {
            "header": [_COLUMNS[key] for key in columns],
            "rows": {
                name: {"cells": [cell(row, key) for key in columns], "current": fresh}
                for name, (row, fresh) in found.items()
            },
            **{
                key: total.get(key)
                for key in ("headline", "why", "movement", "bridge", "margins", "cautions")
            },
            "current": current,
            "change": self._change(BOOK, {}),
            "dependence": plan.dependence if len(plan.segments) > 1 else "",
        }

    def _to_date(self, plan: Plan, name: str) -> dict[str, float]:
        """What the data show of a row before its fit."""
        triangle = leading(plan.segments[name].data) if name and not self._session.problem else None
        return {"paid": triangle._actual_latest().sum()} if triangle and triangle.kind == "paid" else {}

    def _segment(self, segment: SegmentPlan, kind: str | None, have: str, checks: bool) -> dict[str, Any]:
        name, (view_key, view) = segment.name, self._view(segment, kind)
        figures, current = self._latest("figures", name, "values")
        digest, digested = self._latest("digest", name, "looks")
        checked, checks_current = self._latest("checks", name, "blocks")
        size = figures.get("size", view["size"])

        def amounts(values: list[float]) -> list[str]:
            return [shown.amount(value, size) for value in values]

        # A method's column would be under another's name once the methods or the origins have changed.
        ultimates = figures.get("ultimates", []) if current else []
        return {
            "name": name,
            "view_key": view_key,
            "view": None if have == view_key else {k: view[k] for k in view.keys() - _UNFORMATTED},
            "latest": amounts(view["latest"]),
            "usual": {method: amounts(values) for method, values in view["usual"].items()},
            "reserves": dict(zip(view["reserves"], amounts(view["reserves"].values()), strict=True)),
            "ultimates": list(map(amounts, ultimates)),
            **{key: figures.get(key) for key in ("headline", "why", "exhibit", "cautions")},
            "current": current,
            "judgements": (digest if digested else figures).get("judgements"),
            "movement": digest.get("movement"),
            "digested": digested,
            "checks": checked.get("blocks") if checks else None,
            "checks_current": checks_current,
            "checks_error": self._session.result("checks", name).get("error"),
            "change": self._change(name, view["reserves"]),
        }

    def _view(self, segment: SegmentPlan, kind: str | None) -> tuple[str, dict[str, Any]]:
        session = self._session
        if (place := (id(segment), kind)) not in self._views:
            tables = [
                session.planned.get("defaults", {}),
                session.planned.get("segments", {}).get(segment.name, {}),
            ]
            given = [table.get("exclude", []) for table in tables]
            entries = [entry for one in given for entry in (one if isinstance(one, list) else [one])]
            # The plan is kept with its view, so that no other takes its id.
            self._views[place] = (
                segment,
                f"{session.version}.{place}",
                development.view(segment, kind, entries),
            )
            self._views = dict(list(self._views.items())[-_KEPT_VIEWS:])
        return self._views[place][1:]

    def _change(self, name: str, reserves: dict[str, float]) -> dict[str, Any] | None:
        """What the last edit did: each figure before and after it, as far as both are known."""
        session = self._session
        if session.problem or not (change := session.changes.get(name)):
            return None
        result = session.result("figures", name)
        before, after = change.before.get("values", {}), result.get("values", {})
        if "Mean" in before and "Mean" in after:
            # Without a booked figure, a cover or a discount, those are the mean too.
            labels = [
                one for one in ("Modelled mean", "Net of reinsurance", "Discounted") if one in before | after
            ]
            before, after = (one | {k: one.get(k, one["Mean"]) for k in labels} for one in (before, after))
        seen = (view["reserves"] for segment, _, view in self._views.values() if segment is change.plan)
        before, after = before | (next(seen, None) or change.reserves), after or dict.fromkeys(before)
        after = after | {
            k: x for k, x in reserves.items() if k.endswith("chain ladder") and x != before.get(k)
        }
        size = result.get("size") or change.before.get("size") or max(map(abs, reserves.values()), default=1)
        rows = [
            [
                label,
                shown.amount(before[label], size),
                shown.amount(value, size),
                "" if value is None else shown.amount(value - before[label], size, signed=True),
            ]
            for label, value in after.items()
            if label in before and label != "Standard deviation"
        ]
        return {"labels": change.labels, "rows": rows}


def _text(session: Session) -> str:
    try:
        return session.document.text
    except ValueError:
        return ""
