"""A model as a file lists it, before its actions are matched up or its functions parsed."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pomdpfsc.formats.numbers.cancellation import are_residues
from pomdpfsc.formats.storm.checksums import ModelChecksums
from pomdpfsc.support.arrays import Floats, Indices, Mask, first_true, owners
from pomdpfsc.support.errors import InputError


@dataclass(eq=False)
class Numbers:
    """A probability, and perhaps an interval, for each entry; and rewards for each choice."""

    probability: Floats
    rewards: dict[str, Floats]
    interval: Floats | None = None


@dataclass(eq=False)
class Symbols:
    """For each entry, and each choice's rewards, the index of a text in `functions`."""

    functions: list[str]
    entry_function: Indices
    reward_function: dict[str, Indices]


@dataclass(eq=False)
class ExplicitModel:
    """Choice c is called action_names[action[c]], where "" is no name.

    A model without `observation` is fully observable. `choice_line` serves error messages. A model
    that Storm built has `checksums`. `is_dtmc` says that its file declares it as one.
    """

    choice_start: Indices
    row_start: Indices
    successor: Indices
    values: Numbers | Symbols
    initial: Indices
    labels: dict[str, Mask]
    action: Indices
    action_names: list[str]
    observation: Indices | None = None
    observation_names: dict[int, str] = field(default_factory=dict)
    state_variables: dict[str, Indices | Mask] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)
    choice_line: Indices | None = None
    checksums: ModelChecksums | None = None
    warnings: list[str] = field(default_factory=list)
    is_dtmc: bool = False

    @property
    def states(self) -> int:
        return len(self.choice_start) - 1

    def state_of(self, choice: int) -> str:
        """The name of the state that has this choice."""
        state = owners(self.choice_start)[choice]
        own = {name: column[[state]] for name, column in self.state_variables.items()}
        return valuation_names(own, 1)[0] if own else str(state)

    def warn_of_sums(self, distance: Floats, consequence: str) -> None:
        """`distance` is how far each row is from a sum of 1."""
        self.warnings.append(
            f"The probabilities of an action in state {self.state_of(int(distance.argmax()))} "
            f"miss a sum of 1 by {distance.max():.2g}. {consequence}"
        )

    def drop_residues(self) -> None:
        """For rewards that another program has computed in floats."""
        if not isinstance(self.values, Numbers):
            return
        for name, reward in self.values.rewards.items():
            is_residue = are_residues(reward)
            if (choice := first_true(is_residue)) is not None:
                self.warnings.append(
                    f"The reward of {reward[choice]:.3g} in state {self.state_of(choice)} looks "
                    "like the rounding error of numbers that cancel. It counts as 0, as do all "
                    "like it. If it is meant, write it with fewer digits."
                )
                self.values.rewards[name] = np.where(is_residue, 0.0, reward)

    def line_of(self, choice: int) -> int | None:
        return None if self.choice_line is None else int(self.choice_line[choice])


def with_finite_rewards(model: ExplicitModel, values: Numbers, needed: Container[str]) -> Numbers:
    """A structure with an infinite or undefined reward is refused, or left out if not `needed`."""
    rewards = dict(values.rewards)
    for name, reward in values.rewards.items():
        choice = first_true(~np.isfinite(reward))
        if choice is None:
            continue
        fault = "not a number" if np.isnan(reward[choice]) else "infinite"
        what = f'reward "{name}"' if name else "reward"
        cause = f"{what} is {fault} in state {model.state_of(choice)}"
        if name in needed:
            remedy = "Look for a division by zero, and guard against it."
            raise InputError(f"the {cause}", remedy, line=model.line_of(choice))
        model.warnings.append(f"The {cause}. No property needs it, so it is left out.")
        del rewards[name]
    return replace(values, rewards=rewards)


def valuation_names(variables: Mapping[str, Indices | Mask], rows: int) -> list[str]:
    """Such as x=1,done=false; or each row's number if there are no variables."""
    parts = []
    for name, column in variables.items():
        values, place = np.unique(column, return_inverse=True)
        texts = [f"{name}={str(value).lower().removesuffix('.0')}" for value in values]
        parts.append(np.array(texts, object)[place].tolist())
    return list(map(",".join, zip(*parts, strict=True)) if parts else map(str, range(rows)))
