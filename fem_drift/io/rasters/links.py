"""Find the data sets of an HDF5 file, also behind links, each under the names that matter."""

from collections import deque
from collections.abc import Iterator
from posixpath import basename
from typing import Any

from ...model.axes import role_of
from ...model.errors import InputError
from .numbering import families


def data_sets(h5py: Any, store: Any, field: str | int | None) -> dict[str, Any]:
    """A second name of a data set counts if it is asked for, or says what the first does not."""
    wanted = str(field).strip("/")
    names: dict[Any, list[str]] = {}
    found, lost = {}, []
    for name, item in _walk(h5py, store, wanted):
        if item is None:
            lost.append(name)
        elif isinstance(item, h5py.Dataset):
            earlier = names.setdefault(item, [])
            if not earlier or name == wanted or _tells_more(name, earlier, wanted):
                earlier.append(name)
                found[name] = item
    if lost and not any(wanted in (name, basename(name)) for name in found):
        raise InputError(
            f"its link {lost[0]!r} leads nowhere. Keep the linked file beside it, "
            "or name another array with `field` (--field)."
        )
    return dict(sorted(found.items()))


def _walk(h5py: Any, store: Any, wanted: str) -> Iterator[tuple[str, Any]]:
    """All that the file holds itself, and then what links lead to; None if that is nothing."""
    waiting, seen = deque([("", store)]), set()
    while waiting:
        name, item = waiting.popleft()
        yield name, item
        if isinstance(item, h5py.Group) and (item not in seen or wanted.startswith(f"{name}/")):
            seen.add(item)
            for key in sorted(item, reverse=True):
                is_own = isinstance(item.get(key, getlink=True), h5py.HardLink)
                put = waiting.appendleft if is_own else waiting.append
                put((f"{name}/{key}".lstrip("/"), item.get(key)))


def _tells_more(name: str, earlier: list[str], wanted: str) -> bool:
    base = basename(name)
    is_telling = base in (wanted, "frames", "mask") or role_of(base, {})
    is_next_frame = len(families([name, earlier[0]])) == 1
    return is_next_frame or bool(is_telling and base not in map(basename, earlier))
