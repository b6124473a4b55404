"""Hatch calls this to compile the kernels for a wheel, or in place for an editable install."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Hatch loads this file by its path, and so does not look for modules beside it.
sys.path.insert(0, str(Path(__file__).parent))
import kernels


class KernelsHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return kernels.compiler_requirements()

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if version == "editable":
            kernels.build_in_place()
            return
        for path, built in kernels.build(Path(self._folder.name)).items():
            build_data["force_include"][str(built)] = path.as_posix()
        build_data["pure_python"] = False
        build_data["infer_tag"] = True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
