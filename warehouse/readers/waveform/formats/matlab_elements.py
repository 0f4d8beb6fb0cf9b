"""Checks the structure of a version 5 MATLAB file.

SciPy's reader trusts each element's type, and one wrong byte there kills the process. It also inflates without limit.
"""

import struct
import zlib
from collections.abc import Iterator
from math import prod

from warehouse.readers.waveform.recording import check_size

HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR_CLASS, _SPARSE_CLASS, _NUMERIC_CLASSES, _OPAQUE_CLASS = 4, 5, range(6, 16), 17
_CONTAINER_CLASSES = {1, 2, 3, 16, _OPAQUE_CLASS}
_COMPLEX = 0x800
_DEEPEST = 64
_BLOCK = 2**24


def inflated(data: bytes) -> bytes:
    """The file with nothing compressed. Raises `ValueError` if it is malformed, and `Unreadable` if too large."""
    order = "<" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    parts: list[bytes | memoryview] = [data[:HEADER_BYTES]]
    size = 0
    for kind, body in _elements(memoryview(data)[HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(memoryview(_inflate(body, size)), order))
        if kind != _MATRIX:
            raise ValueError(f"a variable has the type {kind}")
        _check_matrix(body, order, 0)
        parts += [struct.pack(f"{order}II", kind, len(body)), body]
        size += len(body)
    return b"".join(parts)


def _inflate(body: memoryview, earlier_bytes: int) -> bytearray:
    inflater = zlib.decompressobj()
    whole = bytearray(inflater.decompress(body, _BLOCK))
    while not inflater.eof and (block := inflater.decompress(inflater.unconsumed_tail, _BLOCK)):
        whole += block
        check_size((earlier_bytes + len(whole)) // 8)
    return whole


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes share one word with their size.
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(at, len(data)):
            raise ValueError("an element runs past the end")
        yield kind, data[start : start + size]


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    if not body:
        return
    (_, flag_words), (_, dimensions), _, *rest = elements = list(_elements(body, order))
    flags = struct.unpack(f"{order}II", flag_words)[0]
    kind, parts = flags & 0xFF, 2 if flags & _COMPLEX else 1
    expected = {_CHAR_CLASS: 1, _SPARSE_CLASS: 2 + parts} | dict.fromkeys(_NUMERIC_CLASSES, parts)
    if depth > _DEEPEST or (kind not in _CONTAINER_CLASSES and len(rest) != expected.get(kind)):
        raise ValueError("a variable is malformed")
    if kind not in (_SPARSE_CLASS, _OPAQUE_CLASS):
        shape = struct.unpack(f"{order}{len(dimensions) // 4}i", dimensions)
        if not shape or min(shape) < 0 or prod(shape) > len(body):
            raise ValueError("a variable is larger than its data")
    for inner_kind, inner in elements:
        if inner_kind == _MATRIX and kind in _CONTAINER_CLASSES:
            _check_matrix(inner, order, depth + 1)
        elif inner_kind not in _PLAIN_TYPES:
            raise ValueError(f"an element has the type {inner_kind}")
