"""Storm's own synthesis methods, each in a process that the other scripts can time and kill.

python benchmarks/storm_peer.py belief|GD|SCP MODEL PROPERTY prints a JSON line for each result.
"""

import json
import sys
import time
from typing import Any

import stormpy
import stormpy.pars
import stormpy.pomdp


def load(path: str, text: str, number: Any) -> tuple[Any, Any]:
    if path.endswith(".drn"):
        options = stormpy.io.DirectEncodingParserOptions()
        options.build_choice_labeling = number is float
        return stormpy.build_model_from_drn[number](path, options=options), stormpy.parse_property(
            text
        )
    program = stormpy.parse_prism_program(path)
    formula = stormpy.parse_property(text, program)
    return stormpy.build_model[number](program, [formula]), formula


def say(started: float, **facts: Any) -> None:
    print(json.dumps({"seconds": time.perf_counter() - started, **facts}), flush=True)


def belief(path: str, text: str) -> None:
    """Unfold three times as many beliefs each time, which makes it an anytime method."""
    model, formula = load(path, text, float)
    started, size = time.perf_counter(), 1000
    while True:
        result = stormpy.pomdp.verify_with_belief_unfolding(
            model, formula, max_exploration_size=size
        )
        say(started, value=float(result.value), size=result.statistics.belief_mdp_states)
        if result.completed_exploration:
            return
        size *= 3


def feasibility(method: str, path: str, text: str) -> None:
    model, formula = load(path, text, stormpy.RationalFunction)
    started, chosen = time.perf_counter(), getattr(stormpy.pars.FeasibilityMethod, method)
    say(started, status="started")
    result = stormpy.pars.check_feasibility(model, formula, region_bound=1e-6, method=chosen)
    say(started, status=result.status.name)


if __name__ == "__main__":
    belief(*sys.argv[2:]) if sys.argv[1] == "belief" else feasibility(*sys.argv[1:])
