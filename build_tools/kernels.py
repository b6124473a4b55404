"""Compile the Cython modules in place: python build_tools/kernels.py

Every .pyx file of the packages is a module. With POMDPFSC_CHECK_INDICES=1, they check each index.
"""

import argparse
import filecmp
import functools
import hashlib
import importlib.metadata
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = "pomdpfsc", "satellite"
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
_HEADER = Path(__file__).with_name("vectorised.h")
_BUILT = ROOT / "build" / "kernels"
# Cython's code for typed arrays takes longer to compile than most modules, so those of each
# package share it.
_SHARED_CODE = {"pomdpfsc": "pomdpfsc.support._cyutility", "satellite": "satellite._cyutility"}
ZIG_REQUIREMENT = "ziglang>=0.17"

_DIRECTIVES = {
    "infer_types": True,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    # With index checks on, every index would get one.
    "show_performance_hints": False,
}
# None of these changes a result: sums keep their order, and infinities their meaning.
_OPTIMISATION = "-O3", "-g0", "-DNDEBUG", "-fno-math-errno", "-fno-trapping-math"
# GCC would merge the rounds of a loop over a page of vectors, which makes it half as fast.
_WHERE_KNOWN = "-fno-loop-unroll-and-jam"
# Code that only passes arguments, or is only there to be checked, need not take long to compile.
_LIGHT_OPTIMISATION = "-O1", "-g0", "-DNDEBUG"
_LINKING = ("-bundle", "-undefined", "dynamic_lookup") if sys.platform == "darwin" else ("-shared",)
# Unlike other compilers, Zig aims at the very processor that it runs on unless told otherwise.
_ZIG = sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"


class BuildError(Exception):
    """A tool is missing or has failed."""


class Module(NamedTuple):
    """The shared code has no `source`."""

    name: str
    source: Path | None

    @property
    def path(self) -> Path:
        """Of the compiled file, from the project's root."""
        return Path(self.name.replace(".", "/") + SUFFIX)


def _files(pattern: str) -> list[Path]:
    return sorted(path for package in PACKAGES for path in (ROOT / package).rglob(pattern))


def modules() -> list[Module]:
    """The slowest to compile come first, so that the processors finish together."""
    found = [
        Module(".".join(path.relative_to(ROOT).with_suffix("").parts), path)
        for path in sorted(_files("*.pyx"), key=lambda path: -path.stat().st_size)
    ]
    return [*(Module(name, None) for name in _SHARED_CODE.values()), *found]


def checks_indices() -> bool:
    return os.environ.get("POMDPFSC_CHECK_INDICES", "0") not in ("", "0")


@functools.cache
def system_compiler() -> tuple[str, ...] | None:
    """The one that CC names, or else the first usual one that can build a library."""
    if named := os.environ.get("CC"):
        candidates = [named]
    else:
        candidates = [sysconfig.get_config_var("CC") or "cc", "cc", "gcc", "clang"]
    commands = (tuple(shlex.split(candidate)) for candidate in candidates)
    return next(filter(_can_build, commands), None)


