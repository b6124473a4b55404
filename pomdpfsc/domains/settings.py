"""How to solve: the `solver` section of a scenario, which options and arguments override."""

from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema

from pomdpfsc.formats import numbers
from pomdpfsc.formats.yaml.schema import (
    Count,
    Flag,
    Index,
    Number,
    Positive,
    Section,
    read_by,
    word,
)

Backend = Literal["highs", "clarabel", "gurobi"]


def _seconds(value: Any) -> float:
    has_unit = str(value).strip()[-1:].isalpha()
    return numbers.quantity(value, "s") if has_unit else numbers.number(value)


Seconds = Annotated[
    float, Field(gt=0), read_by(_seconds), WithJsonSchema({"type": ["number", "string"]})
]


class Settings(Section):
    """How to search. The defaults of delta, gamma, omega, tau and epsilon are the paper's."""

    method: Annotated[str, read_by(lambda value: str(value).strip().lower())] = "scp"
    backend: Annotated[Backend, word(Backend)] | None = Field(
        default=None,
        description="The LP or QP solver. By default HiGHS for LPs, and else Clarabel.",
    )
    time_limit: Seconds | None = Field(default=None, description="Search for this many seconds.")
    certify_limit: Seconds | None = Field(
        default=None,
        description="Seconds for certifying each value. By default 30, and more for a large model.",
    )
    iterations: Count | None = Field(default=None, description="Search for this many steps.")
    first: Flag = Field(
        default=False, description="Stop at the first result that meets the threshold."
    )
    gap: Annotated[Number, Field(ge=0, lt=1)] = Field(
        default=1e-6, description="Stop once the value is proved optimal to within this share."
    )
    max_loss: Annotated[Number, Field(ge=0, lt=1)] | None = Field(
        default=None,
        description="Give the smallest controller within this share of the best. By default 1e-4.",
    )
    seed: Index = 0
    deterministic: Flag = Field(default=False, description="Give a controller without randomness.")
    threads: Count | None = Field(default=None, description="The result does not depend on this.")
    runs: Index = Field(default=10_000, description="Simulated runs beside the certificate.")
    delta: Positive = Field(default=2.0, description="The first size of the trust region.")
    gamma: Annotated[Number, Field(gt=1)] = Field(default=1.5, description="Its rate of change.")
    omega: Positive = Field(default=1e-4, description="Its size at which a descent ends.")
    tau: Positive | None = Field(
        default=None, description="The penalty weight; its first value for CCP."
    )
    epsilon: Annotated[Number, Field(gt=0, lt=0.5)] = Field(
        default=1e-6, description="The least probability that a parametric transition may have."
    )
    model_checking: Flag = Field(
        default=True, description="Model checking in the loop; off for ablation."
    )
