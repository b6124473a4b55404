"""From a model as listed to a parametric model, and the syntax of parameter regions."""

import re
from dataclasses import replace

import numpy as np

from pomdpfsc.arrays import group_sums, indices, owners, starts
from pomdpfsc.errors import InputError, suggestion
from pomdpfsc.formats import numbers
from pomdpfsc.formats.explicit import ExplicitModel, valuation_name
from pomdpfsc.formats.polynomials import parse_polynomial
from pomdpfsc.model.parametric import Functions, ParametricModel
from pomdpfsc.model.transitions import Transitions


def to_parametric(model: ExplicitModel) -> ParametricModel:
    if model.observation is not None:
        raise InputError("a POMDP with parameters is not supported", "Give them values.")
    if len(model.initial) != 1:
        raise InputError("a parametric model needs one initial state", "Add one before the others.")
    names = tuple(dict.fromkeys(model.parameters))
    number = {name: i for i, name in enumerate(names)}
    function, choice = indices(model.probability), owners(model.row_start)
    polynomials = []
    for i, text in enumerate(model.functions):
        try:
            polynomials.append(parse_polynomial(text, number))
        except InputError as error:
            uses = [
                choice[function == i],
                *(np.flatnonzero(r == i) for r in model.rewards.values()),
            ]
            line = model.line_of(int(np.concatenate(uses).min()))
            raise InputError(error.cause, error.remedy, line=line) from None
    functions = Functions.of(polynomials, len(names))

    kept = np.array([bool(polynomial) for polynomial in polynomials])[function]
    row_start = starts(np.bincount(choice[kept], minlength=len(model.row_start) - 1))
    function = function[kept]
    # Two polynomials that agree at a random point are the same, except by a fluke.
    sample = functions.at(np.random.default_rng(0).uniform(0.1, 0.9, len(names)))[function]
    wrong = ~(np.abs(group_sums(row_start, sample) - 1) < 1e-6)
    wrong |= group_sums(row_start, (sample < 0) & (functions.arity[function] == 0)) > 0
    for row in np.flatnonzero(wrong)[:1]:
        state = valuation_name(model.state_variables, owners(model.choice_start)[row])
        raise InputError(
            f"the probabilities of an action in state {state} are not a distribution for all "
            "parameter values",
            "Write one of them as 1 minus the others.",
            line=model.line_of(row),
        )
    return ParametricModel(
        Transitions(model.choice_start, row_start, model.successor[kept], np.ones(len(function))),
        function,
        functions,
        int(model.initial[0]),
        model.labels,
        {name: indices(reward) for name, reward in model.rewards.items()},
        names,
        np.zeros(len(names)),
        np.ones(len(names)),
    )


def within_region(model: ParametricModel, region: str) -> ParametricModel:
    """A region is a list such as 0.1<=p<=0.9, q>=0.5. The name * stands for every parameter."""
    lower, upper = model.lower.copy(), model.upper.copy()
    number = {name: i for i, name in enumerate(model.names)}
    for part in filter(str.strip, re.split("[,;]", region)):
        words = [word.strip() for word in re.split("[<>]=?", part)]
        words = words[::-1] if ">" in part else words
        at = [i for i, word in enumerate(words) if word == "*" or word.isidentifier()]
        if (
            len(at) != 1
            or (len(words), at[0]) not in ((2, 0), (2, 1), (3, 1))
            or {"<", ">"} <= set(part)
        ):
            raise InputError(
                f"cannot read {numbers.shown(part)} in the region",
                "Write bounds such as 0.1<=p<=0.9,q<=0.5, with decimal points.",
            )
        name = words[at[0]]
        if name != "*" and name not in number:
            raise InputError(f"the model has no parameter '{name}'", suggestion(name, number))
        chosen = slice(None) if name == "*" else number[name]
        if at[0] == 1:
            lower[chosen] = numbers.number(words[0])
        if at[0] < len(words) - 1:
            upper[chosen] = numbers.number(words[-1])
    for i in np.flatnonzero(lower > upper)[:1]:
        cause = f"the region is empty: {model.names[i]} must lie in [{lower[i]:g}, {upper[i]:g}]"
        raise InputError(cause, "Give both ends, the lower one first.")
    return replace(model, lower=lower, upper=upper)
