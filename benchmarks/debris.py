"""What the sensors and the memory are worth in `debris-field`, at the same certified safety."""

import tempfile
from pathlib import Path

from measuring import SCENARIOS, head, product, row

SEARCH = "--time-limit", 10
WITHOUT_SENSORS = "--set", "objects.1.detection=", "--set", "objects.2.detection="
# The baselines get a longer search than the shipped scenario's default.
CASES = {
    "without the sensors": (*WITHOUT_SENSORS, *SEARCH),
    "without memory": ("--memory", 1, *SEARCH),
    "as shipped": (),
}
FLIGHTS = 10_000


def main() -> None:
    flown_columns = ["flown success", "flown Δv (m/s)"]
    head(["controller", "success", "Δv (m/s)", "share", *flown_columns, "solve (s)", "memory (MB)"])
    blind_m_s = None
    for name, options in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            run = Path(scratch, "run")
            solve = product(
                "solve", SCENARIOS / "debris-field.yaml", *options, "--out", run, "--json"
            )
            flown = product("simulate", run, "--fly", "--runs", FLIGHTS, "--json").result["flown"]
        delta_v_m_s = solve.result["value"]
        blind_m_s = blind_m_s or delta_v_m_s
        row(
            name,
            f"{flown['certified_success']:.4f}",
            f"{delta_v_m_s:.4f}",
            f"{delta_v_m_s / blind_m_s:.0%}",
            f"{flown['success']:.4f}",
            f"{flown['delta_v_m_s']:.4f}",
            f"{solve.seconds:.1f}",
            f"{solve.megabytes:.0f}",
        )


if __name__ == "__main__":
    main()
