"""Copies of the places where code can keep a value, so that a change can be seen and undone."""

import decimal
import gc
import itertools
import operator
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from decimal import Decimal
from types import CellType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any

from mechanisms.randomness.patches import Patches
from verify.results.signals import Signal
from verify.trusted.instrumentation.channels import holds_a_channel

PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes, Decimal})
"""The values of these types cannot change, and hold nothing that can."""
LARGE = 1_000
TOO_LARGE_TO_GLANCE_AT = 20_000
_DATA = PLAIN | {list, dict, set}
_CLASS_CACHES = (
    *("_abc_impl", "_value2member_map_", "__slotnames", "__annotat", "__dataclass_", "__protocol_", "__non_callable"),
    *("__pydantic", "__class_vars", "__private_attributes"),
)
_LAYOUT = operator.attrgetter("shape", "strides", "dtype", "flags.writeable")
_SETTABLE = (
    *("__class__", "__bases__", "__name__", "__qualname__", "__module__", "__doc__", "__type_params__"),
    *("__defaults__", "__kwdefaults__", "args", "__cause__", "__context__"),
)
_ABSENT = object()


def is_plain(kind: type) -> bool:
    is_of_numpy = kind.__module__ == "numpy" and any(
        base.__name__ in ("number", "bool", "bool_") for base in kind.__mro__
    )
    return kind in PLAIN or is_of_numpy


def are_plain(values: Iterable[object]) -> bool:
    return all(map(is_plain, set(map(type, values))))


def is_same(new: object, old: object) -> bool:
    return new is old or (type(new) is type(old) and type(new) in PLAIN and _are_written_alike(new, old))


def _are_written_alike(new: object, old: object) -> bool:
    """Equal numbers may differ in their places, or in the sign of a zero."""
    return repr(new) == repr(old) if type(new) in (float, Decimal) else new == old


def _are_same(new: Collection[object], old: Collection[object]) -> bool:
    return len(new) == len(old) and (all(map(operator.is_, new, old)) or all(map(is_same, new, old)))


class Snapshot(ABC):
    is_generator = False  # of random numbers, so that a change is a draw

    def __init__(self, name: str, place: Any) -> None:
        self.name, self.place = name, place
        self.is_writable = True
        self.saved = self.read()
        entries = len(self.saved) if isinstance(self.saved, list | dict) else getattr(self.saved, "size", 0)
        self.is_large = entries > TOO_LARGE_TO_GLANCE_AT

    @abstractmethod
    def read(self) -> Any: ...

    def write(self) -> None:  # noqa: B027
        """Put back what was saved, if that can be done."""

    def change(self) -> str | None:
        """Give the name of what is no longer as it was saved."""
        return None if _are_same(self.read(), self.saved) else self.name

    def keep_new_channels(self) -> None:
        """If the code has opened one here, that is not undone. Each run would start another process."""
        now, known = self.read(), set(map(id, gc.get_referents(self.saved)))
        if holds_a_channel(value for value in gc.get_referents(now) if id(value) not in known):
            self.saved = now

    def restore(self) -> None:
        if self.is_writable:
            self.write()
        self.saved = self.read()


class Reading(Snapshot):
    """It holds what can be watched through a function, but not put back: an iterator's position, for one."""

    def __init__(self, name: str, reader: Callable[[], list[Any]], *, is_generator: bool = False) -> None:
        super().__init__(name, reader)
        self.is_generator = is_generator

    def read(self) -> Any:
        return self.place()


class Items(Snapshot):
    """It watches a list, a set, a deque, an array or a bytearray."""

    def read(self) -> Any:
        return [*self.place]

    def write(self) -> None:
        with suppress(AttributeError, BufferError):  # an array has no `clear`, and a view may pin a bytearray
            self.place.clear()
            (self.place.update if isinstance(self.place, set) else self.place.extend)(self.saved)


