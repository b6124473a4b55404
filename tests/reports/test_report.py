import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from export_drivers import nasty_scenario
from helpers import refusal, write
from matplotlib.backends.backend_agg import RendererAgg

import pomdpfsc
from pomdpfsc.reports.attribution import attribute
from pomdpfsc.reports.matplotlib_renderer import png
from pomdpfsc.support.display.pictures import Marks, Panel


def in_browser(path):
    """The page after its scripts have run, with no network, and without the scripts themselves."""
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or pytest.skip("Chromium is not installed")
    )
    flags = [
        "--headless",
        "--enable-unsafe-swiftshader",
        "--use-angle=swiftshader",
        "--disable-quic",
        "--no-first-run",
    ]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={Path('profile').resolve()}",
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [
        "--enable-logging=stderr",
        "--virtual-time-budget=5000",
    ]
    done = subprocess.run(
        [browser, *flags, "--dump-dom", path.resolve().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "Uncaught" not in done.stderr
    return re.sub(r"<script>.*?</script>", "", done.stdout, flags=re.DOTALL)


def test_the_satellite_report_draws_offline(solved):
    path = pomdpfsc.report(solved("satellite-7200").folder)
    assert path.stat().st_size < 10_000_000
    page = in_browser(path)
    assert page.count('js-plotly-plot"') == page.count('id="plot') - page.count('id="plotly') == 7
    assert "<canvas" in page and "WebGL is not supported" not in page
    assert not re.search(r'(src|href)="http', page)
    for words in (
        "Storm has certified",
        "remaining risk",
        "matter most",
        "Clearance from",
        "Burn schedule",
        "lies within",
        "threshold",
    ):
        assert words in page


def test_a_report_replaces_only_a_report(solved):
    assert pomdpfsc.report(solved("maze"), "a.html") == pomdpfsc.report(solved("maze"), "a.html")
    assert "not a report" in str(refusal(pomdpfsc.report, solved("maze"), write("b.html", "mine")))


def test_names_stay_text_in_a_report():
    page = in_browser(pomdpfsc.report(pomdpfsc.solve(nasty_scenario()), "nasty.html"))
    assert "<h1>../&lt;/script&gt;&lt;b&gt;</h1>" in page and "<img" not in page
    assert page.count('js-plotly-plot"') == 4 and ">sees &lt;/script&gt;&lt;b&gt;<" in page


@pytest.mark.parametrize("name", ["satellite", "maze-traps", "tiger", "network-2"])
def test_the_risk_adds_up_to_the_certified_value(solved, name):
    result = solved(name)
    objective = result.problem.objective()
    loss = attribute(result.problem.model, result.controller, objective).loss.sum()
    assert loss == pytest.approx(result.value if objective.reward else 1 - result.value, rel=1e-5)
    assert "Convergence" in pomdpfsc.report(result, "report.html").read_text()


@pytest.mark.parametrize("risks", [(1e-4, 0.2), (0.02, 0.05)])
def test_ticks_are_plain_numbers(risks, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        RendererAgg, "draw_text", lambda _, gc, x, y, text, *a, **k: drawn.append(text)
    )
    points = np.c_[risks, [0.99995, 0.99998]]
    png([Panel("", ("", ""), [Marks("", points, "red")], log_x=True)])
    numbers = [float(text) for text in drawn]
    assert sum(risks[0] <= x <= risks[1] for x in numbers) >= 2
    assert sum(0.9999 < x < 1 for x in numbers) >= 2
