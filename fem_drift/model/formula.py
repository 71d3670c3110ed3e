"""Formulas in x, y, z and t. They are parsed into a list of NumPy operations, and never executed.

Python's own parser is of no use here: it recurses on a long sum, and it binds `^` and `&` in ways
that would silently change what a formula means.
"""

import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array
from .errors import InputError, suggestion
from .limits import MAX_FORMULA_LENGTH, check_limit

# Far deeper than an honest formula goes, and far from Python's limit on recursion.
MAX_NESTING = 100

VARIABLES = ("x", "y", "z", "t")
CONSTANTS = {"pi": np.pi, "e": np.e}
UFUNCS = """
    sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh deg2rad rad2deg
    exp exp2 expm1 log log2 log10 log1p sqrt cbrt square power hypot
    abs absolute fabs sign heaviside floor ceil rint trunc mod fmod minimum maximum
"""
# Each function, with the number of its arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), getattr(np, name).nin) for name in UFUNCS.split()},
    "sinc": (np.sinc, 1),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}

# Each operator, with how tightly it binds.
OR, AND, COMPARISON, SUM, PRODUCT, SIGN, POWER = range(7)
OPERATORS: dict[str, tuple[np.ufunc, int]] = {
    "|": (np.logical_or, OR),
    "&": (np.logical_and, AND),
    "<": (np.less, COMPARISON),
    "<=": (np.less_equal, COMPARISON),
    ">": (np.greater, COMPARISON),
    ">=": (np.greater_equal, COMPARISON),
    "==": (np.equal, COMPARISON),
    "!=": (np.not_equal, COMPARISON),
    "+": (np.add, SUM),
    "-": (np.subtract, SUM),
    "*": (np.multiply, PRODUCT),
    "/": (np.divide, PRODUCT),
    "//": (np.floor_divide, PRODUCT),
    "%": (np.mod, PRODUCT),
    "**": (np.power, POWER),
    "^": (np.power, POWER),
}
PREFIXES: dict[str, np.ufunc] = {"+": np.positive, "-": np.negative, "~": np.logical_not}
LOGIC = (np.logical_and, np.logical_or, np.logical_not)

NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
TOKEN = re.compile(NUMBER.pattern + r"|[A-Za-z_][A-Za-z_0-9]*|\*\*|//|[<>=!]=|\S")
END = ""

# What people bring from other languages and from print.
ADVICE = {
    **dict.fromkeys(["np", "numpy", "math"], "Write sin(x) or pi, with no prefix."),
    **dict.fromkeys(["and", "or", "not"], "Combine comparisons with &, | and ~."),
    **dict.fromkeys("[]{}", "Use round brackets."),
    **dict.fromkeys("²³", "Write a power as x^2."),
    **dict.fromkeys("×·", "Write * to multiply."),
    "if": "Write where(condition, a, b).",
    "ln": "The natural logarithm is log.",
    "π": "Write pi.",
    "−": "Write the minus sign as a plain -.",
    "=": "Give the right-hand side alone, and write == to compare.",
    ",": "Write decimals with a point, as in 0.5.",
    ")": "It closes no bracket.",
}

# A number or a variable to put on the stack, or a function of that many of its top values.
Step = float | str | tuple[Callable[..., Any], int]


class Formula:
    """A formula, callable on arrays that broadcast.

    The result has the shape of the variables that the formula uses. Where it has no value, it is
    NaN or infinite. A comparison is 1 where it holds, and 0 elsewhere.
    """

    def __init__(self, text: str) -> None:
        remedy = "Give the quantity as samples, or as a function."
        check_limit(len(text), MAX_FORMULA_LENGTH, "The formula has {:,} characters", remedy)
        self.text = text
        self._steps = _Parser(text).parse()
        self.variables = frozenset(step for step in self._steps if isinstance(step, str))

    def __call__(
        self, x: ArrayLike = 0.0, y: ArrayLike = 0.0, t: ArrayLike = 0.0, z: ArrayLike = 0.0
    ) -> Array:
        with np.errstate(all="ignore"):
            [(value, _)] = deque(self._run({"x": x, "y": y, "z": z, "t": t}), maxlen=1)
        return value

    def parts(self, **variables: ArrayLike) -> list[Array]:
        """The value of each part of the formula, and the difference of any two that it combines."""
        with np.errstate(all="ignore"):
            return [
                part
                for value, arguments in self._run(variables)
                for part in (value, *(b - a for a, b in pairwise(arguments)))
            ]

    def _run(self, variables: Mapping[str, ArrayLike]) -> Iterator[tuple[Array, list[Array]]]:
        """The result and the arguments of each step."""
        stack: list[Array] = []
        for step in self._steps:
            if isinstance(step, tuple):
                function, count = step
                stack, arguments = stack[:-count], stack[-count:]
                value = function(*arguments)
            else:
                value, arguments = variables[step] if isinstance(step, str) else step, []
            stack.append(np.asarray(value, dtype=float))
            yield stack[-1], arguments

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"


