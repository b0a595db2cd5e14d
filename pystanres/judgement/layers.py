"""The forecasts of a book's layers as one segment's."""

from dataclasses import replace

import numpy as np

from pystanres.data import Segment, Triangle
from pystanres.data.judgements import Judgement
from pystanres.data.segment import Book, claims_amounts, measures
from pystanres.results.audit import judgements_alike
from pystanres.results.cells import WHOLE
from pystanres.results.exhibit import Books, to_date
from pystanres.results.predictive import Predictive
from pystanres.risk.groups import sum_by_code


def merged(total: Predictive, books: Books) -> tuple[Predictive, dict[str, Book]]:
    """A total of segments on the same periods, with their draws and their actual amounts added up."""

    def as_one(part: Predictive) -> Predictive:
        cells = part.cells.sort_values(["row", "age"], kind="stable").drop_duplicates(["row", "age"])
        codes = part.cells.groupby(["row", "age"]).ngroup().to_numpy()
        latest = part.latest.groupby("origin", sort=False)["latest"].agg(lambda one: one.sum(skipna=False))
        lines = [
            one._replace(description=f"{one.description}, in {one.segment}", segment=None, part=one.segment)
            if one.segment
            else one
            for one in judgements_alike(part)
        ]
        return replace(
            part,
            draws=sum_by_code(part.draws, codes, len(cells)),
            incurred=None if part.incurred is None else sum_by_code(part.incurred, codes, len(cells)),
            cells=cells.assign(segment=WHOLE).reset_index(drop=True),
            latest=part.latest.iloc[: len(latest)].assign(segment=WHOLE, latest=latest.to_numpy()),
            judgements=(*lines, Judgement("layers", f"Added up {' and '.join(books)}")),
            parts=(),
            part_rows=None,
            part_scores=None,
        )

    each = [measures(book._without({"restatement"})) for book in books.values()]
    # Layers share one exposure, which `to_date` counts once.
    exposure = to_date(total, books)["exposure"].to_numpy().reshape(len(books), -1).sum(axis=0)

    def added(triangles: list[Triangle]) -> Triangle:
        amounts = {
            form: sum(getattr(one, f"_{form}") for one in triangles) for form in ("cumulative", "incremental")
        }
        earning = triangles[0]._earned._replace(exposure="earned")
        known = None if np.isnan(exposure).all() else exposure
        return triangles[0]._with(**amounts, layer=None, exposure=known, earning=earning)

    kinds = [kind for kind in ("paid", "incurred") if all(kind in one for one in each)]
    book = claims_amounts(Segment(**{kind: added([one[kind] for one in each]) for kind in kinds}))
    return total._each(as_one), {WHOLE: book}
