"""Imports the `module:name` that a user has given, and finds the source that it rests on."""

import ast
import importlib
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import reduce
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

from vppbench.base.errors import InputError, did_you_mean
from vppbench.base.files import short_hash


class UserCode:
    """A module in one of the `folders` comes before an installed one, and is read afresh. `about` starts each error."""

    def __init__(self, reference: str, folders: Sequence[Path], about: str) -> None:
        module_name, _, name = reference.partition(":")
        self._folder = next((folder for folder in folders if _files(folder, module_name)), None)
        self._sources = _sources(self._folder, module_name) if self._folder else {}
        self._modules: dict[str, ModuleType] = {}
        with failing_as(f"{about} cannot be imported"), self.importable():
            module = _import(module_name)
        if module is None:
            places = " or ".join(dict.fromkeys(map(str, folders)))
            hint = "; leave out the .py" * module_name.endswith(".py")
            raise InputError(f"{about}: there is no module {module_name!r} in {places}, and none is installed{hint}")
        try:
            self.target: object = reduce(getattr, name.split("."), module)
        except AttributeError:
            hint = did_you_mean(name, [one for one in vars(module) if not one.startswith("_")])
            raise InputError(f"{about}: the module {module_name!r} has no {name!r}{hint}") from None
        self.digest = short_hash(sorted((self._sources or _installed_sources(module)).items()))
        """Of the module, and of those beside it that it imports."""

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Only within this is anything imported from its folder, and its modules stand in for any of their names."""
        if not self._folder:
            yield
            return
        displaced = {name: sys.modules.pop(name) for name in self._sources if name in sys.modules}
        sys.modules.update(self._modules)
        sys.path.insert(0, str(self._folder))
        # Kept bytecode goes by the second and the length, and so can miss an edit.
        writes_none, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.dont_write_bytecode = writes_none
            sys.path.remove(str(self._folder))
            self._modules = {name: sys.modules.pop(name) for name in self._sources if name in sys.modules}
            sys.modules.update(displaced)


@contextmanager
def failing_as(words: str) -> Iterator[None]:
    """Whatever a user's code raises within this becomes an InputError, which says where in that code it was."""
    try:
        yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        package = str(Path(__file__).parents[1])
        frames = traceback.extract_tb(error.__traceback__)
        outside = (frame for frame in frames if not frame.filename.startswith((package, "<", *_IMPORTING)))
        where = f" ({frame.filename}, line {frame.lineno})" if (frame := next(outside, None)) else ""
        raise InputError(f"{words}: {type(error).__name__}: {error}{where}") from error


_IMPORTING = importlib.__file__, contextmanager.__code__.co_filename


def _import(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            return None
        raise


def _files(folder: Path, module: str) -> list[Path]:
    place = folder.joinpath(*module.split("."))
    return [path for path in (place / "__init__.py", place.with_name(f"{place.name}.py")) if path.is_file()]


def _sources(folder: Path, module: str) -> dict[str, bytes]:
    """By name: a module, its packages, and all in this folder that they import anywhere in their code."""
    found, waiting = dict[str, bytes](), [module]
    while waiting:
        name = waiting.pop()
        if name in ("", "vppbench", *found) or name.startswith("vppbench."):
            continue
        waiting.append(parent := name.rpartition(".")[0])
        for path in _files(folder, name)[:1]:
            with suppress(OSError, SyntaxError, ValueError, ImportError):  # importing it says what is wrong
                found[name] = path.read_bytes()
                waiting += _imported(ast.parse(found[name]), name if path.stem == "__init__" else parent)
    return found


def _imported(code: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(code):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


def _installed_sources(module: ModuleType) -> dict[str, bytes]:
    """A library counts by its version, and a package that is being worked on by its source."""
    path, name = Path(getattr(module, "__file__", None) or ""), module.__name__
    if not path.is_file():
        return {}
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        version = getattr(sys.modules[name.partition(".")[0]], "__version__", "")
        return {name: path.read_bytes(), "version": str(version).encode()}
    return _sources(path.parents[name.count(".") + (path.stem == "__init__")], name)
