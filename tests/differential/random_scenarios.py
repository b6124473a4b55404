"""Random scenarios of every kind, as the mappings that their YAML files hold."""

import itertools

METHODS = ["scp-full", "ccp", "pso", "sl1qp"]


def random_scenario(rng):
    make = rng.choice([_satellite, _maze, _drone, _network, _custom])
    scenario, quantities = make(rng)
    objective, *others = rng.sample(quantities, len(quantities))
    scenario["specification"] = _specification(rng, objective)
    if rng.random() < 0.3:
        scenario["constraints"] = [_constraint(rng, rng.choice(others or quantities))]
    scenario["memory"] = rng.choice([1, 1, 2, 3, "auto"])
    solver = {"iterations": rng.choice([1, 5, 20, 60]), "seed": rng.randrange(100), "runs": 0}
    if rng.random() < 0.15 and "constraints" not in scenario:
        solver |= {"method": rng.choice(METHODS), "iterations": rng.choice([1, 5])}
    for option in "deterministic", "first":
        if rng.random() < 0.15:
            solver[option] = True
    return {"version": 1, "kind": make.__name__[1:], **scenario, "solver": solver}


def _chance(rng):
    """A probability that is now and then extreme."""
    if rng.random() < 0.25:
        return rng.choice([0, 1, 1e-9, 1e-4, 0.999999])
    return rng.choice([0.05, 0.1, 0.3, 0.5, 0.9])


def _threshold(rng, quantity):
    if quantity == "success":
        return _chance(rng)
    amount = rng.choice([0, 0.5, 3, 20, 1e6])
    return f"{amount} m/s" if quantity == "delta_v" else amount


def _maximized(rng, quantity):
    """Mostly the direction that makes sense."""
    return (quantity in ("success", "gain")) == (rng.random() < 0.9)


def _horizon(rng, quantity):
    bounded = quantity == "success" and rng.random() < 0.2
    return {"within": rng.choice([1, 3, 12])} if bounded else {}


def _specification(rng, quantity):
    verb, bound = ("maximize", "at_least") if _maximized(rng, quantity) else ("minimize", "at_most")
    threshold = {bound: _threshold(rng, quantity)} if rng.random() < 0.4 else {}
    return {verb: quantity} | threshold | _horizon(rng, quantity)


def _constraint(rng, quantity):
    bound = "at_least" if _maximized(rng, quantity) else "at_most"
    return {"quantity": quantity, bound: _threshold(rng, quantity)} | _horizon(rng, quantity)


def _object(rng):
    def vector(sizes, unit):
        return [f"{rng.choice(sizes) * rng.choice([-1, 1])} {unit}" for _ in range(3)]

    body = {"keep_out": f"{rng.choice([0.01, 20, 60, 60, 150])} m"}
    motion = rng.choice(["fixed", "drifting", "orbiting"])
    if motion == "orbiting":
        orbit = {"radial": f"{rng.choice([300, 400])} m", "phase": f"{rng.randrange(360)} deg"}
        return body | {"orbit": orbit}
    body["position"] = vector([0, 0, 0, 300, 400, 800], "m")
    if motion == "drifting":
        body["velocity"] = vector([0, 0.01, 0.5, rng.choice([1, 7000])], "m/s")
    return body


def _satellite(rng):
    altitude_km, period_s = rng.choice([(200, 5310), (700, 5926), (35786, 86164)])
    steps = rng.choice([5, 12, 30, 60])
    family = {"radial": {"from": "300 m", "step": "100 m", "count": rng.randint(1, 3)}}
    if rng.random() < 0.4:
        family["cross_track"] = ["0 m", "150 m"]
    odd = [{"offset": "900 m"}, {"cross_track": "200 m"}, {"radial": "50 km"}, {"offset": "0 m"}]
    transfers = {
        "range": f"{rng.choice([1, 250, 600, 1e5])} m",
        "duration": f"{period_s / steps * rng.choice([1, 1, 2])} s",
        "success": rng.choice([_chance(rng), 0.9, [0.85, 0.95], [1e-9, 0.999]]),
        "on_failure": rng.choice(["stay", "nearby"]),
    }
    if rng.random() < 0.3:
        transfers["max_delta_v"] = f"{rng.choice([0.001, 1, 5])} m/s"
    scenario = {
        "orbit": {"altitude": f"{altitude_km} km"},
        "steps": steps,
        "nmts": [family, *rng.sample(odd, rng.randint(0, 2))],
        "start": 0,
        "objects": [_object(rng) for _ in range(rng.randint(0, 4))],
        "transfers": transfers,
        "sensor": {"window": rng.choice([1, 2, 5]), "mistake": rng.choice([0, _chance(rng)])},
    }
    return scenario, ["success", "delta_v", "transfers"]


