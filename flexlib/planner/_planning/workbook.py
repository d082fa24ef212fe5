"""A plan as a workbook for the plants: this period's table first, and then the coming periods."""

from .._files.export import Rows, workbook
from . import words
from .inputs import Inputs
from .outlook import Schedule


def render(inputs: Inputs, now: Rows, schedule: Schedule) -> bytes:
    units, labels = inputs.measures, list(schedule.load)
    lines = schedule.production.round(2).itertuples(name=None)
    made, used = [[*link, units.product, *row] for link, *row in lines], []
    for name in schedule.load.index:
        used.append([name, "Load", units.capacity, *schedule.load.loc[name].round(2)])
        used.append([name, "Capacity", units.capacity, *schedule.capacity.loc[name].round(2)])
    read = [[each.role, line] for each in inputs.read for line in each.lines]
    warned = [["Warning", note] for note in inputs.notes]
    sheets: dict[str, Rows] = {
        "Sheet": now,
        "Production": [["Factory", "Product", "Unit", *labels], *made],
        "Load": [["Factory", "Figure", "Unit", *labels], *used],
        "Notes": [["Plan", words.schedule(inputs, schedule)], *read, *warned],
    }
    return workbook(sheets)
