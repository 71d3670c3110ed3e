"""VTK's XML files: VTU, VTP and the three kinds of grid, in any number of pieces."""

import lzma
import re
import zlib
from base64 import b64decode
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...model.checks import Array
from ...model.errors import InputError
from ..files import check_unpacked, existing_file, read_text
from .contents import MeshContents, joined, node_count
from .scanner import ByteOrder, Scanner, child, parsed, widened, xml_root
from .vtk_cells import POLY_TYPES, Cells, add_cells, add_point_fields, grid_cells, grid_points

SECTIONS = {
    "Cells": None,
    **dict(zip(("Verts", "Lines", "Polys", "Strips"), POLY_TYPES, strict=True)),
}


def read_vtk_xml(file: Path) -> MeshContents:
    document = _Document(file)
    return joined([document.piece(piece) for piece in document.dataset.findall("Piece")])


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

    def piece(self, piece: Element) -> MeshContents:
        if "Source" in piece.attrib:  # a parallel file names a file for each piece
            return read_vtk_xml(existing_file(self.folder / piece.attrib["Source"]))
        mesh = MeshContents()
        if "Extent" in piece.attrib:
            low, high = np.array(piece.attrib["Extent"].split(), int).reshape(3, 2).T
            mesh.cells.append(grid_cells((high - low + 1).tolist()))
            mesh.points = self._grid_points(piece, low, high)
        elif count := node_count(int(piece.attrib["NumberOfPoints"])):
            mesh.points = self._array(child(piece, "Points/DataArray")).reshape(count, -1)
        add_cells(mesh, list(self._cells(piece)), self._arrays(piece, "CellData"))
        add_point_fields(mesh, self._arrays(piece, "PointData"))
        return mesh

    def _grid_points(self, piece: Element, low: NDArray, high: NDArray) -> Array:
        if self.dataset.tag == "StructuredGrid":
            return self._array(child(piece, "Points/DataArray"))
        if self.dataset.tag == "RectilinearGrid":
            return grid_points([self._array(a).ravel() for a in child(piece, "Coordinates")])
        defaults = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
        origin, spacing, direction = (
            np.array(self.dataset.get(key, default).split(), float)
            for key, default in defaults.items()
        )
        steps = grid_points([np.arange(a, b + 1) for a, b in zip(low, high, strict=True)])
        return origin + (spacing * steps) @ direction.reshape(3, 3).T

    def _cells(self, piece: Element) -> Iterator[Cells]:
        for section, cell_type in SECTIONS.items():
            if count := int(piece.get(f"NumberOf{section}", 0)):
                arrays = {k: v.ravel().astype(int) for k, v in self._arrays(piece, section).items()}
                sizes = np.diff(arrays["offsets"], prepend=0).reshape(count)
                yield cell_type or arrays["types"].reshape(count), sizes, arrays["connectivity"]

    def _arrays(self, piece: Element, section: str) -> dict[str, NDArray]:
        return {
            array.get("Name", "data"): self._array(array)
            for array in piece.findall(f"{section}/DataArray")
            if array.get("type") not in ("String", "Bit")
        }

    def _array(self, array: Element) -> NDArray:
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
            values = widened(np.frombuffer(self._unpacked(text), dtype))
        return values.reshape(-1, int(array.get("NumberOfComponents") or 1))

    def _unpacked(self, block: bytes) -> bytes:
        scanner, byte = Scanner(block, self.byte_order), np.dtype("u1")
        count = scanner.numbers(1, self.header_type).item()
        if not self.compressor:
            return scanner.records(count, byte).tobytes()
        if self.compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise InputError(f"{self.compressor} is not supported. Save with ZLib compression.")
        size, _, *packed_sizes = scanner.numbers(2 + count, self.header_type).tolist()
        check_unpacked(count * size)
        new = zlib.decompressobj if "ZLib" in self.compressor else lzma.LZMADecompressor
        parts = [scanner.records(packed, byte).tobytes() for packed in packed_sizes]
        return b"".join(new().decompress(part, abs(size) + 1) for part in parts)
