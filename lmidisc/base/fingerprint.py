"""A digest of data and of code, which is the same in every process until either is changed.

A pickle will not do: it has only the name of an importable function, and of any other it has the
line numbers and the notebook's cell. Here a function is its instructions and what they refer to.
"""

import contextlib
import dataclasses
import dis
import hashlib
import importlib.util
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib import machinery, metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
IMPORT = re.compile(rb"(?m)^[ \t]*(?:from|import) +([A-Za-z_]\w*)")
CODE_FILES = (".py", ".so", ".dylib", ".dll", ".pyd")
BOOKKEEPING = {
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "__weakref__",
    "_abc_impl",
}


@cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    return paths["stdlib"], paths["platstdlib"], *installed


@cache
def _distributions() -> Any:
    return metadata.packages_distributions()


def _spec(name: str) -> machinery.ModuleSpec | None:
    """Of a package or a module that is in none. A script and a notebook have no spec."""
    try:
        return None if name == "__main__" else importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None


def _is_library(spec: machinery.ModuleSpec | None) -> bool:
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or []
    return all(str(place).startswith(_library_folders()) for place in places)


def _code_files(spec: machinery.ModuleSpec) -> list[Path]:
    if not spec.submodule_search_locations:
        return [Path(str(spec.origin))]
    files = (path for folder in spec.submodule_search_locations for path in Path(folder).rglob("*"))
    return sorted(path for path in files if path.suffix in CODE_FILES and path.is_file())


def _names(code: CodeType) -> Iterator[str]:
    """Those that it may look up or import."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _imports(code: CodeType) -> Iterator[str]:
    """The packages that it imports."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME" and instruction.argval:
            yield instruction.argval.partition(".")[0]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant)


@dataclasses.dataclass(frozen=True)
class Package:
    """It stands for its version if it is installed, and else for its files and their imports."""

    name: str


def _package_parts(name: str) -> list[Any]:
    spec = _spec(name)
    if spec is None or name in sys.stdlib_module_names:
        return [name]
    if _is_library(spec):
        return [name, *map(metadata.version, sorted(set(_distributions().get(name, []))))]
    parts: list[Any] = [name]
    imported = set()
    for path in _code_files(spec):
        parts.append(content := path.read_bytes())
        if path.suffix == ".py":
            imported |= {name.decode() for name in IMPORT.findall(content)}
    return parts + [Package(each) for each in sorted(imported)]


def _function_parts(function: FunctionType) -> list[Any]:
    code = function.__code__
    names = sorted(set(_names(code)) & set(function.__globals__))
    used = {name: function.__globals__[name] for name in names}
    cells = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # it has no value yet
            cells.append(cell.cell_contents)
    packages = [Package(name) for name in _imports(code)]
    defaults = function.__defaults__, function.__kwdefaults__
    return [code, defaults, used, cells, vars(function), packages]


def _definition_parts(value: Any) -> list[Any]:
    """Of a function or a class. One that can be imported is what its package says it is."""
    if isinstance(value, FunctionType):  # a decorator may have given it another's name
        module = str(value.__globals__.get("__name__"))
        name = value.__code__.co_qualname
    else:
        module = str(value.__module__)
        name = value.__qualname__
    package = Package(module.partition(".")[0])
    if "<" not in name and _spec(package.name) is not None:
        return [module, name, package]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    members = {name: member for name, member in vars(value).items() if name not in BOOKKEEPING}
    return [value.__bases__, members]


def _object_parts(value: Any) -> list[Any]:
    """What a pickle would hold of it."""
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if callable(value) and hasattr(value, "__wrapped__"):  # cached or compiled
        return [value.__wrapped__]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # it cannot be sent to a solver's process either
        return []
    if isinstance(reduced, str):
        return [reduced, Package(str(getattr(value, "__module__", "")).partition(".")[0])]
    return [list(each) if isinstance(each, Iterator) else each for each in reduced]


def _parts(value: Any) -> list[Any]:
    """What a value is made of."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, value.tobytes()]
    if sparse.issparse(value):
        entries = value.tocoo()
        return [entries.shape, entries.row, entries.col, entries.data]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, Package):
        return _package_parts(value.name)
    if isinstance(value, ModuleType):
        return [value.__name__, Package(value.__name__.partition(".")[0])]
    if isinstance(value, CodeType):
        arguments = value.co_argcount, value.co_varnames
        return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, arguments]
    if isinstance(value, FunctionType | type):
        return _definition_parts(value)
    return _object_parts(value)


def fingerprint(value: Any) -> str:
    """Of any value. It cannot see a file that some code reads, nor a program that it runs."""
    digest = hashlib.sha256()
    seen: dict[Any, tuple[int, Any]] = {}  # each is kept, so that no other takes its id
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if type(value) in PLAIN:
            text = hashlib.sha256(value).hexdigest() if type(value) is bytes else ascii(value)
            digest.update(f"{type(value).__name__} {text};".encode())
            continue
        # A tuple is in no cycle of its own, and whether two equal ones are one is chance.
        key = value if isinstance(value, Package) else id(value)
        if key in seen and not isinstance(value, tuple):
            digest.update(f"again {seen[key][0]};".encode())
            continue
        if not isinstance(value, tuple):
            seen[key] = len(seen), value
        parts = _parts(value)
        digest.update(f"{type(value).__name__} of {len(parts)};".encode())
        waiting += parts
    return digest.hexdigest()[:24]


def file_fingerprint(path: str) -> str:
    """Of its content. A file that is missing has an empty one."""
    try:
        return fingerprint(Path(path).read_bytes())
    except OSError:
        return ""


def imported_files() -> dict[str, str]:
    """The fingerprints of the user's own modules in this process, however they were found."""
    paths = [
        getattr(module, "__dict__", {}).get("__file__")
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] != "lmidisc"
    ]
    own = [
        path for path in paths if isinstance(path, str) and not path.startswith(_library_folders())
    ]
    return {os.path.abspath(path): file_fingerprint(path) for path in own}