class Entries(Snapshot):
    """It watches a dict. A large table of plain values is compared by ==, which is several times as fast."""

    @property
    def _kind(self) -> Any:
        """An `OrderedDict` keeps an order of its own."""
        return OrderedDict if isinstance(self.place, OrderedDict) else dict

    def read(self) -> Any:
        saved = dict(self._kind.items(self.place))
        self._is_large_table = len(saved) >= LARGE and are_plain(saved.values())
        return saved

    def change(self) -> str | None:
        if not self.saved:  # as most functions' attributes are
            return self.name if dict.__len__(self.place) else None
        if self._is_large_table:
            with suppress(Signal, ValueError):  # which a report or an array raises, if one has been stored there
                is_same = dict.__eq__(self.place, self.saved) and [*self._kind.keys(self.place)] == [*self.saved]
                return None if is_same else self.name
        keys, values = self._kind.keys(self.place), self._kind.values(self.place)
        return None if _are_same(keys, self.saved) and _are_same(values, self.saved.values()) else self.name

    def write(self) -> None:
        self.place.clear()
        for key, value in self.saved.items():
            self.place[key] = value


class Variables(Snapshot):
    """It watches some variables of a module. Binding one to a module is an import, and no change."""

    def __init__(self, namespace: dict[str, Any], names: tuple[str, ...]) -> None:
        self._names = names
        super().__init__("a variable", namespace)

    def read(self) -> Any:
        return list(map(self.place.get, self._names, itertools.repeat(_ABSENT)))

    def _changed(self) -> list[tuple[str, object]]:
        return [
            (name, old)
            for name, new, old in zip(self._names, self.read(), self.saved)
            if not is_same(new, old) and not (old is _ABSENT and type(new) is ModuleType)
        ]

    def change(self) -> str | None:
        if all(map(operator.is_, self.read(), self.saved)):
            return None
        return next((f"`{name}`" for name, _ in self._changed()), None)

    def write(self) -> None:
        for name, old in self._changed():
            if old is _ABSENT:
                del self.place[name]
            else:
                self.place[name] = old


def is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def class_variables(kind: type) -> dict[str, Any]:
    """Of those with special names, only methods and plain data count, and not what Python or a library keeps there."""
    held = {key: value for key, value in vars(kind).items() if not key.startswith(_CLASS_CACHES)}
    return {key: value for key, value in held.items() if not is_special(key) or type(value) in _DATA or callable(value)}


class ClassVariables(Snapshot):
    def read(self) -> Any:
        return [part for entry in class_variables(self.place).items() for part in entry]

    def write(self) -> None:
        saved, now = dict(zip(self.saved[::2], self.saved[1::2])), class_variables(self.place)
        with suppress(AttributeError, TypeError):  # an enum refuses
            for key in now.keys() - saved.keys():
                delattr(self.place, key)
            for key, value in saved.items():
                if now.get(key, _ABSENT) is not value:
                    setattr(self.place, key, value)


class Attributes(Snapshot):
    """It holds what can be set on an object outside its dict, such as its class, its slots or a function's name."""

    def __init__(self, name: str, place: Any) -> None:
        held = [entry for base in type(place).__mro__ for entry in vars(base).items() if entry[0] != "__flags__"]
        self._descriptors: list[Any] = [value for _, value in held if type(value) is MemberDescriptorType]
        self._descriptors += [value for key, value in held if type(value) is GetSetDescriptorType and key in _SETTABLE]
        super().__init__(name, place)

    def read(self) -> Any:
        values = []
        for descriptor in self._descriptors:
            try:
                values.append(descriptor.__get__(self.place))
            except AttributeError:  # an empty slot
                values.append(_ABSENT)
        return values

    def write(self) -> None:
        for descriptor, new, old in zip(self._descriptors, self.read(), self.saved):
            with suppress(AttributeError, TypeError, ValueError):
                if not is_same(new, old):
                    descriptor.__delete__(self.place) if old is _ABSENT else descriptor.__set__(self.place, old)


class ClosureCell(Snapshot):
    place: CellType

    def read(self) -> Any:
        return gc.get_referents(self.place)

    def write(self) -> None:
        for value in self.saved:
            self.place.cell_contents = value