def _can_build(compiler: tuple[str, ...]) -> bool:
    """A compiler may be installed without a linker, or without the C library's headers."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.c")
        source.write_text("#include <math.h>\ndouble probe(double x) { return erf(x); }\n")
        try:
            _run(*compiler, "-fPIC", *_LINKING, source, "-o", source.with_suffix(".so"), "-lm")
        except BuildError:
            return False
    return True


def compiler_requirements() -> list[str]:
    return [] if system_compiler() else [ZIG_REQUIREMENT]


def _run(*command: str | Path) -> None:
    try:
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    except OSError as error:
        raise BuildError(f"cannot run {command[0]}: {error.strerror}") from None
    if done.returncode:
        raise BuildError(f"{shlex.join(map(str, command))}\n{done.stdout}{done.stderr}")
    print(done.stderr, end="", file=sys.stderr)


def _translate(module: Module, target: Path, is_checked: bool) -> None:
    """To C, within this process: importing Cython takes longer than translating most modules."""
    from Cython.Build.SharedModule import generate_shared_module
    from Cython.Compiler.Main import CompilationOptions, compile_single, default_options

    options = CompilationOptions(default_options, include_path=[str(ROOT)], language_level=3)
    if module.source is None:
        options.shared_c_file_path = str(target)
        has_failed = generate_shared_module(options)[0] is not None
    else:
        options.output_file = str(target)
        options.compiler_directives = _DIRECTIVES | {"boundscheck": is_checked}
        options.shared_utility_qualified_name = _SHARED_CODE[module.name.partition(".")[0]]
        has_failed = compile_single(str(module.source), options, module.name).num_errors > 0
    if has_failed:
        raise BuildError(f"Cython cannot translate {module.name}: see its messages above")


def compile_module(module: Module, target: Path, is_checked: bool) -> None:
    """Python's own compiler flags are not used: they may be for this machine alone."""
    headers = Path(sysconfig.get_path("include"))
    if not (headers / "Python.h").exists():
        raise BuildError(f"{headers} has no Python.h. Install Python's headers (python3-dev).")
    is_light = module.source is None or is_checked
    flags = [*(_LIGHT_OPTIMISATION if is_light else _optimisation()), "-fPIC", "-w", f"-I{headers}"]
    flags += ["-include", str(_HEADER), *_user_flags()]
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        code = Path(folder, module.name.rpartition(".")[2] + ".c")
        library = code.with_suffix(".so")
        _translate(module, code, is_checked)
        _run(*(system_compiler() or _ZIG), *flags, *_LINKING, code, "-o", library, "-lm")
        library.replace(target)


@functools.cache
def _optimisation() -> tuple[str, ...]:
    compiler = system_compiler()
    is_known = compiler is not None and _can_build((*compiler, "-Werror", _WHERE_KNOWN))
    return (*_OPTIMISATION, _WHERE_KNOWN) if is_known else _OPTIMISATION


def _user_flags() -> list[str]:
    return shlex.split(" ".join(os.environ.get(name, "") for name in ("CFLAGS", "LDFLAGS")))


def _fingerprint(module: Module, is_checked: bool) -> str:
    """It follows contents, because a checkout or a new environment changes only the dates."""
    sources = [Path(__file__), _HEADER]
    if module.source is not None:
        sources += [module.source, *_files("*.pxd")]
    tools = importlib.metadata.version("Cython"), platform.platform(), os.environ.get("CC")
    inputs = [path.read_bytes() for path in sources], tools, _user_flags(), is_checked
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


def build(folder: Path) -> dict[Path, Path]:
    """Compile what the folder lacks. Returns the file there for each path in the packages."""
    folder.mkdir(parents=True, exist_ok=True)
    is_checked = checks_indices()
    built = {
        module: folder / f"{module.name}-{_fingerprint(module, is_checked)}{SUFFIX}"
        for module in modules()
    }
    with ProcessPoolExecutor(_processors()) as pool:
        jobs = {
            module: pool.submit(compile_module, module, target, is_checked)
            for module, target in built.items()
            if not target.exists()
        }
        try:
            for module, job in jobs.items():
                job.result()
                print(f"compiled {module.name}", file=sys.stderr)
        finally:
            pool.shutdown(cancel_futures=True)
    return {module.path: target for module, target in built.items()}


def _processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def build_in_place(folder: Path = _BUILT) -> None:
    wanted = {ROOT / path: built for path, built in build(folder).items()}
    for path in _files(f"*{SUFFIX}"):
        if path not in wanted:
            path.unlink()  # Its source has moved, and it would hide a Python module of its name.
    for path, built in wanted.items():
        if not (path.exists() and filecmp.cmp(path, built, shallow=False)):
            # Writing into the old file would change the code of processes that are running.
            path.unlink(missing_ok=True)
            shutil.copy(built, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=_BUILT, help="keeps compiled modules")
    parser.add_argument(
        "--requirements", action="store_true", help="only print the packages that this needs"
    )
    arguments = parser.parse_args()
    if arguments.requirements:
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())
        print(*project["build-system"]["requires"], *compiler_requirements())
        return
    try:
        build_in_place(arguments.folder.resolve())
    except BuildError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
