"""The controller as a Graphviz graph."""

from collections import defaultdict

import numpy as np

from pomdpfsc.exports import Request
from pomdpfsc.model.pomdp import DRAW
from pomdpfsc.model.specification import ending_states
from pomdpfsc.model.transformations.start_node import first_nodes
from pomdpfsc.results.result import Result, controlled
from pomdpfsc.support.display.text import printable
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import Content
from pomdpfsc.synthesis.controllers.steps.minimisation import inputs_in_use

_MOST_LINES = 300


def _escaped(name: str) -> str:
    return printable(name).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def files(result: Result, request: Request) -> dict[str, Content]:
    """Only the rules that a run can use are drawn."""
    pomdp, c = controlled(result, "draw")
    used = inputs_in_use(pomdp, c, ending_states(pomdp.labels, result.problem.specifications))
    lines = int(np.diff(c.entry_start)[c.table[used]].sum())
    if lines > _MOST_LINES:
        raise InputError(
            f"the controller is too large to draw: {lines:,} "
            f"labels, where a graph holds {_MOST_LINES}",
            "Use --format csv, or 'pomdpfsc report' for the rules that matter most.",
        )
    edges = defaultdict(list)
    for z, node in np.argwhere(used).tolist():
        seen, rule = c.observations[z], c.table[z, node]
        for entry in range(*c.entry_start[rule : rule + 2]) if seen != DRAW else ():
            chance = "" if c.probability[entry] == 1 else f" ({c.probability[entry]:.3g})"
            label = f"{_escaped(seen.name)} / {_escaped(seen.actions[c.action[entry]])}{chance}\\l"
            edges[node, c.next_node[entry]].append(label)
    statements = [
        "rankdir=LR",
        "node [shape=circle]",
        "edge [fontsize=10]",
        "start [shape=point]",
        *(
            f"start -> {node}" + ("" if chance == 1 else f' [label="{chance:.3g}"]')
            for node, chance in zip(*first_nodes(c), strict=True)
        ),
        *(f'{a} -> {b} [label="{"".join(labels)}"]' for (a, b), labels in edges.items()),
    ]
    return {".dot": "digraph controller {\n" + "".join(f"  {s};\n" for s in statements) + "}\n"}
