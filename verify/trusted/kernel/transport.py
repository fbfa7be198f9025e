"""Sending theorems between processes. What they are about is not copied: each side has it already."""

import io
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from mechanisms.model.definition import Mechanism
from mechanisms.model.domain import Domain
from properties.shapes import Property
from verify.trusted.encodings.assumptions import Assumption
from verify.trusted.kernel.theorem import is_same


@dataclass(frozen=True)
class Subjects:
    """The theorems of one check are about these. Only the mechanism's domain may differ from one to the next."""

    mechanism: Mechanism
    claims: Sequence[Property]
    assumption: Assumption

    def pack(self, message: object) -> bytes:
        buffer = io.BytesIO()
        _Packer(buffer, self).dump(message)
        return buffer.getvalue()

    def unpack(self, packed: bytes) -> Any:
        return _Unpacker(packed, self).load()


class _Packer(pickle.Pickler):
    def __init__(self, buffer: io.BytesIO, subjects: Subjects) -> None:
        super().__init__(buffer)
        self._mechanism = subjects.mechanism
        self._places = {id(shared): place for place, shared in enumerate([subjects.assumption, *subjects.claims])}

    def persistent_id(self, value: Any) -> object:
        if type(value) is Mechanism and is_same(value, _with_domain(self._mechanism, value.domain)):
            return value.domain
        return self._places.get(id(value))


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, subjects: Subjects) -> None:
        super().__init__(io.BytesIO(packed))
        self._mechanism, self._shared = subjects.mechanism, [subjects.assumption, *subjects.claims]

    def persistent_load(self, name: Any) -> object:
        return self._shared[name] if isinstance(name, int) else _with_domain(self._mechanism, name)


@lru_cache(maxsize=16)
def _with_domain(mechanism: Mechanism, domain: Domain) -> Mechanism:
    return replace(mechanism, domain=domain)
