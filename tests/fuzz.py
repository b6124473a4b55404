"""Mutation fuzzing of the parsers, outside CI: python tests/fuzz.py PARSER SECONDS [SEED]

Any input must give a result or an InputError, without a warning and within seconds. One input
for each kind of failure is kept in outputs/fuzz.
"""

import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from brahe.ccsds import CDM
from helpers import DATA, ROOT, SCENARIOS, Dense

import pomdpfsc
from pomdpfsc.domains.satellite.conjunctions.reading import assessed, read_file
from pomdpfsc.formats.explicit.to_parametric import within_region
from pomdpfsc.support.limits import Limits

LIMITS = {"limits.states": 30_000, "limits.transitions": 400_000}
WORDS = r"""
    0 1 -1 2 7 0.5 1e-320 1e308 1e999 nan inf 99999999999999999999 1/0 0,5 007 50% ² ٣ é
    * : , ; [ ] { } ( ) " ' # // ! & | => <= = ^ - + $0 @ &a *a << ~ null true [] {}
    uniform identity reset stay init state action km m s F U G T R O
""".split()  # noqa: SIM905
WORDS += ["\n", "\t", " ", "\x00", "\x85", "\u2028", "[0.1, 0.9]", "1e50 m", "0 s", "1e-300 m"]
TAGS = "StateVar", "ObsVar", "CondProb", "Func", "Parent", "Entry", "Edge", "Terminal", "SubDAG"
PARAMETRIC = """@type: MDP\n@parameters\np q\n@placeholders\n$0 : (1-p)/(2)
@reward_models\nr\n@model
state 0 [p] init\naction a [1]\n0 : $0\n1 : (p+1)/2\naction b [q^2]\n1 : p*q\n0 : -1*(p*q+(-1))
state 1 [0] goal avoid\n"""
RATIONAL = PARAMETRIC.replace("(2)", "(2+q)").replace("(p+1)/2", "(p+q+1)/(q+2)")
RATIONAL = RATIONAL.replace("q^2", "1/(p-q)^2")
PROPERTIES = [
    'Pmax=? [!"broken" U<=3 ("worn" | "good" & !"broken")]',
    '// note\nconst double p = 0.5;\n"a": R{"reward"}>=p [Cdiscount=0.9];\nR<3 [Cdiscount=0.9]',
    'Rmin=? [F "worn" => broken]\nP>50% [G<4 true]',
]
PROPERTY_FILE = """const int k;\nconst double d = 1-1/(k+1);\nformula last = 2*k;
label "bad" = "worn"\n | "broken";\nP>=0.1 [F<=last "bad"]\n"total":\n Rmax=? [C<=k];
filter(max,\n S=? ["bad"])\n"2": R{"reward"}min=? [C<last discount=d]\n"""
RESERVED_NAMES = """pomdp\nobservables ma endobservables\nconst int interval = 2;
formula max = ma=interval;\nobservable "min" = max & r;\nmodule smg\n ma : [0..2]; r : bool;
 [pta] !max -> 0.5 : (ma'=min(ma+1, 2)) + 0.5 : (r'=!r);\n [] max -> true;\nendmodule
module kind = smg [ma=T, r=w] endmodule\nrewards "floor" [pta] true : 1; endrewards\n"""
JANI_QUERIES = [
    '{"op": "Emin", "exp": "tries", "accumulate": ["steps"], "reach": "sent"}',
    '{"op": "Emax", "exp": 2.5, "accumulate": ["exit"], "step-instant": 3}',
    '{"op": "≥", "right": 0.5, "left": {"op": "Pmax", "exp": {"op": "F", "exp": '
    '{"op": "ite", "if": "sent", "then": true, "else": false}, "step-bounds": {"upper": 2}}}}',
]


def solve_briefly(problem):
    if problem.specifications and random.random() < 0.3:
        settings = {"iterations": 3, "time_limit": 1, "method": "scp"}
        pomdpfsc.solve(problem, **settings)


def model(text=None):
    def run(path):
        solve_briefly(pomdpfsc.load(path, property=text, overrides=LIMITS | {"solver.runs": 0}))

    return run


def as_property(path):
    pomdpfsc.load(DATA / "machine.pomdp", property=path, overrides=LIMITS)


def as_property_file(path):
    keywords = {"select": random.choice([None, 1, 2, 3, "total"]), "constants": {"k": 2}}
    pomdpfsc.load(DATA / "machine.pomdp", property=path, overrides=LIMITS, **keywords)


def jani_targets():
    text = (DATA / "cases/parametric-reward.jani").read_text().replace('"sent"', '"S"')
    head, mark, own = text.partition('"values": ')
    queries = [own, *(query.replace('"sent"', '"S"') + "}}]}" for query in JANI_QUERIES)]

    def run(path):
        pomdpfsc.load(path, select=1, constants={"p": 0.8}, overrides=LIMITS)

    def with_head(path):
        """Only the property is mutated."""
        path.write_bytes((head + mark).encode() + path.read_bytes())
        run(path)

    return [(head + mark + own, run), *((query, with_head) for query in queries)]


def stored():
    maze = pomdpfsc.load(SCENARIOS / "maze.yaml")
    return lambda path: pomdpfsc.check(maze, path)


def region():
    parametric = pomdpfsc.load(DATA / "version-1/parametric/input.yaml").model
    return lambda path: within_region(parametric, path.read_text(errors="replace"))


