"""`review`: from a review file to every segment's forecast, their total and the report."""

from __future__ import annotations

import dataclasses
import html
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pystanres.batch.jobs import Job, run_jobs
from pystanres.bridges.changes import change_between, in_order
from pystanres.bridges.movement import against_expected
from pystanres.bridges.position import Position
from pystanres.data.sums import warn_of_dates
from pystanres.engines.interface import available_cores
from pystanres.engines.progress import progress_bar, someone_is_watching
from pystanres.errors import DataError, Message, check_choice, collected_warnings, joined, warn
from pystanres.forecast import Forecast, total_of
from pystanres.formatting import money_table
from pystanres.report import net
from pystanres.report.blocks import Block, Code, Contents, Section, Table, Text
from pystanres.report.book import (
    book_exhibit,
    book_sections,
    book_steps,
    book_walk,
    methods_table,
    ranked_looks,
)
from pystanres.report.chapters import moving
from pystanres.report.contents import dated, draws_table
from pystanres.report.net import SIDES
from pystanres.report.page import write_page
from pystanres.report.sheets import write_workbook
from pystanres.report.valuation import Valuation, size_of
from pystanres.results.audit import one_unit
from pystanres.results.cells import paid_triangles
from pystanres.results.predictive import Predictive
from pystanres.reviews import cache, signed
from pystanres.reviews.digests import FORM, Digest, Opening, on_side, work_out
from pystanres.reviews.plan import Plan, correlations
from pystanres.reviews.review_file import read_plan
from pystanres.reviews.signed import Saved
from pystanres.reviews.store import Store
from pystanres.reviews.wording import with_keys
from pystanres.risk import OneYear, pairing
from pystanres.risk.aggregate import aggregate
from pystanres.risk.development_results import join

_MOST_EXPLAINED = 5


def digest_place(store: Store, previous: Store | Saved | None, name: str) -> Path:
    """Where a segment's digest is kept, under a name that holds all that it rests on."""
    before = previous is not None and (
        previous.curve,
        name in previous and (previous.key(name), previous.covers(name)),
    )
    return cache.place(store.folder, name, "digest", [FORM, store.key(name), store.curve, before])


class Digested:
    """A plan's segments, each fitted and valued by itself. The plan may hold only some of a review's."""

    def __init__(self, plan: Plan, previous: Store | Saved | None, work: dict[str, Any]) -> None:
        self._plan, self._store = plan, Store(plan, work)
        self._digests = self._digested(previous, work)

    def _digested(
        self, previous: Store | Saved | None, work: dict[str, Any], hold: bool = False
    ) -> dict[str, Digest]:
        """Each segment's digest, made afresh only where something that it rests on has changed.

        Unless it is to `hold` them, they stay on disk until the workers have given back their memory.
        """
        plan, store = self._plan, self._store
        places = {name: digest_place(store, previous, name) for name in store}
        records = {name: cache.read(place) if hold else None for name, place in places.items()}
        stale = [name for name in store if not (records[name] if hold else places[name].exists())]
        failures: dict[str, str] = {}

        # Starting a pool costs as much as two segments do, so these take the cores for their own chains.
        alone = len(stale) <= 2 and work["executor"] is None
        workers, cores = (1, work["workers"] or available_cores()) if alone else (work["workers"], 1)

        def jobs() -> Iterator[Job]:
            for name in stale:
                before = earlier = None
                try:
                    if previous is not None:
                        covers = previous.covers(name) if name in previous else ()
                        if isinstance(previous, Store) and name in previous:
                            earlier = previous.fitting(name)
                        before = Opening(None if earlier else previous.get(name), covers, previous.curve)
                except (ValueError, OSError) as error:
                    failures[name] = str(error)
                else:
                    yield name, (store.fitting(name), plan.terms, before, earlier, cores)

        show = someone_is_watching() if work["progress"] is None else work["progress"]
        with progress_bar(len(stale), "Reviewing", show=show) as bar:
            for name, outcome in run_jobs(work_out, jobs(), executor=work["executor"], workers=workers):
                record, chains = (repr(outcome), []) if isinstance(outcome, BaseException) else outcome
                if isinstance(record, str):
                    failures[name] = record
                else:
                    cache.write(places[name], record)
                    records[name] = record if hold or alone else None
                if chains:
                    used, fitted = chains[0]
                    store.keep(name, used, fitted, None if name in failures else places[name])
                if chains[1:] and isinstance(previous, Store):
                    previous.keep(name, *chains[1])
                bar.update()
        if failures:
            lines = joined("", (f"\n  {name}: " + failures[name] for name in store if name in failures))
            remedy = " A review file can give each segment its own model, or skip it."
            if plan.source:
                remedy = ' The others are kept. Correct these, or leave one out with skip = "the reason".'
            raise DataError(
                Message(
                    f"{len(failures)} of {len(store)} segments failed, so there is no total.{remedy}",
                    lines,
                    code="segments failed",
                    failures=failures,
                )
            )
        found = {name: record or cache.read(places[name]) for name, record in records.items()}
        if not all(found.values()):
            return self._digested(previous, work, hold=True)
        return {name: Digest(name, record) for name, record in found.items()}


