"""Size limits, which turn an accident such as a few zeros too many into a message."""

from dataclasses import dataclass

from pomdpfsc.support.errors import InputError

# Kernels index with 32 bits.
LARGEST_INDEX = 2**31 - 1


@dataclass(frozen=True)
class Limits:
    file_bytes: int = 1_000_000_000
    yaml_bytes: int = 20_000_000
    yaml_depth: int = 50
    yaml_values: int = 2_000_000
    states: int = 20_000_000
    transitions: int = 200_000_000
    nodes: int = 1000
    product_states: int = 200_000_000
    build_megabytes: int = 8000
    study_cases: int = 10_000

    def require(self, name: str, amount: float, what: str) -> None:
        """Refuse `amount` if it passes the limit `name`. `what` has a {} for the amount."""
        limit = getattr(self, name)
        said = what.format(f"{amount:,.0f}" if amount < 1e18 else "over 1e18")
        if amount > limit:
            raise InputError(
                f"{said}, over the limit of {limit:,}",
                f"If that is meant, raise it with --set limits.{name}=N.",
            )
        if amount > LARGEST_INDEX and name in ("states", "transitions", "product_states"):
            raise InputError(f"{said}, more than 32-bit indices can hold", "Use a coarser model.")
