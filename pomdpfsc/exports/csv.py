"""The rule table for spreadsheets. Indices count from 0, as in controller.json."""

from collections.abc import Iterator

from pomdpfsc.exports import Request
from pomdpfsc.exports.common import COLUMNS, exported_controller
from pomdpfsc.formats.spreadsheet import csv_lines
from pomdpfsc.model.controller import Controller
from pomdpfsc.results.result import Result
from pomdpfsc.support.files import Content


def files(result: Result, request: Request) -> dict[str, Content]:
    controller, helpers = exported_controller(result)
    tables = {".csv": _rule_rows(controller), **helpers.csv_tables()}
    return {ending: csv_lines(rows) for ending, rows in tables.items()}


def _rule_rows(controller: Controller) -> Iterator[list[object]]:
    yield [*COLUMNS, "observation_name", "action_name", "initial_node"]
    for row in zip(*(column.tolist() for column in controller.entries()), strict=True):
        observation, _, action, _, _ = row
        seen = controller.observations[observation]
        yield [*row, seen.name, seen.actions[action], controller.initial_node]
