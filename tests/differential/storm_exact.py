"""PRISM text as Storm reads and checks it in exact arithmetic."""

from fractions import Fraction
from math import inf
from pathlib import Path

import stormpy
from exact_values import Choice, Model


def build(text, parameters):
    """Storm's model of the text, with the fractions `parameters` for its open constants."""
    for name, number in parameters.items():
        # As doubles, since PRISM's integers have only 64 bits.
        fraction = f"{number.numerator}.0/{number.denominator}.0"
        text = text.replace(f"const double {name};", f"const double {name} = {fraction};")
    # Storm cannot observe a fraction, and the values under a given controller need no observables.
    lines = [line for line in text.splitlines() if not line.startswith("observable")]
    path = Path("reference.prism")
    path.write_text("\n".join(lines).replace("pomdp", "mdp") + "\n")
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_choice_labels()
    options.set_build_state_valuations()
    program = stormpy.parse_prism_program(path, simplify=False)
    return stormpy.build_model[stormpy.Rational](program, options=options)


def as_fractions(built):
    """The same model, with each state named by its variable s."""
    valuations, matrix = built.state_valuations, built.transition_matrix
    (variable,) = valuations.get_all_variables()
    names = list(valuations.get_int64_values(variable))
    rewards = built.reward_models["cost"]
    choices = {name: {} for name in names}
    for state, name in enumerate(names):
        for row in range(matrix.get_row_group_start(state), matrix.get_row_group_end(state)):
            reward = Fraction(0)
            if rewards.has_state_rewards:
                reward += Fraction(str(rewards.get_state_reward(state)))
            if rewards.has_state_action_rewards:
                reward += Fraction(str(rewards.get_state_action_reward(row)))
            entries = {names[e.column]: Fraction(str(e.value)) for e in matrix.get_row(row)}
            assert sum(entries.values()) == 1
            (action,) = built.choice_labeling.get_labels_of_choice(row)
            choices[name][action] = Choice(reward, {t: (p, p) for t, p in entries.items() if p})
    goal, bad = ({names[s] for s in built.labeling.get_states(x)} for x in ("goal", "bad"))
    return Model(choices, names[built.initial_states[0]], goal, bad)


def optimum(built, formula):
    result = stormpy.model_checking(built, stormpy.parse_property(formula))
    text = str(result[built.initial_states[0]].value)
    return inf if "inf" in text else Fraction(text)