def _maze(rng):
    width, height = rng.randint(2, 6), rng.randint(1, 4)
    cells = rng.choices(".#X", [8, 2, rng.choice([0, 1])], k=width * height)
    start, goal = rng.sample(range(len(cells)), 2)
    cells[start], cells[goal] = rng.choice("SS."), "G"
    rows = ["".join(cells[y * width : (y + 1) * width]) for y in range(height)]
    scenario = {"map": "\n".join(rows) + "\n", "slip": rng.choice([0, _chance(rng)])}
    if rng.random() < 0.3:
        scenario["sensor_noise"] = _chance(rng)
    return scenario, ["steps", "success"]


def _drone(rng):
    width, height = rng.choice([(3, 1), (1, 5), (2, 2), (3, 2), (3, 3), (4, 3)])
    cells = [list(cell) for cell in itertools.product(range(width), range(height))]
    start, goal, intruder, *free = rng.sample(cells, len(cells))
    scenario = {
        "grid": {"width": width, "height": height},
        "start": start,
        "goal": goal,
        "obstacles": free[: rng.randint(0, 2)],
        "slip": rng.choice([0, _chance(rng)]),
        "intruder": {"start": intruder, "seen_within": rng.choice([0, 1, 1, 9])},
    }
    return scenario, ["success", "steps"]


def _network(rng):
    users = [
        {key: _chance(rng) for key in ("stays_on", "turns_on", "starts_on")}
        | {"priority": rng.choice([1, 1, 3, 1e-6, 1e9])}
        for _ in range(rng.choice([1, 2, 2, 3]))
    ]
    scenario = {"periods": rng.randint(1, 3), "slots": rng.randint(2, 4), "users": users}
    return scenario, ["dropped_packets"]


def _distribution(rng, names, intervals=False):
    first, second = rng.sample(names, 2)
    chance = _chance(rng)
    if intervals and 0 < chance < 1:
        width = min(chance, 1 - chance) / 2
        return {n: [p - width, p + width] for n, p in ((first, chance), (second, 1 - chance))}
    return rng.choice([first, [first, second], "uniform", {first: chance, second: 1 - chance}])


def _custom(rng):
    inner = [f"s{i}" for i in range(rng.randint(2, 6))]
    states, actions = [*inner, "done", "lost"], ["a", "b", "c"][: rng.randint(1, 3)]
    intervals = rng.random() < 0.25
    pairs = [{"state": state, "action": action} for state in inner for action in actions]
    scenario = {
        "states": states,
        "actions": actions,
        "start": _distribution(rng, inner),
        "transitions": [{"to": "stay"}]
        + [pair | {"to": _distribution(rng, states, intervals)} for pair in pairs],
        "costs": {"effort": [pair | {"value": rng.choice([0, 1, 2, 1e-9, 1e9])} for pair in pairs]},
        "rewards": {"gain": [pair | {"value": rng.choice([0, 1, 5, -3])} for pair in pairs]},
        "labels": rng.choice([{"goal": ["done", "lost"]}, {"goal": "done", "avoid": "lost"}]),
    }
    if rng.random() < 0.7:
        seen = scenario["observations"] = ["x", "y", "z"]
        rules = [{"state": state, "observe": _distribution(rng, seen)} for state in states]
        by_action = [{"action": actions[0], "observe": "uniform"}] * (rng.random() < 0.3)
        scenario["sensor"] = rules + by_action
    if rng.random() < 0.3:
        scenario["discount"] = rng.choice([0.1, 0.9, 0.9999, 1])
        return scenario, ["effort", "gain"]
    return scenario, ["success", "effort", "gain"]
