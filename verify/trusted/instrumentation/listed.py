"""The one list of the libraries' functions and classes that a trace may use as they are.

Each gives an answer that follows from its arguments, and changes nothing but them. Randomness is here because its
sources draw from the coins. A trace may also call Python code that it has rewritten, and whatever has a model.
"""

import sys
from collections.abc import Container
from functools import lru_cache, partial
from types import (
    BuiltinFunctionType,
    FunctionType,
    MethodDescriptorType,
    MethodType,
    MethodWrapperType,
    ModuleType,
    WrapperDescriptorType,
)
from typing import Any, NamedTuple

from verify.trusted.instrumentation.source import is_library

WRITTEN_IN_C = 1 << 8  # the flag of a type that cannot be changed
UNLISTED = "which is not on the list of what a proof trusts"

_PURE_MODULES = """
    abc array base64 binascii bisect _bisect cmath collections _collections collections.abc copy dataclasses decimal
    enum fractions functools _functools hashlib _hashlib heapq _heapq itertools json math numbers queue random re
    secrets statistics string struct _struct textwrap types typing zlib numpy.random
    mechanisms.model mechanisms.randomness properties verify
"""
_OPERATORS = """
    abs add and_ attrgetter concat contains countOf delitem eq floordiv ge getitem gt iadd iand iconcat ifloordiv imod
    imul index indexOf inv invert ior isub itemgetter itruediv ixor le length_hint lshift lt mod mul ne neg not_ or_ pos
    pow rshift setitem sub truediv truth xor
"""
_PATH_FUNCTIONS = "basename dirname join normpath split splitext"
_DATE_METHODS = """
    combine date fromisoformat fromordinal isocalendar isoformat isoweekday replace strftime strptime time toordinal
    weekday
"""
_NUMPY_FUNCTIONS = """
    all allclose amax amin any append arange argmax argmin argpartition argsort argwhere around array array_equal
    asarray atleast_1d average bincount clip column_stack concatenate copy count_nonzero cumprod cumsum delete diff dot
    dtype flatnonzero flip full full_like hstack insert isclose isin isscalar lexsort linspace max mean median min ndim
    nonzero ones ones_like outer partition prod ravel repeat reshape roll round searchsorted shape size sort stack std
    sum take tile transpose unique unravel_index var vstack where zeros zeros_like
    bool bool_ float32 float64 int8 int16 int32 int64 uint8 uint16 uint32 uint64 finfo iinfo ufunc
    astype fill flatten item tolist
"""
_PANDAS_METHODS = """
    DataFrame Series all any assign concat copy count cumsum drop get groupby head idxmax idxmin items iterrows
    itertuples keys max mean min reset_index set_index sort_index sort_values sum tail to_dict to_list to_numpy tolist
    unique
"""
# A class stands for its methods too, unless they are listed one by one.
_PARTS_OF_MODULES = {
    "builtins": """
        abs all any ascii bin callable chr delattr divmod format globals hex issubclass iter len locals max min next oct
        ord pow repr round setattr sorted sum vars __build_class__
    """,
    "_operator": _OPERATORS,
    "operator": _OPERATORS,
    "contextlib": """
        AbstractContextManager ContextDecorator ExitStack _BaseExitStack _GeneratorContextManager
        _GeneratorContextManagerBase _RedirectStream closing contextmanager nullcontext redirect_stderr redirect_stdout
        suppress
    """,
    "datetime": f"date datetime time timedelta timezone tzinfo total_seconds {_DATE_METHODS}",
    "uuid": "UUID uuid3 uuid5",
    "time": "sleep",
    "sys": "exc_info exception intern",
    "_thread": "RLock allocate_lock lock",
    "threading": "Condition RLock",
    "warnings": "catch_warnings filterwarnings simplefilter",
    "logging": """
        Filterer Formatter Handler Logger LoggerAdapter NullHandler StreamHandler getChild getEffectiveLevel
        getLevelName getLogger hasHandlers isEnabledFor setFormatter
    """,
    "pathlib": "Path PurePath PurePathBase PosixPath PurePosixPath joinpath with_name with_suffix",
    **dict.fromkeys(["posixpath", "ntpath"], _PATH_FUNCTIONS),
    "posix": "fspath _path_normpath",
    "numpy": _NUMPY_FUNCTIONS,
    "pandas": _PANDAS_METHODS,
    "sympy": "Integer Rational",
    "mechanisms": "expected_gains",
}
_METHODS_ONE_BY_ONE = ("datetime", "logging", "pathlib", "numpy", "pandas")
WHOLE_MODULES = frozenset(_PURE_MODULES.split())
LISTED: dict[str, Container[str]] = {module: frozenset(names.split()) for module, names in _PARTS_OF_MODULES.items()}

