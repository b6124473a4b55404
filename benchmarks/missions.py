"""The figures of the mission planning guide: fuel, robustness, memory and the two-body check."""

from measuring import SCENARIOS, head, row

import pomdpfsc


def main() -> None:
    names = "satellite-7200", "satellite-fuel", "satellite", "satellite-fm", "satellite-robust"
    safe, frugal, nominal, remembering, robust = (
        pomdpfsc.solve(SCENARIOS / f"{n}.yaml") for n in names
    )
    head(["controller", "success", "Δv (m/s)", "impulse (N·s)"])
    for result, success in (safe, safe.value), (frugal, frugal.data["constraints"][0]["value"]):
        fuel = result.data["fuel"]
        row(
            result.problem.name,
            f"{success:.6f}",
            f"{fuel['delta_v_m_s']:.2f}",
            f"{fuel['impulse_n_s']:.0f}",
        )
    row("fully observable bound", 0.995, f"{frugal.bound:.2f}", f"{140 * frugal.bound:.0f}")

    longer = {r: pomdpfsc.solve(r.problem, iterations=5000) for r in (nominal, robust)}
    head(["controller", "success at 90%", "worst case in [85%, 95%]"])
    for result in nominal, longer[nominal], robust, longer[robust], remembering:
        values = (f"{pomdpfsc.check(r.problem, result).value:.5f}" for r in (nominal, robust))
        row(f"{result.problem.name}, {result.data['iterations']} iterations", *values)

    head(["scenario", "largest deviation (m)", "margin (m)", "least clearance (m)"])
    for result in safe, frugal:
        replay = pomdpfsc.simulate(result, two_body=True).two_body
        least = min(each["clearance_m"] for each in replay["objects"])
        row(
            result.problem.name,
            f"{replay['deviation_m']:.1f}",
            f"{replay['margin_m']:.0f}",
            f"{least:.1f}",
        )


if __name__ == "__main__":
    main()
