"""Find the times of the frames among named arrays."""

from dataclasses import replace
from posixpath import basename

from ...model.axes import falls, role_of
from ...model.clocks import (
    Claim,
    Clock,
    best_clock,
    comparable,
    epoch_of,
    has_time_unit,
    is_no_time,
    unit_of,
)
from ...model.errors import InputError, SpoiltDataWarning, warn
from .stack import Request, Stack
from .variable import Variable, Variables, coordinate_role, may_be_time


def can_be_time(dimension: str, variable: Variable, labels: Variables) -> bool:
    """Whether the axis that x and y leave over may be the time."""
    attributes = labels[dimension].attributes if dimension in labels else {}
    along = [(name, v) for name, v in labels.items() if v.dimensions == (dimension,)]
    has_times = any(coordinate_role(name, v) == "t" and basename(name) != "T" for name, v in along)
    if has_times or has_time_unit(attributes) or role_of(basename(dimension), attributes) == "t":
        return True
    is_elsewhere = any(role_of(basename(other), {}) == "t" for other in variable.dimensions)
    return not (is_elsewhere or is_no_time(basename(dimension), attributes))


def clocks_among(labels: Variables, count: int, dimension: str | None) -> list[Clock]:
    """The arrays that may give the times of `count` frames, which lie along that `dimension`."""
    fitting = {
        name: label
        for name, label in labels.items()
        if name == dimension
        or (may_be_time(name, label.shape, label.attributes) and label.size == count)
    }
    for name, label in labels.items():
        is_time = coordinate_role(name, label) == "t" and basename(name) != "T"
        if is_time and label.size > 1 and not fitting:
            raise InputError(
                f"{name!r} has {label.size} times for {count} frames. Save one for each frame, "
                "or give the order of the axes with `axes` (--axes)."
            )
    return [
        Clock(basename(name), label.load().ravel(), label.attributes, name == dimension)
        for name, label in fitting.items()
    ]


def with_times(stack: Stack, clocks: list[Clock], request: Request) -> Stack:
    """The stack with the times of the best clock, unless an interval is the better one."""
    if request.use == "snapshot" or not (clock := best_clock(clocks)):
        return stack
    has_interval = "t" in stack.steps
    if clock.claim is Claim.CAPITAL_T and (has_interval or request.is_timed):
        return stack
    if clock.claim is Claim.COUNTER and has_interval and not falls(clock.values):
        return replace(stack, counts=clock.values - clock.values[0])
    is_settled = request.axes or request.is_timed or role_of(clock.name, {})
    if clock.claim is Claim.AXIS and not is_settled:
        doubt = f"Taking {clock.name!r} as the time. If it is, say so with `axes` (--axes)."
        warn(SpoiltDataWarning(doubt))
    try:
        times = comparable(clock.values)
    except InputError as error:
        if not request.is_timed:
            warn(SpoiltDataWarning(f"{clock.name!r} is not used. {error}"))
        return stack
    return replace(
        stack,
        coordinates=stack.coordinates | {"t": times},
        units=stack.units | {"t": unit_of(clock.attributes).partition(" since ")[0]},
        epoch=epoch_of(times, clock.attributes),
        time_may_be_temperature=clock.claim is Claim.CAPITAL_T,
    )
