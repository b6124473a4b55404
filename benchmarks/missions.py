"""Satellite missions against their targets, and what fuel, robustness and memory are worth."""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

from measuring import SCENARIOS, head, product, row

import pomdpfsc

ERRORS = (
    "errors={burn: {magnitude: 1%, pointing: 0.5 deg, fixed: 0.5 mm/s}, "
    "navigation: {position: 1 m, velocity: 1 mm/s}, correct_every: 4 min}"
)
SAFETY_ALONE = {"second_objective": "off"}
MOST_MEGABYTES, DELTA_V_SHARE = 2000, 0.1
TIMED_FLIGHTS, MOST_FLYING_S = 1000, 20


class Case(NamedTuple):
    """A shipped scenario, perhaps with an assignment for --set, and its targets."""

    scenario: str
    least_success: float
    most_seconds: float | None = 30
    most_delta_v_m_s: float | None = None
    assignment: str | None = None
    has_errors: bool = True


CASES = {
    "satellite-flight": Case("satellite-flight", 0.995),
    "approach": Case("approach", 0.995, most_delta_v_m_s=2),
    "inspection": Case("inspection", 0.995),
    "geo": Case("geo", 0.995),
    "satellite-with-errors": Case("satellite", 0.95, None, assignment=ERRORS),
    "satellite-7200": Case("satellite-7200", 0.9999, 8, 9, has_errors=False),
}


def verdict(checks: dict[str, bool]) -> str:
    missed = [name for name, is_met in checks.items() if not is_met]
    return f"miss: {', '.join(missed)}" if missed else "pass"


def mission(name: str, case: Case, folder: Path, flights: int) -> None:
    """One row: the whole `solve` command, and flights of the controller that it stored."""
    changes = ["--set", case.assignment] if case.assignment else []
    path = SCENARIOS / f"{case.scenario}.yaml"
    solve = product("solve", path, *changes, "--out", folder, "--json")
    if not solve.output:
        row(name, *[""] * 8, f"miss: exit code {solve.code}")
        return
    success, delta_v_m_s = 1 - solve.result["failure"]["value"], solve.result["fuel"]["delta_v_m_s"]
    checks, cells = {}, [""] * 4
    if case.has_errors:
        flying = product("simulate", folder, "--fly", "--runs", flights, "--json")
        flown = flying.result["flown"]
        success = flown["certified_success"]
        checks["flown success"] = flown["high"] >= success
        checks["flown Δv"] = abs(flown["delta_v_m_s"] - delta_v_m_s) <= DELTA_V_SHARE * delta_v_m_s
        cells = [
            f"{flown['success']:.4f}",
            f"[{flown['low']:.5f}, {flown['high']:.5f}]",
            f"{flown['delta_v_m_s']:.4g}",
            f"{flying.seconds:.0f}",
        ]
    checks |= {
        "success": success >= case.least_success,
        "Δv": case.most_delta_v_m_s is None or delta_v_m_s <= case.most_delta_v_m_s,
        "time": case.most_seconds is None or solve.seconds <= case.most_seconds,
        "memory": solve.megabytes <= MOST_MEGABYTES,
    }
    certified = f"{success:.6f}", f"{delta_v_m_s:.4g}"
    row(name, f"{solve.seconds:.1f}", f"{solve.megabytes:.0f}", *certified, *cells, verdict(checks))


def missions(names: list[str], flights: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        solved = ["solve (s)", "memory (MB)", "certified success", "certified Δv (m/s)"]
        flown = ["flown success", "99% interval", "flown Δv (m/s)", f"{flights:,} flights (s)"]
        head(["mission", *solved, *flown, "targets"])
        for name in names:
            mission(name, CASES[name], Path(scratch, name), flights)

        head(["one orbit of", f"{TIMED_FLIGHTS:,} flights (s)", "target"])
        for name in names:
            if CASES[name].scenario.startswith("satellite"):
                flying = product("simulate", Path(scratch, name), "--fly", "--runs", TIMED_FLIGHTS)
                checks = {"time": flying.seconds <= MOST_FLYING_S, "exit code": not flying.code}
                row(name, f"{flying.seconds:.1f}", verdict(checks))


def fuel() -> None:
    """What safety costs in Δv, and how far these flights stray under two-body gravity."""
    large = SCENARIOS / "satellite-7200.yaml"
    results = {
        "satellite-7200, for safety alone": pomdpfsc.solve(large, overrides=SAFETY_ALONE),
        "satellite-7200": pomdpfsc.solve(large),
        "satellite-fuel": pomdpfsc.solve(SCENARIOS / "satellite-fuel.yaml"),
    }
    replayed = ["largest deviation (m)", "margin (m)", "least clearance (m)"]
    head(["controller", "success", "Δv (m/s)", "impulse (N·s)", *replayed])
    for name, result in results.items():
        used, replay = result.data["fuel"], pomdpfsc.simulate(result, two_body=True).two_body
        least_m = min(each["clearance_m"] for each in replay["objects"])
        row(
            name,
            f"{1 - result.data['failure']['value']:.6f}",
            f"{used['delta_v_m_s']:.2f}",
            f"{used['impulse_n_s']:.0f}",
            *(f"{x:.1f}" for x in (replay["deviation_m"], replay["margin_m"], least_m)),
        )
    row("bound for satellite-fuel", 0.995, f"{results['satellite-fuel'].bound:.2f}", *[""] * 4)


def thrusters() -> None:
    """What robustness and memory are worth, when only safety counts."""
    nominal, remembering, robust = (
        pomdpfsc.solve(SCENARIOS / f"{name}.yaml", overrides=SAFETY_ALONE)
        for name in ("satellite", "satellite-fm", "satellite-robust")
    )
    longer = {r: pomdpfsc.solve(r.problem, iterations=5000) for r in (nominal, robust)}
    head(["controller", "success at 90%", "worst case in [85%, 95%]"])
    for result in nominal, longer[nominal], robust, longer[robust], remembering:
        values = (f"{pomdpfsc.check(r.problem, result).value:.5f}" for r in (nominal, robust))
        row(f"{result.problem.name}, {result.data['iterations']} iterations", *values)


def main() -> None:
    parts = [*CASES, "fuel", "thrusters"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--flights", type=int, default=10_000)
    options = parser.parse_args()
    if names := [name for name in options.only if name in CASES]:
        missions(names, options.flights)
    if "fuel" in options.only:
        fuel()
    if "thrusters" in options.only:
        thrusters()


if __name__ == "__main__":
    main()