def targets(name):
    """Pairs of a valid text and the function that reads its file."""
    if name == "yaml":
        names = "satellite", "satellite-robust", "maze-traps", "drone", "network-2", "tiger"
        smaller = [
            ("steps: 200", "steps: 30"),
            ("count: 6", "count: 4"),
            ("periods: 20", "periods: 2"),
        ]
        texts = [
            re.sub(r"(?m)(^| +)#.*[a-z].*", "", (SCENARIOS / f"{n}.yaml").read_text())
            for n in names
        ]
        for old, new in smaller:
            texts = [
                re.sub(r"(  - \{name: debris-[2-9].*\n)+", "", t.replace(old, new)) for t in texts
            ]
        return [(text, model()) for text in texts]
    if name == "cdm":
        kvn = (SCENARIOS / "conjunction.cdm").read_text()
        forms = kvn, *map(CDM.from_str(kvn).to_string, ("XML", "JSON"))

        def read(path):
            return [assessed(each) for each in read_file(path, 0, 10.0, Limits())[1]]

        return [(text, read) for text in forms]
    if name == "drn":
        dense = Dense.random(0, 4, leak=0.1)
        plain, dense.width = dense.drn(), 0.01 * dense.step * (dense.step < 0.9)
        properties = 'Rmin=? [F "goal"]', 'Pmax=? [!"avoid" U "goal"]'
        models = plain, dense.drn(), PARAMETRIC, RATIONAL
        return [(text, model(p)) for text in models for p in properties]
    if name == "cassandra":
        text = (DATA / "machine.pomdp").read_text()
        more = "T: fix : worn reset\nO: 0 : * uniform\nT:0:1:* 0\nT:0:1:2 1\nR: 0 : 1 : 2 4 5\n"
        return [
            (text, model()),
            (text.replace("start: 0.5 0.5 0", "start exclude: 2") + more, model()),
        ]
    if name == "pomdpx":
        lamp = (DATA / "cases/lamp.pomdpx").read_text()
        counted = lamp.replace("<ValueEnum>dark bright</ValueEnum>", "<NumValues>2</NumValues>")
        return [(text, model()) for text in (lamp, counted, (DATA / "rover.pomdpx").read_text())]
    if name == "arrays":
        moves, seen = [[[0.5, 0.5], [0, 1]], [[1, 0], [0.2, 0.8]]], [[0.9, 0.1], [0, 1]]
        problem = pomdpfsc.from_arrays(moves, seen, [1, -2], goal=1)
        return [(problem.files["model.json"].decode(), model('Rmin=? [F "goal"]'))]
    if name == "properties":
        return [
            *((text, as_property) for text in PROPERTIES),
            *[(PROPERTY_FILE, as_property_file)] * 3,
            ("0.1<=v<=0.9,*>1e-3", region()),
        ]
    if name == "jani":
        return jani_targets()
    if name == "prism":
        intervals = RESERVED_NAMES.replace("0.5 :", "[0.4, 0.6] :")
        properties = 'Pmax=? [F<=3 "min" | r]', 'R{"floor"}min=? [F max]'
        return [(text, model(p)) for text in (RESERVED_NAMES, intervals) for p in properties]
    return [((DATA / "version-1/maze/controller.json").read_text(), stored())]


def well_formed_choice(text):
    """Parts of XML, the place of a word or an element among them, and another of its kind."""
    word, element = (
        r'(?<=[>" ])[\w.*-]+(?=[<" ])',
        rf"<({random.choice(TAGS)})\b(?s:.*?)(?:/>|</\1>)",
    )
    found = list(re.finditer(random.choice([word, word, element]), text))
    if not found:
        return [text], 0, ""
    chosen = random.choice(found)
    return [text[: chosen.start()], chosen[0], text[chosen.end() :]], 1, random.choice(found)[0]


def mutated(text):
    for _ in range(random.choice([1, 1, 1, 2, 3, 6])):
        pattern = random.choice([r"(?s)[\w.]+|.", r"(?s)[\w.]+|.", r".*\n?", r"(?s)\d[\d.]*|\D+"])
        parts = re.findall(pattern, text) or [""]
        i, other = random.randrange(len(parts)), random.choice(parts)
        if text.startswith("<?xml") and random.random() < 0.8:
            parts, i, other = well_formed_choice(text)
        word = random.choice(WORDS)
        parts[i] = random.choice(
            [word, word, other, other, "", parts[i] + word, parts[i] * random.choice([2, 200])]
        )
        text = "".join(parts[: i if random.random() < 0.02 else None])[:50_000]
    return text.encode(random.choice(["utf-8"] * 30 + ["utf-16", "cp1252"]), "replace")


def main(name, seconds, seed=0):
    random.seed(int(seed))
    warnings.simplefilter("error", RuntimeWarning)
    pairs, failures, counts = targets(name), set(), {"read": 0, "refused": 0, "failed": 0}
    kept, end = ROOT / "outputs" / "fuzz", time.monotonic() + float(seconds)
    kept.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"input.{'pomdp' if name == 'cassandra' else name}")
        while time.monotonic() < end:
            text, run = random.choice(pairs)
            path.write_bytes(mutated(text))
            started, failure = time.monotonic(), None
            try:
                run(path)
                counts["read"] += 1
            except pomdpfsc.InputError as error:
                counts["refused"] += 1
                failure = f"Storm: {error.cause[:150]}" if "Storm failed" in error.cause else None
            except Exception as error:
                frame = [
                    f for f in traceback.extract_tb(error.__traceback__) if str(ROOT) in f.filename
                ][-1]
                failure = f"{Path(frame.filename).name}:{frame.lineno} {type(error).__name__}"
            if failure := failure or ("slow" if time.monotonic() > started + 20 else None):
                counts["failed"] += 1
                if failure not in failures:
                    failures.add(failure)
                    (kept / f"{name}-{len(failures)}{path.suffix}").write_bytes(path.read_bytes())
                    print(f"{name}-{len(failures)}: {failure}", flush=True)
    print(name, counts)
    return len(failures)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