class _Comparisons(list[np.ufunc]):
    """The tests of a chain: a < b <= c means (a < b) & (b <= c)."""

    def __call__(self, *values: Array) -> ArrayLike:
        return math.prod(test(*pair) for test, pair in zip(self, pairwise(values), strict=True))


class _Parser:
    """Turns text into steps in postfix order, by precedence climbing."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [(found[0], found.start()) for found in TOKEN.finditer(text)]
        self.tokens.append((END, len(text)))
        self.position = 0
        self.steps: list[Step] = []

    @property
    def token(self) -> str:
        return self.tokens[self.position][0]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][0]

    def parse(self) -> list[Step]:
        if self.token == END:
            raise InputError("The formula is empty. Write 0 for a quantity that vanishes.")
        self.expression(OR, depth=0)
        self.expect(END)
        return self.steps

    def expression(self, loosest: int, depth: int) -> None:
        """An operand, and all operators after it that bind at least as tightly as `loosest`."""
        if depth > MAX_NESTING:
            self.fail(f"it nests more than {MAX_NESTING} levels deep. Write it more simply.")
        self.operand(depth + 1)
        while (binding := self.binding()) >= loosest:
            if binding == COMPARISON:
                self.comparisons(depth + 1)
                continue
            if binding < COMPARISON:
                self.require_condition()
            function, _ = OPERATORS[self.take()]
            self.expression(SIGN if binding == POWER else binding + 1, depth + 1)
            if binding < COMPARISON:
                self.require_condition()
            self.steps.append((function, 2))

    def binding(self) -> int:
        return OPERATORS[self.token][1] if self.token in OPERATORS else OR - 1

    def comparisons(self, depth: int) -> None:
        tests = _Comparisons()
        while self.binding() == COMPARISON:
            tests.append(OPERATORS[self.take()][0])
            self.expression(SUM, depth)
        self.steps.append((tests, len(tests) + 1))

    def operand(self, depth: int) -> None:
        token = self.token
        if token in FUNCTIONS:
            self.call(depth)
        elif token in PREFIXES:
            self.take()
            self.expression(SIGN, depth)
            if token == "~":
                self.require_condition()
            self.steps.append((PREFIXES[token], 1))
        elif token == "(":
            self.take()
            self.expression(OR, depth)
            self.expect(")")
        elif token in VARIABLES:
            self.steps.append(self.take())
        elif token in CONSTANTS:
            self.steps.append(CONSTANTS[self.take()])
        elif NUMBER.fullmatch(token):
            self.steps.append(float(self.take()))
        elif token.isidentifier():
            advice = suggestion(token, [*VARIABLES, *CONSTANTS, *FUNCTIONS]).strip()
            advice = advice or "Use x, y, z, t, pi, e and functions such as sin, exp and where."
            self.fail(f"the name {token!r:.40} is unknown. {ADVICE.get(token, advice)}")
        else:
            advice = "" if token in ",)" else ADVICE.get(token, "")
            self.fail(f"a number, a name or '(' is missing. {advice}")

    def call(self, depth: int) -> None:
        name = self.take()
        if self.token != "(":
            self.fail(f"{name} needs brackets, as in {name}(x).")
        given = 0
        while given == 0 or self.token == ",":
            self.take()
            self.expression(OR, depth)
            given += 1
        _, needed = FUNCTIONS[name]
        if self.token == ")" and given != needed:
            self.fail(f"{name} takes {needed} argument{'s' * (needed > 1)}, not {given}.")
        self.expect(")")
        self.steps.append(FUNCTIONS[name])

    def require_condition(self) -> None:
        """Catches 1 + (x > 0) & (y > 0), whose writer does not mean (1 + (x > 0)) & (y > 0)."""
        last = self.steps[-1]
        function = last[0] if isinstance(last, tuple) else None
        if function not in LOGIC and not isinstance(function, _Comparisons):
            self.fail("&, | and ~ need comparisons. Add brackets, as in 2*((x > 0) & (y > 0)).")

    def expect(self, wanted: str) -> None:
        token = self.token
        if token == wanted:
            self.take()
        elif token == END:
            self.fail("a closing ')' is missing.")
        elif token not in ADVICE and (token == "(" or token[-1].isalnum()):
            before = self.tokens[self.position - 1][0]
            self.fail(f"an operator is missing. Did you mean '{before:.20}*{token:.20}'?")
        else:
            self.fail(f"{token!r} is out of place. {ADVICE.get(token, '')}")

    def fail(self, reason: str) -> NoReturn:
        token, at = self.tokens[self.position]
        start, stop = max(at - 40, 0), at + 40
        excerpt = "…" * (start > 0) + self.text[start:stop] + "…" * (stop < len(self.text))
        where = "at its end" if token == END else f"at character {at + 1}"
        raise InputError(f"In the formula {excerpt!r}, {where}, {reason}".strip())
