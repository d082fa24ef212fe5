"""What the command line answers. Each report yields its parts as soon as they are known."""

from argparse import Namespace
from collections.abc import Hashable, Iterator
from typing import Any

from .. import evaluate, myopic, paper, rank_links, solve, study
from ..planner._files import export
from ..planner._planning import text
from ..planner._planning.decision import Decision
from ..planner._planning.figures import Estimate, fixed, significant
from ..planner._planning.inputs import Inputs
from ..planner._planning.plan import Plan

Part = str | tuple[str, bytes]  # text to print, or a file to write


def reproduce(replications: int, seed: int) -> Iterator[Part]:
    """The paper's Tables 1 and 2, computed, beside the published figures."""
    problems, published = paper.problems(), paper.published()
    runs = study(problems, replications=replications, seed=seed).groupby("problem")["gap_percent"]
    keys, costs, above = ["Design", "Capacity", "Storage"], [], []
    for name, problem in problems.items():
        cost = evaluate(problem, solve(problem).policy).long_run_cost
        myopic_cost = evaluate(problem, myopic(problem)).long_run_cost
        theirs, gaps = published.loc[name].to_dict(), runs.get_group(name)
        miss = 100 * (cost / theirs["cost"] - 1)
        costs.append([*name.split(), f"{cost:.3f}", f"{theirs['cost']:.3f}", f"{miss:+z.2f}%"])
        myopic_gaps = 100 * (myopic_cost / cost - 1), theirs["myopic_gap"]
        figures = *myopic_gaps, gaps.mean(), gaps.max(), theirs["adp_gap"]
        above.append([*name.split(), *(f"{figure:z.2f}" for figure in figures)])
    yield "Table 1. Long-run cost of the optimal policy\n"
    yield text.table([*keys, "Computed", "Published", "Difference"], costs, 3)
    yield "\nTable 2. Long-run cost above the optimal policy's, in percent\n"
    yield text.table([*keys, "Myopic", "Published", "ADP mean", "ADP worst", "Published"], above, 3)
    settings = f"ADP has the recommended settings; runs per problem: {replications}."
    yield f"\nEvery policy is costed exactly. {settings}"
    yield "The published figures are simulation estimates by Cimen and Kirkbride."


def plan(inputs: Inputs, args: Namespace) -> Iterator[Part]:
    """What was read, what to make, how well that serves, and how far it can be from the best."""
    most = None if args.all else text.MOST
    yield f"{text.what_was_read(inputs, most)}\n"
    decision = Decision(inputs.problem, inputs.start, args.method, args.seed)
    found, lines = Plan(inputs, decision, args.certificate), text.factories(inputs, decision, most)
    if most is not None and max(decision.units.shape) > most:
        lines += f" {_where_the_rest_is(args.output)}"
    yield f"{lines}\n"
    if args.output is not None:
        yield args.output, found.to_bytes(args.output)
    yield found.service_in_words(most)
    yield found.cost_in_words()
    if args.report is not None:
        yield args.report, found.to_html().encode()


def links(inputs: Inputs, args: Namespace, **options: Any) -> Iterator[Part]:
    """The missing links, best first. `options` are those of `rank_links`."""
    most = None if args.all else text.MOST
    yield f"{text.what_was_read(inputs, most)}\n"
    frame = rank_links(inputs.problem, **options)
    if args.output is not None:
        yield args.output, export.encode(args.output, [list(frame), *frame.to_numpy().tolist()])
    if frame.empty:
        yield "There is no missing link to add."
        return
    saving = f"Saving ({inputs.measures.money})".removesuffix(" ()")
    header = ["Factory", "Product", "Unit cost", saving, "Of cost", "95% interval"]
    method = "separable value functions, with every network costed on the same demand."
    places = max(significant(frame["saving"].abs().max(), 3), 2)
    if frame["method"][0] == "exact":
        header, method = header[:-1], "exact."
    shown = [_link(link, places)[: len(header)] for link in frame[:most].to_dict("records")]
    yield text.table(header, shown, 2)
    if rest := len(frame) - len(shown):
        yield f"... and {rest:,} more. {_where_the_rest_is(args.output)}"
    yield "\nA saving is in discounted cost from empty stock, with that link alone added."
    yield f"Method: {method}"


def _link(link: dict[Hashable, Any], places: int) -> list[str]:
    """A link's line, with `places` decimals or as many as its interval supports."""
    saving, share, error = link["saving"], link["saving_percent"], link["high"] - link["saving"]
    places = min(places, Estimate(saving, error).places) if error else places
    of_cost = Estimate(share, error * share / saving) if saving else Estimate(0, 0)
    low, middle, high = (fixed(link[name], places) for name in ("low", "saving", "high"))
    percent = f"{fixed(share, min(of_cost.places, 2))}%"
    names = link["factory"], link["product"]
    return [*names, f"{link['unit_cost']:.10g}", middle, percent, f"{low} to {high}"]


def _where_the_rest_is(output: str | None) -> str:
    return f"Every line is in {output}." if output else "For the rest, add --output FILE or --all."
