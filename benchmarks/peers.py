"""pomdpfsc, PAYNT and Storm's belief unfolding side by side, with the same time and cores.

pomdp.tsv lists the models. Its columns paynt, belief and prototype hold reference values to compare
with. PAYNT gets its own environment.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from measuring import SCENARIOS, head, measure, product, row, storm_peer, targets


class Run(NamedTuple):
    """Each improvement as (seconds since the model was loaded, value), and the last one's size."""

    curve: list[tuple[float, float]]
    size: str

    def cell(self) -> str:
        if not self.curve:
            return "no result"
        # The time is that at which the value first came within 1e-4 of its last.
        final = self.curve[-1][1]
        seconds = next(
            t
            for t, value in self.curve
            if value == final or abs(value - final) <= 1e-4 * abs(final)
        )
        return f"{final:.6g} ({seconds:.1f} s, {self.size})"


def ours(path: Path, text: str, seconds: int) -> Run:
    options = "--property", text, "--memory", "auto", "--time-limit", seconds, "--json"
    result = product("solve", path, *options).result
    curve = [(each["seconds"], float(each["value"])) for each in result["history"]]
    return Run(
        [*curve, (result["seconds"]["solve"], float(result["value"]))], f"{result['memory']} n"
    )


def paynt(python: Path, path: Path, text: str, seconds: int) -> Run:
    with tempfile.TemporaryDirectory() as project:
        shutil.copy(path, Path(project, "sketch.templ"))
        Path(project, "sketch.props").write_text(text)
        command = [python, "-m", "paynt", project, "--fsc-synthesis", "--timeout", seconds]
        log = measure(command, cap_s=3 * seconds + 10).output
    curve, nodes, started = [], 0, None
    for stamp, message in re.findall(r"^(\d{4}-\S+ \S+) - \S+ - (.*)", log, re.MULTILINE):
        now = datetime.fromisoformat(stamp)
        started = started or (now if message.startswith("Synthesizing") else None)
        if message.startswith(("A(", "M(")):
            nodes = 1 + max(map(int, re.findall(r",(\d+)\)=", message)))
        found = re.match(r"double-checking.*: (\S+)$|value (\S+) achieved", message)
        if found and started:
            curve.append(((now - started).total_seconds(), float(found[1] or found[2])))
    return Run(curve, f"{nodes} n")


def belief(path: Path, text: str, seconds: int, sign: int) -> Run:
    kept: list[dict] = []
    for line in storm_peer("belief", path, text, cap_s=seconds + 1):
        if line["seconds"] <= seconds and (
            not kept or sign * line["value"] > sign * kept[-1]["value"]
        ):
            kept.append(line)
    return Run(
        [(k["seconds"], k["value"]) for k in kept], f"{kept[-1]['size']:,} b" if kept else ""
    )


def paynt_python(folder: Path) -> Path:
    python = folder.absolute() / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "paynt==0.5.0"], check=True)
    return python


def plot(results: dict[str, dict[str, Run]], seconds: int, path: Path) -> None:
    rows = -(-len(results) // 5)
    figure = Figure((15, 2.6 * rows), layout="constrained")
    for i, (name, runs) in enumerate(results.items()):
        axes = figure.add_subplot(
            rows, 5, i + 1, title=name, xscale="log", xlim=(0.01, 1.3 * seconds)
        )
        finals = [
            run.curve[-1][1] for run in runs.values() if run.curve and abs(run.curve[-1][1]) < 1e300
        ]
        for color, (tool, run) in enumerate(runs.items()):
            points = [*run.curve, (seconds, run.curve[-1][1])] if run.curve else []
            times, values = [max(t, 0.01) for t, _ in points], [v for _, v in points]
            axes.step(
                times,
                values,
                f"C{color}o-",
                where="post",
                label=tool,
                markevery=[-1] if points else None,
                ms=4,
            )
        margin = 0.5 * max(max(finals) - min(finals), 0.02 * abs(finals[0]))
        axes.set_ylim(min(finals) - margin, max(finals) + margin)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("seconds")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=lambda text: Path(text).resolve())
    parser.add_argument("--seconds", type=int, default=10)
    parser.add_argument("--out", type=Path, default=Path("outputs/peers"))
    parser.add_argument("--paynt-environment", type=Path, default=Path("outputs/paynt-environment"))
    arguments = parser.parse_args()
    python, seconds = paynt_python(arguments.paynt_environment), arguments.seconds
    product("solve", SCENARIOS / "drone-fm.yaml")  # Bring the libraries into memory.

    lines = head(["model", "pomdpfsc", "PAYNT", "Storm", "reference", "met", "lead"])
    results = {}
    for each in targets("pomdp"):
        path, text = arguments.models / each["file"], each["property"]
        sign = 1 if "max" in text.split("=")[0] else -1
        runs = {"pomdpfsc": ours(path, text, seconds), "PAYNT": paynt(python, path, text, seconds)}
        runs["Storm"] = belief(path, text, seconds, sign)
        name = f"{path.stem} ({'max' if sign > 0 else 'min'})"
        results[name], value = runs, runs["pomdpfsc"].curve[-1][1]
        known = {key: float(each[key]) for key in ("paynt", "belief", "prototype") if each.get(key)}
        peers = [run.curve[-1][1] for run in list(runs.values())[1:] if run.curve]
        peers += [known[key] for key in known.keys() - {"prototype"}]
        reference = met = lead = ""
        if known:
            best = sign * max(sign * v for v in known.values())
            reference = f"{best:.6g}"
            met = "yes" if sign * (value - best) >= -1e-4 * abs(best) else "no"
        if peers:
            best = sign * max(sign * v for v in peers)
            lead = f"{round(sign * (value - best) / (abs(best) or 1), 4) + 0.0:+.2%}"
        lines.append(row(name, *(run.cell() for run in runs.values()), reference, met, lead))
    arguments.out.mkdir(parents=True, exist_ok=True)
    (arguments.out / "table.md").write_text("\n".join(lines) + "\n")
    plot(results, seconds, arguments.out / "value-over-time.png")


if __name__ == "__main__":
    main()
