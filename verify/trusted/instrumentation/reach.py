"""Finding all that some code can reach: its functions, its constants, and the places where it could keep state.

The walk starts at a function and follows closures, defaults, the variables that its code names, and what those hold.
It takes a snapshot of each place that can change. Three rules keep it to what is the user's:

- It does not enter Python's own modules, trusted libraries, or the program that hosts the check.
- It enters an installed package only at the files that have run.
- An object of an installed package that has not run is watched, with what it holds directly, but never written to.

An `Audit` keeps to the functions that have run, and looks for what `listed` does not allow.
"""

import builtins
import functools
import gc
import io
import itertools
import logging
import random
import sys
import threading
from array import array
from collections import deque
from collections.abc import Callable, Collection, Container, Iterable
from contextlib import suppress
from datetime import timezone
from decimal import Context, Decimal
from fractions import Fraction
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FrameType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from mechanisms.model.coins import Coins
from mechanisms.model.exact import Exact
from mechanisms.model.market import Graph, Market
from mechanisms.model.priors import Prior
from mechanisms.randomness.standard import real_state
from verify.trusted.instrumentation import snapshots
from verify.trusted.instrumentation.listed import (
    UNLISTED,
    WRITTEN_IN_C,
    home_of,
    is_a_constant,
    is_library_code,
    is_library_module,
    is_listed_whole,
    is_trusted,
    unreachable_class,
)
from verify.trusted.instrumentation.names import Names, imported_modules, line_naming, names_in
from verify.trusted.instrumentation.output import is_screen
from verify.trusted.instrumentation.snapshots import (
    LARGE,
    PLAIN,
    Reading,
    Snapshot,
    State,
    are_plain,
    is_plain,
    is_special,
)
from verify.trusted.instrumentation.source import (
    HOSTS,
    LOGGERS,
    describe_line,
    is_installed,
    is_library,
    is_ours,
    is_third_party,
)

MEMO = type(functools.cache(len))
WAS_FILLED: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()
"""It says whether each cache had entries when first found. They may be stale, or those of equal floats."""
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_INERT_TYPES = (Coins, Graph, Market, Prior, logging.Logger, CodeType, FrameType)
_ONLY_HOLD = (dict, list, tuple, set, frozenset, deque, functools.partial, MethodType, SimpleNamespace)
_MARKERS = ("dataclasses", "typing")  # whose objects, such as MISSING, hold no state
_OF_A_DATACLASS = "__create_fn__."  # whose generated methods call only what is in its fields
_INERT_PACKAGES = (*LOGGERS, *HOSTS, "sympy")
_LIBRARY_CACHES = ("dispatch_cache", "cache_token", "repr_context")  # those of singledispatch and of attrs
# No snapshot can be taken of these.
_INTERNALS = ("__annotations__", "__annotate__", "__code__", "_numerator", "_denominator")
_OPENS_ITS_OWN_MODULE = frozenset({"globals", "eval", "exec", "modules"})  # such code need not name its variables


class _Found(NamedTuple):
    name: str  # of the variable through which it was reached
    value: Any
    is_foreign: bool = False  # it lies inside an object of a package that has not run


class Audit(NamedTuple):
    """It holds some code objects, by their ids."""

    ran: Container[int]
    rewritten: Container[int]


class Unlisted(NamedTuple):
    variable: str
    what: str

    def describe(self, codes: Iterable[CodeType]) -> str:
        lines = (
            describe_line(c.co_filename, line) for c in codes if (line := line_naming(c, self.variable.strip("`")))
        )
        remedy = "Work the value out beforehand, and keep it in plain numbers, lists, dicts or objects"
        return f"{next(lines, 'it')} reaches {self.what} through {self.variable}, {UNLISTED}. {remedy}"


