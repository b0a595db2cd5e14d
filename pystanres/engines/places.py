"""The embedded engine in two steps: the chains give only their places, and every variable then follows from those.

A place is a draw in the sampler's own coordinates. The places are a small part of a fit, and give the rest exactly.
"""

import contextlib
import ctypes
import json
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pystanres.engines import embedded
from pystanres.engines.embedded import stanli
from pystanres.engines.interface import Point, Settings, group_columns
from pystanres.engines.program import Program
from pystanres.engines.stamps import is_shipped

# One belief after another is tried on the same chains, so two runs' variables are remembered, of so many bytes each.
_MOST_REMEMBERED = 60e6
_last = threading.local()


def sample(
    program: Program, data: Point, settings: Settings, inits: Sequence[Point] | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The places as (chain, draw, coordinate), and the sampler's statistics.

    They are rounded to seven digits before anything is made of them, which halves the room that they take.
    """
    with embedded.sampling(program, data, settings, inits) as (model, starts):
        places, statistics = run_chains(model, settings, starts)
    return places.astype(np.float32), embedded.named_statistics(statistics)


def run_chains(model: Any, settings: Settings, starts: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """`embedded.run_chains` without generated quantities, which only stanli's C interface can leave out."""
    library, size, pointer = stanli._lib, model.n_unconstrained, stanli._dptr
    options, metric = stanli._SampleOpts(), stanli._MetricOpts()
    library.stanli_sample_opts_init(ctypes.byref(options))
    library.stanli_metric_opts_init(ctypes.byref(metric))
    options.seed, options.chains, options.num_threads = (
        settings.seed,
        settings.chains,
        settings.parallel_chains,
    )
    options.warmup, options.samples, options.thin = (
        settings.warmup,
        settings.draws * settings.thin,
        settings.thin,
    )
    options.delta, options.max_depth = settings.target_accept, settings.max_depth
    metric.metric, metric.step_size = stanli._METRICS.index(settings.metric), settings.step_size
    metric.adapt_engaged = settings.adapt and settings.warmup > 0
    if starts is not None:
        starts = np.ascontiguousarray(starts, float).reshape(settings.chains, size)
        options.inits = pointer(starts)
    if settings.inv_metric is not None:
        given = stanli._inv_metric_buffer(settings.inv_metric, settings.metric, settings.chains, size)
        metric.inv_metric = pointer(given)
    kept = (settings.chains, library.stanli_n_stored_draws(ctypes.byref(options)))
    places, statistics = np.empty((*kept, size)), np.empty((*kept, len(stanli.SAMPLER_COLUMNS)))

    def show(chain: int, iteration: int, total: int, warming: int, _: Any) -> None:
        with contextlib.suppress(OSError):
            stanli._print_sample_progress(chain, iteration, total, warming)

    error, stopped, watch = ctypes.create_string_buffer(4096), ctypes.c_int(0), stanli._InterruptWatch()
    with watch:
        failed = library.stanli_sample_multi_metric(
            *(model._m, ctypes.byref(options), ctypes.byref(metric), embedded.refresh(settings)),
            *(pointer(places), pointer(statistics), None, stanli._SampleProgressCallback(show), None),
            *(watch.poll, None, ctypes.byref(stopped), (stanli._SampleReport * settings.chains)()),
            *(error, len(error)),
        )
    if stopped.value:
        watch.raise_interrupt()
    if failed:
        raise RuntimeError(error.value.decode())
    return places, statistics


def variables_at(
    program: Program, data: Point, settings: Settings, places: np.ndarray, *, remember: bool = False
) -> dict[str, np.ndarray]:
    """Every variable as (chain, draw, ...). The seed settles them, whatever the number of cores."""
    names = embedded.build(program, data, settings.seed)._column_names()[0]
    given = json.dumps([program.digest, settings.seed, dict(data)], default=lambda array: array.tolist())
    key = (given, places.shape, places.tobytes())
    tables = vars(_last).setdefault("tables", {})
    if (table := tables.pop(key, None)) is None:
        table = _table(program, data, settings, places, len(names))
    if remember and table.nbytes <= _MOST_REMEMBERED:
        _last.tables = {**dict(list(tables.items())[-1:]), key: table}
        table = table.copy()
    return group_columns(names, table)


def _table(program: Program, data: Point, settings: Settings, places: np.ndarray, width: int) -> np.ndarray:
    table = np.empty((*places.shape[:2], width))
    seeds = np.random.SeedSequence(settings.seed).generate_state(len(places)).tolist()

    def fill(chain: int) -> None:
        # Each thread builds a model of its own.
        model, row_of = embedded.build(program, data, settings.seed), ctypes.c_double.from_buffer
        stanli._lib.stanli_wa_seed(ctypes.c_void_p(model._m), ctypes.c_uint32(seeds[chain]))
        for place, row in zip(np.array(places[chain], float, order="C"), table[chain], strict=True):
            if stanli._lib.stanli_wa_row(model._m, row_of(place), row_of(row)):
                row[:] = np.nan

    # stanli's interpreter, which runs an edited program, can crash in a thread that has taken no gradient.
    if settings.parallel_chains == 1 or not is_shipped(program):
        list(map(fill, range(len(places))))
    else:
        with ThreadPoolExecutor(settings.parallel_chains) as threads:
            list(threads.map(fill, range(len(places))))
    return table


def density_at(program: Program, data: Point, seed: int, place: np.ndarray) -> float:
    """The log density that is sampled; NaN if this is no place of the program's."""
    model = embedded.build(program, data, seed)
    with contextlib.suppress(RuntimeError):
        if place.shape == (model.n_unconstrained,):
            return float(model.log_prob_grad(place.astype(float))[0])
    return np.nan
