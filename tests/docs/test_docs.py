"""The manual's examples run, page by page and in order, and its references hold."""

import dataclasses
import re
import shlex
import sys

import pytest
from cli_in_process import run_main
from helpers import ROOT, write

import pomdpfsc
from pomdpfsc.domains import DOMAINS
from pomdpfsc.domains.scenario import BaseScenario
from pomdpfsc.domains.settings import Settings
from pomdpfsc.support.limits import Limits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DRAWING = "solve", "study", "front"


def examples(page):
    return re.findall(r"^```(sh|python|yaml|prism)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.stem)
def test_examples(page, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "robot", raising=False)
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for line in re.findall(r"^pomdpfsc (.*)", text, re.MULTILINE):
                command, *options = shlex.split(line, comments=True)
                done = run_main(command, *options, *["--no-pictures"] * (command in DRAWING))
                assert done.returncode == 0, done.stdout + done.stderr
        else:
            path = write(text.split()[1], text)
            if language == "yaml" and "kind: study" not in text:
                assert pomdpfsc.solve(path).status in ("satisfied", "optimized")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        other = page.parent / target if target else page
        assert other.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", other.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_key_and_limit_is_documented():
    common = (ROOT / "docs/scenarios.md").read_text()
    assert all(f"`{key}`" in common for key in [*BaseScenario.model_fields, *Settings.model_fields])
    for kind, domain in DOMAINS.items():
        own = domain.schema.model_fields.keys() - BaseScenario.model_fields.keys()
        assert all(f"`{key}" in (ROOT / f"docs/kinds/{kind}.md").read_text() for key in own)
    limits = (ROOT / "docs/command-line.md").read_text()
    assert all(f"`{f.name}` | {f.default:,} |" in limits for f in dataclasses.fields(Limits))
