"""XDMF's two kinds of link: XInclude, and `Reference`. Both point with a small part of XPath."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...model.errors import InputError
from ..files import existing_file, read_text

INCLUDE = re.compile(r"\{.*XInclude\}include")
STEP = re.compile(r"""(//?)(\w+|\*)((?:\[(?:[^]"']|"[^"]*"|'[^']*')*\])*)""")
PREDICATE = re.compile(r"""\[\s*((?:[^]"']|"[^"]*"|'[^']*')*?)\s*\]""")


class Links:
    """Gives the children of an element with every link followed. It opens local files only."""

    def __init__(self) -> None:
        self._documents: dict[Path, Element] = {}
        self.files: dict[Element, Path] = {}
        """The file that each element stands in."""

    def document(self, file: Path) -> Element:
        """A parent for the file's root element, as XPath's "/"."""
        if file not in self._documents:
            self._documents[file] = top = Element("/")
            top.append(ElementTree.fromstring(read_text(file).lstrip()))
            self.files |= dict.fromkeys(top.iter(), file)
        return self._documents[file]

    def children(self, parent: Element, tag: str) -> list[Element]:
        return [self._referred(element) for element in self._included(parent) if element.tag == tag]

    def _included(self, elements: Iterable[Element]) -> Iterator[Element]:
        for element in elements:
            if not INCLUDE.fullmatch(element.tag):
                yield element
                continue
            if element.get("parse", "xml") != "xml":
                raise InputError("an XInclude of text cannot be read. Save the grid as VTU.")
            file, name = self.files[element], element.get("href")
            top = self.document(existing_file(file.parent / name) if name else file)
            yield from self._included(_select(top, _path(element.get("xpointer", "/*")), iter))

    def _referred(self, element: Element) -> Element:
        if not (reference := element.get("Reference")):
            return element
        path = (element.text or "").strip() if reference.upper() == "XML" else reference
        target = _select(self.document(self.files[element]), path, self._included)[0]
        if target.tag != element.tag:
            raise ValueError(f"a <{element.tag}> refers to a <{target.tag}>")
        return self._referred(target)


def _path(pointer: str) -> str:
    """The XPath for an XPointer. element(/1/2) is the second child of the first."""
    if found := re.fullmatch(r"element\(((?:/\d+)+)\)", pointer.strip()):
        return re.sub(r"\d+", r"*[\g<0>]", found[1])
    return re.sub(r"(?s)^xpointer\((.*)\)$", r"\1", pointer.strip()).strip()


def _select(
    top: Element, path: str, children: Callable[[Element], Iterable[Element]]
) -> list[Element]:
    """The elements at an absolute path. ElementTree's own search miscounts after a predicate."""
    if STEP.sub("", path):
        raise InputError(f"the link {path!r:.80} cannot be followed. Save the grid as VTU.")
    found = [top]
    for axis, tag, predicates in STEP.findall(path):
        parents = found if axis == "/" else dict.fromkeys(e for each in found for e in each.iter())
        found = []
        for parent in parents:
            matches = [element for element in children(parent) if tag in ("*", element.tag)]
            for predicate in PREDICATE.findall(predicates):
                matches = _filtered(matches, predicate)
            found += matches
    if not found:
        raise ValueError(f"the link {path!r:.80} points to nothing")
    return found


def _filtered(elements: list[Element], predicate: str) -> list[Element]:
    if predicate == "last()":
        return elements[-1:]
    if predicate.isdigit():
        return elements[int(predicate) - 1 : int(predicate)]
    if test := re.fullmatch(r"""@(\w+)\s*=\s*("[^"]*"|'[^']*')""", predicate):
        return [element for element in elements if element.get(test[1]) == test[2][1:-1]]
    if re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", predicate):
        return [e for e in elements if e.tag in re.findall(r"self::(\w+)", predicate)]
    raise InputError(f"a link with [{predicate:.80}] cannot be followed. Save the grid as VTU.")
