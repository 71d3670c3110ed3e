import pickle
from dataclasses import FrozenInstanceError, replace

import pytest

from fem_drift import Dirichlet, InputError, Neumann, Problem

PROBLEM = Problem(initial="x", boundaries={"left": Dirichlet("t"), 3: Neumann(0)}, final_time=2)


def test_defaults():
    assert (PROBLEM.source, PROBLEM.potential, PROBLEM.diffusivity) == (0, 0, 1)
    assert PROBLEM.domain is None


def test_is_a_frozen_value():
    conditions = {"rest": Neumann(0)}
    problem = replace(PROBLEM, boundaries=conditions, domain=[[0, 2], [1, 3]])
    conditions["rest"] = Dirichlet(0)
    assert problem.boundaries == {"rest": Neumann(0)}
    assert problem.domain == ((0, 2), (1, 3))
    assert {problem} == {pickle.loads(pickle.dumps(problem))}
    with pytest.raises(FrozenInstanceError):
        problem.final_time = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"final_time": 0}, "final_time must be positive"),
        ({"final_time": "1"}, "final_time must be a number"),
        ({"final_time": 10**400}, "finite"),
        ({"diffusivity": -1}, "diffusivity must be positive"),
        ({"potential": float("nan")}, "potential must be a finite"),
        ({"potential": True}, "potential must be a number"),
        ({"domain": (0, 1, 0, 1)}, "domain must be"),
        ({"domain": ((1, 0), (0, 1))}, "x0 < x1"),
        ({"source": "sin(w)"}, "source: .*'w' is unknown"),
        ({"initial": [[1, 2], [3, 4]]}, "initial .* Samples.from_grid"),
        ({"boundaries": {}}, "a condition for each side"),
        ({"boundaries": {"left": 0}}, "'left' must be Dirichlet"),
        ({"boundaries": {1.5: Neumann(0)}}, "a name or a number"),
    ],
)
def test_refusal(change, message):
    with pytest.raises(InputError, match=message):
        replace(PROBLEM, **change)


def test_condition_checks_its_value():
    with pytest.raises(InputError, match=r"The Neumann value: .*Did you mean 'exp"):
        Neumann("exq(t)")