class Reach:
    def __init__(self, state: State, roots: Iterable[object], audit: Audit | None = None) -> None:
        self.functions: list[FunctionType] = []
        self.numbers: list[Any] = []
        self.memos: list[Any] = []
        self.modules: set[str] = set()  # those that the code names, and that are loaded
        self.has_user_code = False
        self.has_contexts = False  # of Decimals
        self.unlisted: Unlisted | None = None  # the first that was found
        self.foreign: list[object] = []  # the objects whose state cannot be watched
        self._state, self._audit = state, audit
        self._seen: dict[int, object] = {}
        self._pending = [_Found("a variable", root) for root in roots]
        if state.patches:
            state.patches.prepare_run()
        while self._pending:
            self._visit(self._pending.pop())

    def _follow(self, source: _Found, values: Collection[object]) -> None:
        if len(values) >= LARGE and are_plain(values):
            return
        self._pending += [_Found(source.name, value, source.is_foreign) for value in values]

    def _watch(self, found: _Found, make: Callable[[str, Any], Snapshot]) -> None:
        # What an object holds is kept under its bare id, by which a hook knows that a set outlives the call.
        key = (id(found.value), make) if make is snapshots.Attributes else id(found.value)
        known = self._state.snapshots
        if key not in known:
            known[key] = make(found.name, found.value)
            known[key].is_writable = False
        known[key].is_writable |= not found.is_foreign

    def _watch_by(self, found: _Found, read: Callable[[], list[Any]], *, is_generator: bool = False) -> None:
        self._watch(found, lambda name, _: Reading(name, read, is_generator=is_generator))

    def _visit(self, found: _Found) -> None:
        value, kind = found.value, type(found.value)
        if issubclass(kind, int | float | Decimal | Fraction):
            self.numbers.append(value)
        if issubclass(kind, complex):  # which may equal a report
            self._refuse(found, "a complex number")
        if kind in PLAIN or id(value) in self._seen or _is_inert(value) or is_plain(kind):
            return
        self._seen[id(value)] = value
        module = str(kind.__module__)
        package = module.partition(".")[0]
        if kind is FunctionType:
            self._visit_function(value)
        elif issubclass(kind, ModuleType):
            self._visit_module(found)
        elif issubclass(kind, type):
            self._visit_class(found)
        elif kind is MEMO:
            self._visit_memo(found)
        elif kind is BuiltinFunctionType:
            self._follow(found, [] if isinstance(value.__self__, ModuleType) else [value.__self__])
        elif kind is CellType:
            self._visit_cell(found)
        elif kind in _LOCKS:
            self._watch(found, snapshots.Lock)
        elif issubclass(kind, random.Random) or module.startswith("numpy.random"):
            self._visit_generator(found)
        elif kind in (io.StringIO, io.BytesIO):
            self._watch(found, snapshots.TextBuffer)
        elif (module, kind.__name__) == ("numpy", "ndarray"):
            self._visit_array(found, snapshots.Array, value)
        elif package == "pandas" and hasattr(value, "to_numpy") and hasattr(value, "equals"):
            self._visit_array(found, snapshots.TableSnapshot, value.to_numpy())
        elif issubclass(kind, io.IOBase):
            self.foreign.append(value)
            if not is_screen(value):
                self._refuse(found, "an open file")
        else:
            self._visit_object(found)

    def _refuse(self, found: _Found, what: str) -> None:
        if not (self.unlisted or found.is_foreign):
            self.unlisted = Unlisted(found.name, what)

    def _require_trusted(self, found: _Found, values: Iterable[object]) -> None:
        """These may be called where there is no hook: by code that is written in C, or whose source is lost."""
        for value in values if self._audit else ():
            if callable(value) and not is_trusted(value):
                self._refuse(found, f"`{home_of(value)}`")

    def _visit_module(self, found: _Found) -> None:
        """It is handed on as a value, so any of its variables may be used."""
        namespace = vars(found.value)
        if not is_library_module(found.value.__name__):
            self._watch_variables(namespace, tuple(name for name in namespace if not is_special(name)))
        elif not is_listed_whole(found.value.__name__):
            self._refuse(found, f"the whole module `{found.value.__name__}`")

    def _visit_array(self, found: _Found, make: Callable[[str, Any], Snapshot], cells: Any) -> None:
        self._watch(found, make)
        if cells.dtype.kind == "M":  # which reads the clock if it is given the word "now"
            self._refuse(found, "an array of dates")
        if cells.dtype.hasobject or cells.size < LARGE:
            self._follow(found, cells.ravel().tolist())

    def _visit_object(self, found: _Found) -> None:
        value = found.value
        attributes = _attributes(value)
        if self._belongs_to_an_idle_package(value):
            if found.is_foreign:
                return
            found = found._replace(is_foreign=True)
        if unreachable := unreachable_class(type(value)):
            self.foreign.append(value)
            self._refuse(found, f"a `{home_of(unreachable)}`")
        if type(value).__flags__ & WRITTEN_IN_C and type(value) not in _ONLY_HOLD:
            self._require_trusted(found, (held for held in gc.get_referents(value) if held is not type(value)))
        if type(value) not in _ONLY_HOLD:
            self._watch(found, snapshots.Attributes)
        self.has_contexts |= isinstance(value, Context)
        if isinstance(value, dict):
            self._visit_dict(found)
        elif isinstance(value, list | set | deque | bytearray | array):
            self._watch(found, snapshots.Items)
        elif not isinstance(value, tuple | frozenset):
            self._watch_by(found, lambda: [*gc.get_referents(value), _settings_of(value)])
        self._follow(found, gc.get_referents(value))
        self._follow(found, [attributes])

    def _belongs_to_an_idle_package(self, value: object) -> bool:
        file = _file_of(type(value))
        return bool(file) and is_third_party(file) and not is_library(file) and file not in self._state.files_run

    def _visit_dict(self, found: _Found) -> None:
        table = found.value
        if not found.is_foreign and not are_plain(dict.values(table)):
            for key, held in list(dict.items(table)):
                self._state.redirect(held, functools.partial(dict.__setitem__, table, key))
        self._watch(found, snapshots.Entries)

    def _visit_cell(self, found: _Found) -> None:
        for value in gc.get_referents(found.value):
            self._state.redirect(value, functools.partial(setattr, found.value, "cell_contents"))
        self._watch(found, snapshots.ClosureCell)
        self._follow(found, gc.get_referents(found.value))

    def _visit_generator(self, found: _Found) -> None:
        """The watcher sees most draws, but not those that C code makes, as in defaultdict(random.random)."""
        generator = found.value
        if isinstance(generator, random.Random) and not isinstance(generator, random.SystemRandom):
            self._watch_by(found, lambda: [hash(real_state(generator)[1])], is_generator=True)
        else:  # numpy's keep their state in a bit generator, and spawn others from its sequence of seeds
            source = getattr(generator, "bit_generator", None) or getattr(generator, "_bit_generator", generator)
            parts: list[Any] = [part for part in (source, getattr(source, "seed_seq", None)) if hasattr(part, "state")]
            self._watch_by(found, lambda: [repr(part.state) for part in parts], is_generator=True)

    def _visit_memo(self, found: _Found) -> None:
        """A functools cache may grow, but what it holds must not change."""
        memo = found.value
        if is_library_code(memo.__wrapped__):
            return
        self.memos.append(memo)
        WAS_FILLED.setdefault(memo, memo.cache_info().currsize > 0)
        self._follow(found, [memo.__wrapped__])
        for held in gc.get_referents(memo):
            if held is not vars(memo):
                self._follow(found._replace(name="a cached result"), held.values() if type(held) is dict else [held])

    def _visit_class(self, found: _Found) -> None:
        kind = found.value
        if is_library_code(kind):
            return
        for key, value in snapshots.class_variables(kind).items():
            self._state.redirect(value, functools.partial(setattr, kind, key))
        for make in (snapshots.ClassVariables, snapshots.Attributes):
            self._watch(found._replace(name=f"an attribute of `{kind.__name__}`"), make)
        self._follow(found, [*snapshots.class_variables(kind).values(), *kind.__bases__])

    def _visit_function(self, function: FunctionType) -> None:
        code = function.__code__
        cells = dict(zip(code.co_freevars, function.__closure__ or ()))
        cells.pop("__classdict__", None)  # Python 3.14's, for annotations. A class is watched as a class
        if is_library(code.co_filename):  # which may wrap the user's
            for variable, cell in cells.items():
                if variable not in _LIBRARY_CACHES:
                    self._pending += [_Found(f"`{variable}`", value) for value in gc.get_referents(cell)]
            return
        self.has_user_code = True
        name = f"a default or attribute of `{function.__name__}`"
        if not is_ours(code.co_filename):
            self._watch(_Found(name, function), snapshots.Attributes)
        if self._audit and id(code) not in self._audit.ran:
            return
        if is_third_party(code.co_filename) and code.co_filename not in self._state.files_run:
            return
        self.functions.append(function)
        self._pending += [_Found(f"`{variable}`", cell) for variable, cell in cells.items()]
        self._pending += [_Found(name, own) for own in (function.__defaults__, function.__kwdefaults__, vars(function))]
        for internal in () if is_installed(code.co_filename) else _INTERNALS:
            if internal in code.co_names or internal in code.co_consts:
                self._refuse(_Found(f"`{internal}`", None), "the inside of a function or a number")
        self._visit_variables(function.__globals__, code)

    def _visit_variables(self, home: dict[str, Any], code: CodeType) -> None:
        """Visit the variables that some code names, in its own module and in each loaded one that they lead to."""
        names, namespaces = names_in(code), [home]
        for module in imported_modules(names, str(home.get("__package__"))):
            self._enter(module.__name__.rpartition(".")[2], module, names.handed_on, namespaces)
        for namespace in namespaces:  # which grows, as modules are found
            _finish_lazy_imports(namespace, names.every)
            self.modules.add(str(namespace.get("__name__")))
            file = namespace.get("__file__") or ("<string>" if namespace is home else "<frozen>")
            wanted = names.every
            if is_third_party(file):
                wanted = tuple(name for name in wanted if name not in _LIBRARY_CACHES)
            elif namespace is home and _OPENS_ITS_OWN_MODULE.intersection(wanted):
                wanted = (*wanted, *(name for name in namespace if not is_special(name)))
            if is_library(file):
                self._read_from_a_library(namespace, names)
            else:
                self._watch_variables(namespace, wanted)
            for name in filter(namespace.__contains__, wanted):
                if issubclass(type(namespace[name]), ModuleType):
                    handed_on = names.handed_on if namespace is home else names.attributes_handed_on
                    self._enter(name, namespace[name], handed_on, namespaces)
        if self._audit and id(code) not in self._audit.rewritten and not code.co_qualname.startswith(_OF_A_DATACLASS):
            for namespace, name in itertools.product([*namespaces, vars(builtins)], names.every):
                self._require_trusted(_Found(f"`{name}`", None), [namespace.get(name)])

    def _enter(
        self, name: str, module: ModuleType, handed_on: Container[str], namespaces: list[dict[str, Any]]
    ) -> None:
        if name in handed_on:
            self._pending.append(_Found(f"`{name}`", module))
        if all(vars(module) is not known for known in namespaces):
            namespaces.append(vars(module))

    def _read_from_a_library(self, namespace: dict[str, Any], names: Names) -> None:
        """Its constants may be read. Its functions are judged when they are called."""
        for name in filter(namespace.__contains__, names.every if self._audit else ()):
            value = namespace[name]
            is_immutable = is_plain(type(value)) or isinstance(value, tuple | frozenset | timezone)
            is_constant = (is_immutable and is_a_constant(namespace["__name__"], name)) or _is_inert(value)
            is_code = callable(value) or isinstance(value, ModuleType) or type(value).__module__ in _MARKERS
            if not (is_constant or is_code or is_screen(value)):
                self._refuse(_Found(f"`{name}`", value), f"the state of `{namespace['__name__']}`")
        if self._audit and (assigned := names.assigned_on.get(str(namespace["__name__"]))):
            self._refuse(_Found(f"`{assigned}`", None), f"the state of `{namespace['__name__']}`")

    def _watch_variables(self, namespace: dict[str, Any], names: tuple[str, ...]) -> None:
        for name in filter(namespace.__contains__, names):
            self._state.redirect(namespace[name], functools.partial(namespace.__setitem__, name))
            if not issubclass(type(namespace[name]), ModuleType):
                self._pending.append(_Found(f"`{name}`", namespace[name]))
        if (id(namespace), names) not in self._state.snapshots:
            self._state.snapshots[id(namespace), names] = snapshots.Variables(namespace, names)


