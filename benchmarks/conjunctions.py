"""Real conjunction messages against NASA's figures, from `new conjunction` to a flown plan."""

import argparse
import tempfile
from pathlib import Path

from measuring import head, product, row, targets

MOST_RISK, MOST_SECONDS, AGREEMENT, MOST_BURNS = 1e-5, 10, 0.03, 3
HEAD = [
    "message",
    "risk against Monte Carlo",
    "against Nc3D",
    "straight paths over Monte Carlo",
    "plan's risk",
    "flown",
    "Δv (mm/s)",
    "over a single burn",
    "new and solve (s)",
    "targets",
]


def plan(message: Path, nasa: dict[str, float], folder: Path) -> None:
    scenario, run = folder / "plan.yaml", folder / "run"
    written = product("new", "conjunction", scenario, "--cdm", message)
    solve = written if written.code else product("solve", scenario, "--out", run, "--json")
    if solve.code:
        row(message.stem[:33], *[""] * (len(HEAD) - 2), f"miss: exit code {solve.code}")
        return
    (found,) = solve.result["conjunctions"]
    flown = product("simulate", run, "--fly", "--runs", 2, "--json").result["flown"]
    flown_risk, seconds = flown["conjunctions"][0]["risk"], written.seconds + solve.seconds
    delta_v_m_s = max(solve.result["fuel"]["delta_v_m_s"], flown["delta_v_m_s"])
    off_by = found["coasting_risk"] / nasa["three_dimensional"] - 1
    checks = {
        "coasting risk": abs(off_by) <= AGREEMENT,
        "risk": max(found["risk"], flown_risk) <= MOST_RISK,
        "Δv": delta_v_m_s <= MOST_BURNS * nasa["single_burn_m_s"],
        "time": seconds <= MOST_SECONDS,
    }
    missed = ", ".join(name for name, is_met in checks.items() if not is_met)
    row(
        message.stem[:33],
        f"{found['coasting_risk'] / nasa['monte_carlo'] - 1:+.1%}",
        f"{off_by:+.2%}",
        f"{found['straight_line_risk'] / nasa['monte_carlo']:.2g}",
        f"{found['risk']:.2g}",
        f"{flown_risk:.2g}",
        f"{1000 * delta_v_m_s:.1f}",
        f"{delta_v_m_s / nasa['single_burn_m_s']:.2f}" if nasa["single_burn_m_s"] else "",
        f"{seconds:.1f}",
        f"miss: {missed}" if missed else "pass",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, help="the folder of public models")
    models = parser.parse_args().models
    head(HEAD)
    for each in targets("conjunctions"):
        nasa = {key: float(value) for key, value in each.items() if key != "file"}
        with tempfile.TemporaryDirectory() as folder:
            plan(models / each["file"], nasa, Path(folder))


if __name__ == "__main__":
    main()