class Array(Snapshot):
    """It watches a numpy array. Its bytes are compared, since NaN differs from itself."""

    def read(self) -> Any:
        self._layout = _LAYOUT(self.place)
        return self.place.copy()

    def change(self) -> str | None:
        is_same = _LAYOUT(self.place) == self._layout and self.place.tobytes() == self.saved.tobytes()
        return None if is_same else self.name

    def write(self) -> None:
        if self.place.flags.writeable and _LAYOUT(self.place) == self._layout:
            self.place[...] = self.saved


class TableSnapshot(Snapshot):
    """Of a pandas frame or series only the values and `attrs` count, since reading one fills caches inside it."""

    def read(self) -> Any:
        return self.place.copy(deep=True)

    def change(self) -> str | None:
        with suppress(Signal):  # which a report raises, if one has been stored there
            return None if self.place.equals(self.saved) and self.place.attrs == self.saved.attrs else self.name
        return self.name


class TextBuffer(Snapshot):
    """It watches a `StringIO` or a `BytesIO`."""

    def read(self) -> Any:
        return [] if self.place.closed else [self.place.getvalue(), self.place.tell()]

    def write(self) -> None:
        if self.saved and not self.place.closed:
            contents, position = self.saved
            self.place.seek(0)
            self.place.truncate()
            self.place.write(contents)
            self.place.seek(position)


class Lock(Snapshot):
    def read(self) -> Any:
        return [self.place._is_owned() if hasattr(self.place, "_is_owned") else self.place.locked()]

    def write(self) -> None:
        while self.read() == [True] and self.saved == [False]:
            self.place.release()


class DecimalContext(Snapshot):
    def __init__(self) -> None:
        super().__init__("the decimal context", None)

    def read(self) -> Any:
        return decimal.getcontext().copy()

    def change(self) -> str | None:
        settings = operator.attrgetter("prec", "rounding", "Emin", "Emax", "traps")
        return None if settings(decimal.getcontext()) == settings(self.saved) else self.name

    def write(self) -> None:
        decimal.setcontext(self.saved)


class State:
    """It holds the snapshots of a session, each as its place was when it was first found."""

    def __init__(self, patches: Patches | None) -> None:
        self.patches = patches
        self.snapshots: dict[object, Snapshot] = {decimal: DecimalContext()}
        self.files_run: set[str] = set()
        self.runs_unseen = 0
        self._changing: dict[Snapshot, None] = {}
        self._redirections: list[Callable[[], object]] = []

    def restore(self) -> list[tuple[str, Snapshot]]:
        """Undo every change, and say what had changed."""
        self.runs_unseen = 0
        changes = [(name, snapshot) for snapshot in self.snapshots.values() if (name := snapshot.change())]
        for _, snapshot in changes:
            snapshot.keep_new_channels()
            snapshot.restore()
            self._changing[snapshot] = None
        return changes

    def has_changed_at_a_glance(self) -> bool:
        """This is quick enough to follow every run, since it passes over large tables."""
        return any(snapshot.change() for snapshot in self.snapshots.values() if not snapshot.is_large)

    def is_worth_a_look(self) -> bool:
        """A look that can be put off is, with large tables, until it costs less than the runs since the last."""
        entries = sum(
            len(snapshot.saved) for snapshot in self.snapshots.values() if isinstance(snapshot, Entries | Items)
        )
        return entries <= LARGE * (1 + self.runs_unseen)

    def restore_what_changes(self) -> None:
        """Restore only the places that have changed before, which is quick enough to precede every run."""
        for snapshot in self._changing:
            if snapshot.change():
                snapshot.restore()

    def release_locks(self) -> None:
        """A run that was cut short had no chance to."""
        for snapshot in self.snapshots.values():
            if type(snapshot) is Lock:
                snapshot.write()

    def redirect(self, value: object, put: Callable[[object], object]) -> None:
        """Have a source of randomness that the code already holds draw from the coins, until the state is closed."""
        if self.patches and (stand_in := self.patches.stand_in_for(value)):
            put(stand_in)
            self._redirections.append(lambda: put(value))

    def close(self) -> None:
        self.restore()
        for undo in self._redirections:
            undo()