class Review(Digested):
    """A reviewed book. Made by `review`.

    Attributes:
        segments: each segment's selected forecast by name, undiscounted and gross. Each is made when it is asked for.
        skipped: for each segment that the file leaves out, the reason.
        correlation: the rank correlations between the segments.
        looks: for each segment that needs a second look, the reasons; the most money at stake comes first.
        fitted: the segments that this run had to fit; the others' fits were kept from an earlier one.
    """

    def __init__(self, plan: Plan, work: dict[str, Any]) -> None:
        previous = previous_of(plan, work)
        super().__init__(plan, previous, work)
        self._discounted = previous is not None and bool(plan.terms.curve or previous.curve)
        self._store.measured = {name: one.record["measured"] for name, one in self._digests.items()}
        self.segments: Mapping[str, Forecast] = self._store
        self.skipped, self.correlation = dict(plan.skipped), plan.correlation.copy()
        self.fitted = tuple(name for name in plan.segments if name in self._store.fitted)
        cache.sweep(self._store.folder, [*plan.segments, *plan.skipped])
        self._chapters = {name: one.chapter for name, one in self._digests.items()}
        self.looks = ranked_looks(self._chapters)
        with collected_warnings() as self._cautions:
            warn_of_dates({name: one.data for name, one in plan.segments.items()})
            totals, losses = (
                [one.record[key] for one in self._digests.values()] for key in ("total", "losses")
            )
            self._paired = pairing.pair(totals, losses, plan.correlation.to_numpy(), plan.tail_df, plan.seed)
            self._sides = SIDES if any(one.covers for one in plan.segments.values()) else SIDES[:1]
            self._summed = self._sum("gross")
            self._moves = {} if previous is None else self._movements(previous)
            self._steps = self._moves.get("gross")
        self._cautions += [f"{name} is left out of every total: {why}" for name, why in plan.skipped.items()]
        if previous is not None and not set(previous) & set(plan.segments):
            self._cautions.append("The previous review has none of these segments.")

    def _sum(self, side: str) -> Predictive:
        parts = {name: one.side(side)["predictive"] for name, one in self._digests.items()}
        return aggregate(parts, None, self._plan.seed, paired=self._paired)

    @cached_property
    def total(self) -> Forecast:
        """The undiscounted gross total. It holds every segment's fits in memory, which the report does not need."""
        return self._total("gross")

    @cached_property
    def net(self) -> Forecast:
        """The same, net of each segment's covers."""
        return self._total("net")

    @cached_property
    def ceded(self) -> Forecast:
        """The same for what the covers take."""
        return self._total("ceded")

    def _total(self, side: str) -> Forecast:
        parts = {
            name: on_side(gross, self._store.covers(name), side, merged=False)
            for name, gross in self.segments.items()
        }
        return total_of(parts, None, self._plan.seed, paired=self._paired)

    def exhibit(self, side: str = "gross") -> pd.DataFrame:
        """`Forecast.exhibit` of the "gross", "ceded" or "net" amounts by segment, with the 5% and 95% points."""
        check_choice("side", side, SIDES)
        figures = {name: one.side(side)["figures"] for name, one in self._digests.items()}
        return book_exhibit(figures, (self._summed if side == "gross" else self._sum(side)).total())

    def movement(self, side: str = "gross") -> pd.DataFrame:
        """The steps of `RollForward.steps` since the previous review, by segment: "gross", "ceded" or "net"."""
        check_choice("side", side, SIDES)
        if not self._moves:
            raise ValueError('This review has no previous one. Name it in the file: previous = "last.toml".')
        return self._moves[side].copy()

    def _movements(self, previous: Store | Saved) -> dict[str, pd.DataFrame]:
        steps = {
            "gross": {name: one.steps for name, one in self._chapters.items()},
            "net": {name: one.record["net steps"] for name, one in self._digests.items()},
            "undiscounted": {name: one.nominal_steps for name, one in self._chapters.items()},
        }
        for name in [name for name in previous if name not in self._digests]:
            one_unit({"the previous review": (gone := previous[name]), "this one": self._summed})
            for side, own in steps.items():
                old = Position(
                    on_side(gone, previous.covers(name), side if side in SIDES else "gross"), previous.curve
                )
                own[name] = (
                    change_between(old if side in SIDES else old.undiscounted(), None).steps.sum().to_dict()
                )
        gross, kept, plain = (in_order(book_steps(one)) for one in steps.values())
        ceded = in_order(gross.sub(kept, fill_value=0.0))
        return {"gross": gross, "ceded": ceded, "net": kept, "undiscounted": plain}

    def walk(self) -> pd.DataFrame:
        """The steps of `Explanation.walk`, from the chain ladder to the gross reserve, by segment and in total."""
        return book_walk(self._chapters)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write each selected forecast to a folder, whole or not at all, for a later review's `previous`.

        A folder that holds a review at another date is refused.
        """
        signed.save(self._plan, self._store, Path(folder).expanduser())

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one self-contained HTML page."""
        write_page(self._contents, self._free(path))

    def to_excel(self, path: str | os.PathLike[str], *, draws: bool = False) -> None:
        """Write the workbook; with `draws`, those of each segment and the total too."""
        write_workbook(self._contents, self._free(path), draws_table(self._summed) if draws else None)

    def _free(self, path: str | os.PathLike[str]) -> str | os.PathLike[str]:
        if what := signed.relied_on(self._plan).get(Path(path).expanduser().resolve()):
            raise ValueError(f"Writing {path} would overwrite {what}. Give another file name.")
        return path

    def _valuation(self, side: str) -> Valuation:
        summed = self._summed if side == "gross" else self._sum(side)
        modelled = self._one_year(summed.modelled, side, "modelled years") if summed.modelled else None
        return Valuation(summed, self._plan.terms, self._one_year(summed, side, "years"), modelled)

    def _one_year(self, predictive: Predictive, side: str, which: str) -> OneYear | Literal[False]:
        digests, terms = self._digests.values(), self._plan.terms
        lacking = [one.side(side)["predictive"].draws.any() and not one.side(side)[which] for one in digests]
        if predictive.cells.empty or any(lacking):
            return False
        parts = (
            [year.take(rows) for year in one.years(side, which)]
            for one, rows in zip(digests, self._paired.rows.T, strict=True)
        )
        seen = "payments and of any modelled incurred amounts" * any(
            one.record["sees incurred"] for one in digests
        )
        return OneYear(
            predictive, terms.capital, True, terms.curve, join(parts, self._paired.scores.T), seen=seen
        )

    @cached_property
    def _contents(self) -> Contents:
        plan, period = self._plan, max(one.record["period"] for one in self._digests.values())
        with collected_warnings() as met:
            valuations = {side: self._valuation(side) for side in self._sides}
            sections = book_sections(
                self._chapters,
                valuations["gross"],
                steps=self._steps,
                nominal=self._moves.get("undiscounted"),
                period=period,
            )
            headlines, basis = valuations["gross"].headlines(), self._summed.basis
            if "net" in valuations:
                headlines["Net reserve"], basis = (
                    valuations["net"].predictive.total().mean(),
                    f"Gross. {basis}",
                )
                looks = next(
                    n for n, one in enumerate(sections[0].blocks) if isinstance(one, Text) and one.heading
                )
                sections[0].blocks[looks:looks] = net.summary(valuations)
                exhibits = {side: self.exhibit(side) for side in SIDES}
                sections.insert(
                    -1, Section("Net of reinsurance", list(net.section(valuations, exhibits, self._moves)))
                )
        sections[0].blocks[:0] = [
            Text(caution, caution=True) for caution in dict.fromkeys([*self._cautions, *met])
        ]
        if own := [name for name, one in plan.segments.items() if one.programs()]:
            said = f"These segments were fitted with a Stan program of your own, shown in each: {', '.join(own)}."
            sections[0].blocks.append(Text(said))
        sections[-1].blocks.extend(self._against_expected())
        triangles = paid_triangles({name: one.data for name, one in plan.segments.items()})
        subtitle = dated(triangles.values(), self._summed)
        sections.append(Section("Workings", list(self._workings())))
        sections = [_in_keys(one) for one in sections] if plan.source else sections
        return Contents(plan.title or "Reserve review", subtitle, basis, headlines, sections)

    def _against_expected(self) -> Iterator[Block]:
        for kind, words in (("paid", "payments"), ("incurred", "incurred movements")):
            names = [name for name, one in self._digests.items() if kind in one.record["actual"]]
            if not names:
                continue
            actual = pd.Series([self._digests[name].record["actual"][kind] for name in names], names)
            actual["total"] = actual.sum()
            each = [self._digests[name].record["expected"][kind] for name in names]
            correlation = self.correlation.loc[names, names].to_numpy()
            losses = ((one - one.mean())[:, None] for one in each)
            rows = pairing.pair(each, losses, correlation, self._plan.tail_df, self._plan.seed).rows
            draws = np.column_stack([one[chosen] for one, chosen in zip(each, rows.T, strict=True)])
            table = against_expected(
                actual.rename_axis("segment"), np.column_stack([draws, draws.sum(axis=1)])
            )
            title, note = (
                f"Actual against expected: {words}",
                "The total's percentile is under this review's dependence.",
            )
            yield Table.of(
                title,
                table,
                note,
                money=size_of(self._summed),
                sheet=f"{kind.capitalize()} v expected by segment",
            )

    def _workings(self) -> Iterator[Block]:
        plan = self._plan
        if len(plan.segments) > 1:
            copula = (
                f"a t copula with {plan.tail_df:g} degrees of freedom"
                if plan.tail_df
                else "a Gaussian copula"
            )
            yield Text(f"{plan.dependence} They are joined year by year under {copula}.")
            suggested = correlations(plan.segments, "suggested")[0][
                ~np.eye(len(plan.segments), dtype=bool)
            ].mean()
            yield Text(
                f"Past residuals suggest {suggested:.2f} on average, and miss any common shock yet to come."
            )
        yield from methods_table(self._chapters)
        if plan.source:
            yield Code("The review file", plan.source, folded=True)

    def _shown(self) -> tuple[str, list[pd.DataFrame], list[str]]:
        table, summed = self.exhibit().dropna(axis=1, how="all"), self._summed
        shown = money_table(table.drop(columns="loss_ratio", errors="ignore")).rename(
            columns={"ibnr": "IBNR"}
        )
        if "loss_ratio" in table:
            ratios = table["loss_ratio"].map("{:.1%}".format).replace("nan%", "")
            shown.insert(list(table).index("loss_ratio"), "loss ratio", ratios)
        if "net" in self._sides:
            sides = {side: self.exhibit(side)["reserve"] for side in SIDES}
            shown = shown.join(money_table(pd.DataFrame(sides))[["ceded", "net"]])
        tables = [shown, *([] if self._steps is None else [money_table(moving(self._steps))])]
        triangles = paid_triangles({name: one.data for name, one in self._plan.segments.items()})
        if not (walk := self.walk()).empty and walk.iloc[-1].notna().all():
            tables.insert(1, money_table(walk.iloc[-1].rename_axis("walk").to_frame()))
        title = f"{self._plan.title or 'Reserve review'}. {dated(triangles.values(), summed)}"
        remarks = [summed.basis, *[self._plan.dependence] * (len(triangles) > 1), *self._cautions]
        if self._discounted:
            remarks.insert(1, "The movement is in present values.")
        return title, tables, remarks + [f"{name}: " + joined(" ", why) for name, why in self.looks.items()]

    def __repr__(self) -> str:
        title, tables, remarks = self._shown()
        shown = [one.reset_index().to_string(index=False) for one in tables]
        return joined("\n\n", [title, *shown, joined("\n", remarks)])

    def _repr_html_(self) -> str:
        title, tables, remarks = self._shown()
        lines = "".join(f"<li>{html.escape(remark)}</li>" for remark in remarks)
        return f"<p><b>{html.escape(title)}</b></p>{''.join(one.to_html() for one in tables)}<ul>{lines}</ul>"