# Of the classes written in C, those whose objects cannot change, or show all that they hold to a `Snapshot`.
_TRANSPARENT_TEXT = """
    object type int float str bytes tuple frozenset range slice list dict set bytearray deque defaultdict OrderedDict
    array Decimal Context date datetime time timedelta timezone tzinfo Pattern Struct partial itemgetter attrgetter
    method property staticmethod classmethod member_descriptor getset_descriptor method_descriptor wrapper_descriptor
    method-wrapper _tuplegetter mappingproxy SimpleNamespace GenericAlias UnionType Generic TypeVar _abc_data
    NotImplementedType NoDefaultType ellipsis dtype ufunc _ArrayFunctionDispatcher cython_function_or_method
"""
_TRANSPARENT = frozenset(_TRANSPARENT_TEXT.split())
_SEE_THE_PROCESS = ("__subclasses__", "cache_info")  # methods of classes that are otherwise listed
_CONSTANTS_OF_SYS = ("maxsize", "float_info", "version_info")

_COMPILED_FUNCTIONS = ("cython_function_or_method", "_ArrayFunctionDispatcher")
_SLOTS = (MethodDescriptorType, WrapperDescriptorType, MethodWrapperType)


class Home(NamedTuple):
    """It says where a function or a class was defined. It is read off the object, so no other can pass for it."""

    module: str
    owner: str  # the class or the function that it was defined in, if any
    name: str

    def __str__(self) -> str:
        return ".".join(part for part in self if part not in ("", "builtins"))

    @property
    def package(self) -> str:
        return self.module.partition(".")[0]


def home_of(function: Any) -> Home:
    kind: Any = type(function)
    if kind is MethodType:
        return home_of(function.__func__)
    if kind is FunctionType:
        if function.__globals__.get("__name__") == "pandas.util._decorators":  # which only warn of coming changes
            return home_of(function.__wrapped__)
        return _named(function.__globals__.get("__name__"), function.__code__.co_qualname)
    if kind is BuiltinFunctionType and not isinstance(function.__self__, ModuleType | None):
        bound_to = function.__self__
        classes = (*bound_to.__mro__, type) if issubclass(type(bound_to), type) else type(bound_to).__mro__
        owner = next((base for base in classes if function.__name__ in vars(base)), classes[0])
        return Home(owner.__module__, owner.__name__, function.__name__)
    if kind in _SLOTS:
        return Home(function.__objclass__.__module__, function.__objclass__.__name__, function.__name__)
    if issubclass(kind, type) or kind is BuiltinFunctionType or kind.__name__ in _COMPILED_FUNCTIONS:
        return _named(function.__module__ or "builtins", function.__qualname__)
    return home_of(kind)  # an object that can be called


def _named(module: object, qualified_name: str) -> Home:
    first, *rest = qualified_name.split(".")
    return Home(str(module), first, rest[-1]) if rest else Home(str(module), "", first)


@lru_cache(maxsize=4096)
def is_listed_whole(module: str) -> bool:
    return bool(module) and (module in WHOLE_MODULES or is_listed_whole(module.rpartition(".")[0]))


def _is_on_the_list(home: Home) -> bool:
    names = LISTED.get(home.package, ())
    if home.name in _SEE_THE_PROCESS:
        return False
    if is_listed_whole(home.module) or (home.module == "builtins" and home.owner):
        return True
    if home.package in _METHODS_ONE_BY_ONE:
        return home.name in names or (home.name == "__init__" and home.owner in names) or home.owner == "ufunc"
    return (home.owner or home.name) in names


def is_library_code(value: Any) -> bool:
    """Say whether a function or a class is one that a trace does not rewrite: a library's, or any compiled code."""
    kind: Any = type(value)
    if kind is MethodType:
        return is_library_code(value.__func__)
    if kind is FunctionType:
        return is_library(value.__code__.co_filename)
    if issubclass(kind, type):
        return bool(value.__flags__ & WRITTEN_IN_C) or is_library_module(str(value.__module__))
    return is_library_code(kind)


@lru_cache(maxsize=4096)
def is_library_module(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    return is_library(file) if file else name.partition(".")[0] in sys.stdlib_module_names


def is_trusted(function: Any) -> bool:
    """Say whether it may be called as it is: it is on the list, or it is Python code that is rewritten."""
    if type(function) is partial:
        return all(is_trusted(part) for part in (function.func, *function.args) if callable(part))
    if not is_library_code(function):
        return not issubclass(type(function), type) or all(map(is_trusted, function.__bases__))
    is_a_built_in_class = issubclass(type(function), type) and function.__module__ == "builtins"
    return is_a_built_in_class or _is_on_the_list(home_of(function))


def unreachable_class(kind: type) -> type | None:
    """Give the class, if there is one, for which an object that outlives the call cannot be compared afterwards."""
    for base in filter(is_library_code, kind.__mro__):
        is_in_c = base.__flags__ & WRITTEN_IN_C and not issubclass(base, BaseException)
        if not (base.__name__ in _TRANSPARENT if is_in_c else is_trusted(base)):
            return base
    return None


def is_a_constant(module: str, name: str) -> bool:
    """Say whether a library's variable is the same on every machine, as `math.pi` is and `time.timezone` is not."""
    return name.isupper() or is_listed_whole(module) or module == "numpy" or name in _CONSTANTS_OF_SYS
