"""Finding mechanisms and properties: by built-in name, name:argument, file.py:function or module:function."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from pathlib import Path
from traceback import walk_stack
from typing import Any

from mechanisms.catalogue import MECHANISMS, WITH_ARGUMENT
from mechanisms.model.definition import Mechanism, Rule, extra_parameters, mechanism
from mechanisms.model.errors import InputError, brief, place, suggest
from properties.custom import from_function
from properties.lookup import EXAMPLES_WITH_ARGUMENTS, PROPERTIES, built_in
from properties.shapes import Property
from verify.loading.files import import_module, load_file, require_distinct_helpers
from verify.results.result import Named
from verify.trusted.instrumentation.source import is_built_in, is_installed, is_library


def find_mechanism(given: str | Rule, folder: Path | None = None) -> Named[Mechanism]:
    """A relative path is looked for in the current folder, and then in `folder`."""
    if not isinstance(given, str):
        _require_function(given, "mechanism")
        declared = mechanism(given)
        return Named(declared.name, _built_in_name(declared) or _reference(given, declared.name), declared)
    family, _, argument = given.strip().partition(":")
    family = family.lower().replace("_", "-")
    factories = {pattern.partition(":")[0]: (pattern, make) for pattern, make in WITH_ARGUMENT.items()}
    if family in MECHANISMS and not argument:
        return Named(family, family, MECHANISMS[family])
    if family in factories:
        pattern, make = factories[family]
        if not argument:
            raise InputError(f"{family} needs an argument. Write {pattern}, as in {family}:1/2.")
        with place(given):
            return Named(given, given, make(argument))
    return Named(given, given, mechanism(_function(given, "mechanism", [*MECHANISMS, *WITH_ARGUMENT], folder)))


def find_mechanisms(given: Sequence[str | Rule]) -> list[Named[Mechanism]]:
    found = [find_mechanism(one) for position, one in enumerate(given) if one not in given[:position]]
    require_distinct_helpers([file for named in found if (file := file_of(named.reference))])
    return found


def find_claims(named: Named[Mechanism], given: Sequence[str | Rule | Property]) -> list[Named[Property]]:
    """Give the properties given, or else the mechanism's own claims."""
    wanted = given or named.item.claims
    if not wanted:
        raise InputError(f"{named.label} claims nothing. Name a property with -p.")
    return [find_property(one) for position, one in enumerate(wanted) if one not in wanted[:position]]


def file_of(reference: str) -> Path | None:
    """Give the file that file.py:function names."""
    path = Path(reference.rpartition(":")[0]).expanduser()
    return path if os.path.isfile(path) else None


def find_property(given: str | Rule | Property, folder: Path | None = None) -> Named[Property]:
    if isinstance(given, Property):
        return Named(given.name, given.name, given)
    if not isinstance(given, str):
        _require_function(given, "property")
        claim = from_function(given)
        return Named(claim.name, _reference(given, claim.name), claim)
    with place(f"the property {brief(given)}"):
        known = built_in(given.strip(), lambda name: find_mechanism(name, folder).item)
    names = [*PROPERTIES, *EXAMPLES_WITH_ARGUMENTS]
    return Named(given, given, known or from_function(_function(given, "property", names, folder)))


def find_assumption(given: str | Rule) -> Named[Rule]:
    function = _function(given, "assumption", [], None) if isinstance(given, str) else given
    _require_function(function, "assumption")
    extra_parameters(function, ("market",), ())
    label = given if isinstance(given, str) else getattr(function, "__name__", "an assumption")
    return Named(label, label, function)


def _require_function(given: object, kind: str) -> None:
    if not callable(given):
        raise InputError(f"{brief(given)} is not a {kind}. Pass a name or a function, and each as its own argument.")


def is_built_in_mechanism(named: Named[Mechanism]) -> bool:
    code = getattr(named.item.function, "__code__", None)
    return code is not None and is_built_in(code.co_filename)


def _built_in_name(given: Mechanism) -> str | None:
    code = getattr(given.function, "__code__", None)
    if code and ":" in given.name and is_built_in(code.co_filename):
        return given.name
    return next((name for name, known in MECHANISMS.items() if known.function is given.function), None)


def _reference(given: Any, name: str) -> str:
    """Give file.py:name or module:name, if that leads back to this very object; or else a name that leads nowhere."""
    function = given.function if isinstance(given, Mechanism) else given
    inner = inspect.unwrap(getattr(function, "func", function))
    homes = [getattr(f, "__globals__", {}) for f in (inner, function)]
    homes += [frame.f_globals for frame, _ in walk_stack(sys._getframe())]
    for home in homes:
        filename = home.get("__file__")
        if not isinstance(filename, str) or is_library(filename) or not os.path.isfile(filename):
            continue
        for path in _paths_to(function, home):
            file = Path(filename).resolve()
            nearby = file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
            return f"{home['__name__'] if is_installed(filename) else nearby}:{path}"
    return f"<{name}>"


def _paths_to(function: Any, home: dict[str, Any]) -> Iterator[str]:
    """A method is reached through its object, and a static method through its class."""
    owner = getattr(function, "__self__", None)
    for variable, value in home.items():
        if value is function or (type(value) is Mechanism and value.function is function):
            yield variable
        elif (value is owner and owner is not None) or isinstance(value, type):
            attribute = getattr(function, "__name__", "")
            if getattr(value, attribute, None) == function:
                yield f"{variable}.{attribute}"


def _function(given: str, kind: str, names: list[str], folder: Path | None) -> Callable[..., Any]:
    where, _, name = given.strip().rpartition(":")
    if given.startswith("<"):
        raise InputError(
            f"{brief(given)} was a Python object with no name of its own, so it cannot be found again. "
            "Assign it to a name at the top level of a file, and check that."
        )
    if given.strip().lower().endswith(".py"):
        raise InputError(f"{brief(given)} names a file, but no function in it. Write {given}:FUNCTION.")
    if "," in given and not where:
        raise InputError(f"{brief(given)} is a list. Name each {kind} separately, as in: vcg hybrid -p ir -p dsic.")
    if not where or not name.replace(".", "_").isidentifier():
        hint = suggest(given, names, "`verify list` shows the built-in ones; for your own, write file.py:function.")
        raise InputError(f"there is no {kind} called {brief(given)}. {hint}")
    is_file = where.lower().endswith(".py") or "/" in where or os.sep in where
    path = Path(where).expanduser()
    path = folder / path if folder and not path.exists() and (folder / path).exists() else path
    module = load_file(path) if is_file else import_module(where)
    try:
        found = reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [key for key, value in vars(module).items() if inspect.isfunction(value) or isinstance(value, Mechanism)]
        raise InputError(
            f"{where} has no function {brief(name)}. {suggest(name, own, 'It has: ' + (', '.join(own) or 'none'))}"
        ) from None
    if not callable(found):
        raise InputError(f"{given} is not a function. Name one that is.")
    return found