def _finish_lazy_imports(namespace: dict[str, Any], names: Iterable[str]) -> None:
    """From Python 3.15, the first use of such a name binds it, which would look like state."""
    for name in names if sys.version_info >= (3, 15) else ():
        if type(namespace.get(name)).__name__ == "lazy_import":
            with suppress(ImportError):
                namespace[name] = namespace[name].resolve()


def _is_inert(value: Any) -> bool:
    kind = type(value)
    if kind is dict:  # the variables of a module are reached by name, or not at all
        name = value.get("__name__")
        return type(name) is str and getattr(sys.modules.get(name), "__dict__", None) is value
    module = str(kind.__module__)
    is_stand_in = module.startswith(("mechanisms.randomness", "verify.trusted.tracing.stand_ins")) or kind in (
        Fraction,
        Exact,
    )
    return issubclass(kind, _INERT_TYPES) or module.partition(".")[0] in _INERT_PACKAGES or is_stand_in


def _attributes(value: object) -> object:
    """Python makes an instance's dict lazily, which would later look like a change."""
    try:
        return object.__getattribute__(value, "__dict__")
    except AttributeError:
        return None


def _settings_of(value: object) -> str | None:
    """A decimal context holds its settings apart from other objects."""
    return repr(value).partition("flags=")[0] if isinstance(value, Context) else None


def _file_of(value: object) -> str:
    return getattr(sys.modules.get(getattr(value, "__module__", None) or ""), "__file__", None) or ""
