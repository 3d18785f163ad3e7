"""What a model declares, for a program that passes values in and out without restating any of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dhngen.ampl.errors import located
from dhngen.ampl.model.values import Model


class Outline:
    def __init__(self, model: Model) -> None:
        self._model = model

    def __contains__(self, name: str) -> bool:
        return name in self._model.entities

    @property
    def variables(self) -> list[str]:
        """Those that a solver chooses, and not the abbreviations, in the order of the text."""
        return [entity.name for entity in self._model.declared if entity.kind == "var" and entity.definition is None]

    def arity(self, name: str) -> int:
        return self._model.entities[name].arity

    def members(self, name: str) -> list[NDArray[Any]]:
        """An array for each subscript of a declaration, with an entry for each member."""
        entity = self._model.entities[name]
        with located(entity.place):
            domain = self._model.domain(entity)
            return [self._model.symbols.decode(column) for column in domain.at(np.arange(domain.size))]
