"""The closed loop as a PRISM model with one variable."""

from collections.abc import Iterator

import numpy as np

from pomdpfsc.exports import Request
from pomdpfsc.exports.common import certified_model, heading
from pomdpfsc.formats.drn.writer import chances, exported_names
from pomdpfsc.results.result import Result
from pomdpfsc.support.arrays import Mask, owners
from pomdpfsc.support.files import Content


def files(result: Result, request: Request) -> dict[str, Content]:
    return {".prism": _lines(result)}


def _ranges(mask: Mask) -> str:
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)
    return " | ".join(f"(s>={first} & s<{last})" for first, last in edges) or "false"


def _lines(result: Result) -> Iterator[str]:
    rows, initial, labels, rewards = certified_model(result)
    masks, keys = exported_names(labels, result.problem.specifications)
    is_chain = rows.choices == rows.states
    state_of = owners(rows.choice_start)
    texts = chances(rows)
    # States are sorted by their labels, so that each label is a few ranges.
    order = np.lexsort(list(masks.values()))
    number = np.argsort(order)
    source, target = number[state_of].tolist(), number[rows.successor].tolist()
    action = (
        [""] * rows.choices
        if is_chain
        else [f"a{i}" for i in np.arange(rows.choices) - rows.choice_start[state_of]]
    )
    yield heading(result, rows, labels)
    yield f"{'dtmc' if is_chain else 'mdp'}\n\nmodule closed_loop\n"
    yield f"  s : [0..{max(rows.states - 1, 1)}] init {number[initial]};\n"
    for choice in range(rows.choices):
        entries = range(*rows.row_start[choice : choice + 2])
        updates = " + ".join(f"{texts[e]} : (s'={target[e]})" for e in entries)
        yield f"  [{action[choice]}] s={source[choice]} -> {updates};\n"
    yield "endmodule\n\n"
    for name, mask in masks.items():
        yield f'label "{name}" = {_ranges(mask[order])};\n'
    for name, key in keys.items():
        yield f'\nrewards "{name}"\n  false : 0;\n'
        for choice in np.flatnonzero(rewards[key]).tolist():
            guard = f"s={source[choice]}" if is_chain else f"[{action[choice]}] s={source[choice]}"
            yield f"  {guard} : {float(rewards[key][choice])!r};\n"
        yield "endrewards\n"
