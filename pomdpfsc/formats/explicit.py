"""A model as a file lists it, before its actions are matched up or its functions parsed."""

from dataclasses import dataclass, field

from pomdpfsc.arrays import Floats, Indices, Mask


@dataclass(eq=False)
class ExplicitModel:
    """Choice c is called action_names[action[c]], where "" is no name.

    In a parametric model, `probability` and `rewards` hold indices into `functions`. A model
    without `observation` is fully observable. `choice_line` serves error messages.
    """

    choice_start: Indices
    row_start: Indices
    successor: Indices
    probability: Floats
    initial: Indices
    labels: dict[str, Mask]
    rewards: dict[str, Floats]
    action: Indices
    action_names: list[str]
    interval: Floats | None = None
    observation: Indices | None = None
    observation_names: dict[int, str] = field(default_factory=dict)
    state_variables: dict[str, Indices | Mask] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)
    functions: list[str] = field(default_factory=list)
    choice_line: Indices | None = None

    @property
    def states(self) -> int:
        return len(self.choice_start) - 1

    def line_of(self, choice: int) -> int | None:
        return None if self.choice_line is None else int(self.choice_line[choice])


def valuation_name(variables: dict[str, Indices | Mask], row: int) -> str:
    """Such as x=1,done=false; or the row's number if there are no variables."""
    pairs = (f"{name}={str(column[row]).lower()}" for name, column in variables.items())
    return ",".join(pairs) or str(row)
