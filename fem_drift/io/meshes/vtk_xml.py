"""VTK's XML files: VTU, VTP and the three kinds of grid, in pieces in one file or in many."""

import lzma
import math
import re
import zlib
from base64 import b64decode
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...model.checks import Array
from ...model.errors import InputError
from ..files import check_unpacked, existing_file, read_text
from .contents import Arrays, MeshContents, joined, node_count
from .scanner import ByteOrder, Scanner, child, parsed, widened, xml_root
from .vtk_cells import (
    POLY_TYPES,
    Cells,
    add_cells,
    grid_contents,
    grid_points,
    grid_size,
    state_time,
)

DATASETS = ("UnstructuredGrid", "PolyData", "ImageData", "RectilinearGrid", "StructuredGrid")
# Where an image lies, with the defaults.
PLACEMENT = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
SECTIONS = {
    "Cells": None,
    **dict(zip(("Verts", "Lines", "Polys", "Strips"), POLY_TYPES, strict=True)),
}


def read_vtk_xml(file: Path, values_only: bool) -> MeshContents:
    return joined(_Document(file).pieces(values_only))


class _Document:
    def __init__(self, file: Path) -> None:
        self.folder, content = file.parent, file.read_bytes()
        # Raw data are not XML, so they are cut off before the rest is parsed.
        if raw := re.search(rb"<AppendedData[^>]*raw[^>]*>\s*_", content):
            head = content[: raw.start()].decode(errors="replace")
            root = xml_root(head + "</VTKFile>", "VTKFile")
            self.appended = content[raw.end() :]
        else:
            root = xml_root(read_text(file), "VTKFile")
            self.appended = root.findtext("AppendedData", "").strip()[1:].encode()
        starts = {int(array.attrib["offset"]) for array in root.findall(".//*[@offset]")}
        self.ends = dict(pairwise([*sorted(starts), len(self.appended)]))
        self.is_raw = bool(raw)
        self.byte_order: ByteOrder = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.header_type = root.get("header_type", "UInt32").lower()
        self.compressor = root.get("compressor")
        self.dataset = child(root, root.attrib["type"])
        if self.dataset.tag not in (*DATASETS, *(f"P{kind}" for kind in DATASETS)):
            raise InputError(f"VTK's {self.dataset.tag:.40} cannot be read. Save it as VTU.")

    def pieces(self, values_only: bool) -> Iterator[MeshContents]:
        pieces = self.dataset.findall("Piece")
        grid_size([_extent(piece)[1] for piece in pieces if "Extent" in piece.attrib], values_only)
        for piece in pieces:
            if source := piece.get("Source"):
                other = _Document(existing_file(self.folder / source.replace("\\", "/")))
                other.take_place_of(piece, self.dataset)
                mesh = joined(other.pieces(values_only))
            elif self.dataset.tag in DATASETS:
                mesh = self._piece(piece, values_only)
            else:
                continue
            state_time(mesh, self._arrays(self.dataset, "FieldData"))
            yield mesh

    def take_place_of(self, entry: Element, parallel: Element) -> None:
        """The parallel file has the say on where its pieces lie."""
        self.dataset.attrib |= {k: v for k, v in parallel.items() if k in PLACEMENT}
        if "Extent" in entry.attrib:
            (low, shape), (own_low, own) = _extent(entry), _extent(child(self.dataset, "Piece"))
            if min(shape) > 0 and (any(low < own_low) or any(low + shape > own_low + own)):
                raise ValueError(f"{entry.get('Source')} lacks the extent that is listed for it")

    def _piece(self, piece: Element, values_only: bool) -> MeshContents:
        is_grid = "Extent" in piece.attrib
        shape = _extent(piece)[1] if is_grid else [node_count(int(piece.attrib["NumberOfPoints"]))]
        if min(shape) <= 0:
            return MeshContents()
        size = math.prod(shape)
        on_nodes = self._arrays(piece, "PointData", size)
        on_cells = self._arrays(piece, "CellData", size if is_grid else None)
        points = partial(self._points, piece, size)
        if is_grid:
            return grid_contents(shape, points, on_nodes, on_cells, values_only)
        mesh = MeshContents(points().reshape(size, -1))
        add_cells(mesh, list(self._cells(piece)), on_nodes, on_cells)
        return mesh

    def _points(self, piece: Element, size: int) -> Array:
        if self.dataset.tag not in ("ImageData", "RectilinearGrid"):
            return self._array(child(piece, "Points/DataArray"), size)
        low, shape = _extent(piece)
        if self.dataset.tag == "RectilinearGrid":
            axes = [self._array(axis, size).ravel() for axis in child(piece, "Coordinates")]
            return grid_points(shape, axes)
        origin, spacing, direction = (
            np.array(self.dataset.get(key, default).split(), float)
            for key, default in PLACEMENT.items()
        )
        axes = [step * (i + np.arange(n)) for step, i, n in zip(spacing, low, shape, strict=True)]
        return origin + grid_points(shape, axes) @ direction.reshape(3, 3).T

    def _cells(self, piece: Element) -> Iterator[Cells]:
        for section, cell_type in SECTIONS.items():
            if count := int(piece.get(f"NumberOf{section}", 0)):
                arrays = {k: v.ravel().astype(int) for k, v in self._arrays(piece, section).items()}
                sizes = np.diff(arrays["offsets"], prepend=0).reshape(count)
                yield cell_type or arrays["types"].reshape(count), sizes, arrays["connectivity"]

    def _arrays(self, piece: Element, section: str, most_rows: int | None = None) -> Arrays:
        return {
            array.get("Name", "data"): self._array(array, most_rows)
            for array in piece.findall(f"{section}/DataArray")
            if array.get("type") not in ("String", "Bit")
        }

    def _array(self, array: Element, most_rows: int | None) -> NDArray:
        columns = int(array.get("NumberOfComponents") or 1)
        dtype = np.dtype(array.attrib["type"].lower()).newbyteorder(self.byte_order)
        # The data may follow an <InformationKey>, whose own text is no part of them.
        text = "".join([array.text or "", *(key.tail or "" for key in array)]).encode()
        encoding = array.get("format", "ascii").lower()
        if encoding == "ascii":
            values = parsed(text, dtype)
        else:
            if encoding == "appended":
                start = int(array.attrib["offset"])
                text = self.appended[start : self.ends[start]]
            if encoding == "binary" or not self.is_raw:
                # Header and data may be encoded separately, each with its own padding.
                text = b"".join(map(b64decode, re.findall(rb"[^=]+=*", text)))
            values = self._unpacked(text, dtype, columns * (most_rows or math.inf))
        return widened(values).reshape(-1, columns)

    def _unpacked(self, block: bytes, dtype: np.dtype, most_entries: float) -> NDArray:
        scanner, byte = Scanner(block, self.byte_order), np.dtype("u1")
        count = scanner.numbers(1, self.header_type).item()
        if not self.compressor:
            return scanner.records(count, byte).view(dtype)
        if self.compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise InputError(f"{self.compressor} is not supported. Save with ZLib compression.")
        size, _, *packed_sizes = scanner.numbers(2 + count, self.header_type).tolist()
        if (count - 1) * abs(size) > most_entries * dtype.itemsize:  # the last block may be short
            raise ValueError("an array has more values than the piece has nodes")
        check_unpacked(count * abs(size) * 8 // dtype.itemsize)
        new = zlib.decompressobj if "ZLib" in self.compressor else lzma.LZMADecompressor
        parts = [scanner.records(packed, byte).tobytes() for packed in packed_sizes]
        longest = int(min(abs(size), most_entries * dtype.itemsize)) + 1
        return np.frombuffer(b"".join(new().decompress(part, longest) for part in parts), dtype)


def _extent(piece: Element) -> tuple[NDArray, list[int]]:
    """A grid's first index along x, y and z, and its number of nodes along each."""
    low, high = np.array(piece.attrib["Extent"].split(), int).reshape(3, 2).T
    return low, (high - low + 1).tolist()
