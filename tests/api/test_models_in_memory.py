"""Problems from arrays and from stormpy models."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, SCENARIOS, refusal, same_model, write
from scipy import sparse

import pomdpfsc

# The model of machine.pomdp.
T = np.array([[[0.8, 0.2, 0], [0, 0.5, 0.5], [0, 0, 1]], [[1, 0, 0]] * 3])
SEEN = np.array([[0.9, 0.1], [0.5, 0.5], [0, 1]])
R = np.array([[4, -3], [2, -3], [0, -3]])
MACHINE = {
    "transitions": T,
    "observations": np.array([SEEN, SEEN]),
    "rewards": R,
    "start": [0.5, 0.5, 0],
    "discount": 0.9,
    "state_names": ["good", "worn", "broken"],
    "action_names": ["run", "fix"],
    "observation_names": ["quiet", "loud"],
}
# From state 0, `try` reaches state 1 or state 2, or stays. `wait` stays. Both lead back from there.
GAMBLE = [[[0.5, 0.3, 0.2], [1, 0, 0], [1, 0, 0]], [[1, 0, 0]] * 3]


def changed(array, index, new):
    array = np.array(array, float)
    array[index] = new
    return array


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"transitions": T.tolist(), "observations": SEEN},
        {"transitions": [sparse.csr_matrix(each) for each in T]},
        {"transitions": np.array([sparse.lil_matrix(each) for each in T])},
        {"transitions": sparse.coo_array(T), "observations": sparse.csc_array(SEEN)},
        {"rewards": sparse.csr_array(R), "start": sparse.csr_matrix([0.5, 0.5, 0])},
        {"rewards": R.T[:, :, None] * np.ones(3), "discount": np.float64(0.9)},
    ],
)
def test_arrays_give_the_model_of_their_cassandra_file(change):
    problem, twin = pomdpfsc.from_arrays(**MACHINE | change), pomdpfsc.load(DATA / "machine.pomdp")
    assert same_model(problem.model, twin.model)
    assert problem.model.rewards["reward"] == pytest.approx(twin.model.rewards["reward"])
    assert problem.objective().text == twin.objective().text


def test_rewards_by_next_state_and_observation():
    rng = np.random.default_rng(0)
    seen, rewards = rng.dirichlet([1, 1], (2, 3)), rng.normal(size=(2, 3, 3, 2))
    full, mean = (
        pomdpfsc.from_arrays(T, seen, each, discount=0.9).model.rewards["reward"]
        for each in (rewards, np.einsum("ast,atz,astz->sa", T, seen, rewards))
    )
    assert full == pytest.approx(mean)


@pytest.mark.parametrize(
    ("keywords", "value"),
    [
        ({"goal": 1, "avoid": [False, False, True]}, 0.6),
        ({"goal": ["1"]}, 1),
        ({"goal": {1}, "minimize": True}, 0),
        ({"avoid": 2, "minimize": True}, 0),
        ({"goal": np.array([1, 2]), "rewards": [1, 5, 5], "minimize": True}, 2),
        ({"goal": [1, 2], "rewards": [-1, 5, 5]}, -2),
        ({"goal": [1, 2], "rewards": [-1, 5, 5], "discount": 0.5}, -4 / 3),
        ({"property": 'Pmax=? [F<=2 "2"]'}, 0.3),
    ],
)
def test_objectives_against_closed_forms(keywords, value):
    result = pomdpfsc.solve(pomdpfsc.from_arrays(GAMBLE, start=0, **keywords), iterations=30)
    assert result.value == pytest.approx(value, abs=1e-5)


def test_everything_works_on_a_problem_from_arrays():
    names = {"action_names": ["run on", "fix <it> // now"], "name": "my machine"}
    problem = pomdpfsc.from_arrays(**MACHINE | names)
    result = pomdpfsc.solve(problem, memory=1, out="run", pictures=False)
    assert pomdpfsc.check(problem, result).value == pytest.approx(result.value)
    assert pomdpfsc.check("run/input.yaml", "run").value == pytest.approx(result.value)
    for run in result, "run":
        estimate = pomdpfsc.simulate(run, runs=2000, seed=1)
        assert estimate.low <= result.value <= estimate.high
        assert "my machine" in pomdpfsc.report(run).read_text()
    assert "run on" in pomdpfsc.export("run", "python", "machine.py")[0].read_text()
    environment = pomdpfsc.Environment(problem)
    action = pomdpfsc.Policy(result.controller)(environment.reset(seed=0)[0])
    assert environment.step(action)[1] in R[:2, action]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"transitions": T[0]}, "transitions has the shape (3, 3)"),
        ({"transitions": T.transpose(1, 0, 2)}, "(actions, states, states)"),
        ({"transitions": changed(T, (0, 1, 2), 0.4)}, "transitions[0, 1] sums to 0.9"),
        ({"transitions": changed(T, (1, 2), 0)}, "transitions[1, 2] sums to 0"),
        ({"transitions": changed(T, (1, 2), [-0.5, 1, 0.5])}, "transitions[1, 2, 0] is -0.5"),
        ({"transitions": [sparse.eye_array(3), sparse.eye_array(2)]}, "same shape"),
        ({"transitions": "T"}, "not an array"),
        ({"observations": SEEN.T}, "(2, 3, ...)"),
        ({"observations": changed(SEEN, 2, 0.4)}, "observations[2] sums to 0.8"),
        ({"rewards": R.T}, "which is (3, 2)"),
        ({"rewards": changed(R, (2, 1), np.nan)}, "rewards[2, 1] is nan"),
        ({"start": [0.5, 0.4, 0]}, "start sums to 0.9"),
        ({"start": 3}, "not a state"),
        ({"goal": "wrn"}, "Did you mean 'worn'?"),
        ({"goal": [0, 0, 1]}, "looks like a mask"),
        ({"discount": None}, "what to optimise"),
        ({"discount": 95}, "the discount is '95'"),
        ({"action_names": ["run"]}, "action_names has 1 names"),
        ({"state_names": ["a", "b", "a"]}, "'a' twice"),
        ({"discount": None, "property": 'Pmax=? [F "gone"]'}, "<arrays>: the model has no label"),
    ],
)
def test_mistakes_name_their_place(change, words):
    assert words in str(refusal(pomdpfsc.from_arrays, **MACHINE | change))


@pytest.mark.parametrize(
    "change", [{"start": [1]}, {"transitions": None}, {"action_names": []}, {"rewards": "x"}]
)
def test_a_damaged_file_of_arrays(change):
    data = json.loads(pomdpfsc.from_arrays(**MACHINE).files["model.json"]) | change
    assert "do not fit" in str(refusal(pomdpfsc.load, write("model.json", json.dumps(data))))


@pytest.mark.parametrize("is_exact", [False, True])
def test_a_stormpy_pomdp_has_the_value_of_its_file(is_exact):
    import stormpy

    text, constants = 'R{"steps"}min=? [F phase=2]', {"LENGTH": 7, "SLIP": 0.123456789012}
    program = stormpy.parse_prism_program(SCENARIOS / "corridor.prism")
    program = stormpy.instantiate_constants(program, "LENGTH=7,SLIP=0.123456789012")[0]
    properties = stormpy.parse_properties(text, program)
    options = stormpy.BuilderOptions(properties)
    options.set_build_choice_labels()
    model = stormpy.build_model[stormpy.Rational if is_exact else float](program, options=options)
    problem = pomdpfsc.from_stormpy(model, properties if is_exact else text)
    assert problem.model.transitions.probability.min() == pytest.approx(constants["SLIP"], 1e-14, 0)
    result = pomdpfsc.solve(problem, memory=1, out="run", pictures=False)
    of_file = pomdpfsc.solve(
        SCENARIOS / "corridor.prism", constants=constants, property=text, memory=1
    )
    assert result.value == pytest.approx(of_file.value, rel=1e-4)
    assert pomdpfsc.check("run/input.yaml", "run").value == pytest.approx(result.value)
    assert Path("run/model.drn").is_file()


@pytest.mark.parametrize(
    ("number", "head", "update", "value"),
    [
        ("RationalFunction", "const double p;", "p*(1-p):(s'=1) + 1-p*(1-p):(s'=3)", 0.25),
        ("Interval", "", "[0.123456789012,0.5]:(s'=2) + [0.5,0.9]:(s'=3)", 0.123456789012),
    ],
)
def test_stormpy_models_with_parameters_or_intervals(number, head, update, value):
    import stormpy

    text = f"mdp\n{head}\nmodule m\ns:[0..3];\n[go] s=0 -> {update};\nendmodule"
    program = stormpy.parse_prism_program(write("model.prism", text))
    [goal] = stormpy.parse_properties("Pmax=? [F s=1 | s=2]", program)
    model = stormpy.build_model[getattr(stormpy, number)](program, [goal])
    assert pomdpfsc.solve(pomdpfsc.from_stormpy(model, goal)).value == pytest.approx(value, 1e-6)
    assert "build_model" in refusal(pomdpfsc.from_stormpy, program, goal).remedy


def test_a_stormpy_pomdp_without_choice_labels_gets_a_warning():
    import stormpy

    program = stormpy.parse_prism_program(DATA / "cases" / "action-order.prism")
    with pytest.warns(UserWarning, match="set_build_choice_labels"):
        problem = pomdpfsc.from_stormpy(stormpy.build_model(program), 'Pmax=? [F "win"]')
    assert "matched by position" in pomdpfsc.solve(problem).data["warnings"][0]

    options = stormpy.BuilderOptions(build_full=True)
    options.set_build_choice_labels()
    model = stormpy.build_model(program, options=options)
    result = pomdpfsc.solve(pomdpfsc.from_stormpy(model, 'Pmax=? [F "win"]'), memory=1)
    assert result.value == pytest.approx(0.5) and not result.data["warnings"]
