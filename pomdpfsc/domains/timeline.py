"""The picture for a model without a geometry: one run, step by step."""

from collections.abc import Sequence

import numpy as np

from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.display.pictures import BLUE, GREEN, ORANGE, Marks, Panel, Picture

_STEPS = 24


def timeline(pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
    trace = next(
        (t for t in traces if len(t.action) > _STEPS), max(traces, key=lambda t: len(t.action))
    )
    steps = range(len(trace.action))[int(pomdp.draws_start) :][:_STEPS]
    seen = [pomdp.observations[pomdp.observation[trace.state[i]]] for i in steps]
    rows: list[str] = []
    layers = []
    for label, colour, shape, names in (
        ("sees", BLUE, "circle", [observation.name for observation in seen]),
        ("in node", GREEN, "square", [str(trace.node[i]) for i in steps]),
        (
            "does",
            ORANGE,
            "triangle",
            [z.actions[trace.action[i]] for i, z in zip(steps, seen, strict=True)],
        ),
    ):
        distinct = sorted(set(names), key=lambda name: (len(name) * name.isdigit(), name))
        points = [(step, len(rows) + distinct.index(name)) for step, name in enumerate(names)]
        layers.append(Marks("", np.array(points, float).reshape(-1, 2), colour, shape))
        rows += [f"{label} {name}" for name in distinct]
    return [Panel("The controller at work, in one run", ("step", ""), layers, y_ticks=rows)]
