"""Published triangles: a few bundled ones, and Schedule P through the ``schedule-p`` extra."""

from pystanres.datasets.bundled import credits, load, names
from pystanres.datasets.naic import (
    SCHEDULE_P_LINES,
    ScheduleP,
    schedule_p,
    schedule_p_groups,
    schedule_p_panel,
)

__all__ = [
    "SCHEDULE_P_LINES",
    "ScheduleP",
    "credits",
    "load",
    "names",
    "schedule_p",
    "schedule_p_groups",
    "schedule_p_panel",
]