def _in_keys(section: Section) -> Section:
    """The section with its advice in the review file's terms."""
    blocks = [
        dataclasses.replace(one, text=with_keys(one.text))
        if isinstance(one, Text)
        else dataclasses.replace(one, note=with_keys(one.note))
        if isinstance(one, Table)
        else one
        for one in section.blocks
    ]
    return dataclasses.replace(section, blocks=blocks)


def previous_of(plan: Plan, work: dict[str, Any]) -> Store | Saved | None:
    """The forecasts of the review that this one rolls forward from."""
    if plan.previous is None:
        return None
    if plan.previous.is_dir():
        return Saved(plan.previous)
    earlier = read_plan(plan.previous, plan.allow_stan)
    # A cache that the caller has chosen, or done without, takes the previous review's fits too.
    if plan.cache is None or plan.cache.parent != plan.inputs[0].parent:
        earlier = dataclasses.replace(earlier, cache=plan.cache and plan.cache / "previous")
    return Store(earlier, work)


def review(
    path: str | os.PathLike[str],
    *,
    executor: Any = None,
    workers: int | None = None,
    cache: str | os.PathLike[str] | bool = True,
    progress: bool | None = None,
    allow_stan: bool = False,
) -> Review:
    """Run a review file: fit each segment, apply its judgement, add up the total and roll it forward.

    A segment that fails is a DataError, raised once all the others are done and kept. Skipped segments, and
    those that need a look, are named in a warning.

    Args:
        path: the TOML file; `pystanres review --init DATA` writes one to start from.
        executor: a `concurrent.futures` executor or a Dask client. By default a pool of processes is started.
        workers: the size of that pool; by default one a core. 1 runs in this process.
        cache: the folder that keeps the chains, so that another run refits only what has changed. By default it
            lies beside the file and ends in ".cache". False keeps nothing.
        progress: whether to show progress bars; by default in terminals and notebooks only.
        allow_stan: run the Stan programs that the file names with `stan_file`. They are code, so read them first.
    """
    plan = read_plan(Path(path).expanduser().resolve(), allow_stan)
    if cache is not True:
        plan = dataclasses.replace(plan, cache=Path(cache).expanduser().resolve() if cache else None)
    result = Review(plan, {"executor": executor, "workers": workers, "progress": progress})
    for caution in result._cautions:
        warn(caution)
    if result.looks:
        reasons = [
            f"\n  {name}: " + joined(" ", why) for name, why in list(result.looks.items())[:_MOST_EXPLAINED]
        ]
        listed = f"These segments need a look: {', '.join(result.looks)}. `looks` says why."
        warn(joined("", [listed, *reasons]))
    return result
