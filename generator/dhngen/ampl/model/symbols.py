"""Strings as numbers, so that any column of set members is one float array that numpy can sort and search.

Each string gets a code from a band of floats near 1e307 that no model has a use for.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dhngen.ampl.problem import Floats, Member

_FIRST = 2.0**1020
_STEP = 2.0**968  # the distance between neighbouring floats there


def is_string(values: Any) -> Any:
    return (values >= _FIRST) & (values < 2 * _FIRST)


class Symbols:
    def __init__(self) -> None:
        self._codes: dict[str, float] = {}
        self._strings: dict[float, str] = {}

    def code(self, member: Member) -> float:
        if not isinstance(member, str):
            return float(member)
        code = self._codes.get(member)
        if code is None:
            code = self._codes[member] = _FIRST + len(self._codes) * _STEP
            self._strings[code] = str(member)
        return code

    def member(self, code: float) -> Member:
        return self._strings.get(code, float(code))

    def members(self, codes: Iterable[float]) -> list[Member]:
        return [self.member(code) for code in codes]

    def encode(self, members: Any) -> Floats:
        # Without dtype=object, numpy would turn the numbers of a mixed list into strings.
        array = np.asarray(members, dtype=object if isinstance(members, list | tuple) else None)
        if array.dtype.kind not in "OUT":
            return array.astype(float)
        return np.array([self.code(member) for member in array.ravel().tolist()], float).reshape(array.shape)

    def decode(self, codes: Floats) -> NDArray[Any]:
        """Floats if all are numbers, else objects."""
        if not is_string(codes).any():
            return codes
        distinct, which = np.unique(codes.ravel(), return_inverse=True)
        return np.array(self.members(distinct.tolist()), dtype=object)[which].reshape(codes.shape)
