"""A user's modules: finding all that a class imports, and running exactly the version found."""

import ast
import pkgutil
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec, resolve_name, spec_from_file_location
from pathlib import Path
from types import CodeType

from ....grids.common.files import MAX_BYTES, read_stored
from ....grids.common.kernel_cache import LOADED_AT

INIT = "__init__.py"


@dataclass(frozen=True)
class Module:
    """A module's file and its content. A folder with no __init__.py has an empty one."""

    path: Path
    source: bytes


def find_modules(classes: Iterable[str]) -> dict[str, Module]:
    """The modules of each "module:Class" and all that they import, but for installed libraries."""
    waiting = [name.rpartition(":")[0].removesuffix(".py") for name in classes]
    named = {name.partition(".")[0] for name in waiting}
    found: dict[str, Module] = {}
    seen = {"", "gridlane", "__main__"}
    while waiting:
        parts = waiting.pop().split(".")
        for name in (".".join(parts[: k + 1]) for k in range(len(parts))):
            if name in seen:
                continue
            seen.add(name)
            path = _locate(name, found)
            if path and (parts[0] in named or not _is_library(path)):
                found[name] = Module(path, read_stored(path, MAX_BYTES) if path.exists() else b"")
                waiting += _imports(name, found[name])
    return dict(sorted(found.items()))


@contextmanager
def importing(modules: Mapping[str, Module], scratch: Path) -> Iterator[None]:
    """Have these modules imported as they were found, whatever is on disk or in memory by now."""
    finder = _Finder(modules, scratch)
    loaded = [name for name in modules if name in sys.modules]
    if not all(_is_current(name, modules) for name in loaded):
        for name in loaded:
            del sys.modules[name]
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: Path, modules: Mapping[str, Module]) -> None:
        super().__init__(name, str(path))
        self.modules = modules

    def get_code(self, fullname: str) -> CodeType:
        # Never from cached bytecode, which misses an edit within the same second.
        return compile(self.modules[fullname].source, self.path, "exec", dont_inherit=True)


@dataclass(eq=False)
class _Finder:
    modules: Mapping[str, Module]
    scratch: Path

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        file = self.modules[name].path  # so that it finds the data that lie beside it
        if not file.parent.exists():  # on another machine
            file = self.scratch / name / file.name
            file.parent.mkdir(exist_ok=True)
            file.write_bytes(self.modules[name].source)
        return spec_from_file_location(name, file, loader=_Loader(name, file, self.modules))


def _is_current(name: str, modules: Mapping[str, Module]) -> bool:
    """Whether the module that this process has imported is the one that was found."""
    loaded, module = sys.modules[name], modules[name]
    if isinstance(loader := getattr(loaded, "__loader__", None), _Loader):
        return loader.modules == modules
    if not (file := getattr(loaded, "__file__", None)):
        return not module.source
    with suppress(OSError):
        return Path(file).stat().st_mtime < LOADED_AT and Path(file).read_bytes() == module.source
    return False


def _locate(name: str, found: Mapping[str, Module]) -> Path | None:
    """A module's file, in the order that Python searches, without running any of it."""
    parent, _, leaf = name.rpartition(".")
    if not leaf or name in sys.builtin_module_names:
        return None
    if not parent:
        folders = [Path.cwd(), *(Path(each).absolute() for each in sys.path)]
    elif parent in found and found[parent].path.name == INIT:
        folders = [found[parent].path.parent]
    else:
        return None
    files = [file for f in folders for file in (f / leaf / INIT, f / f"{leaf}.py")]
    if not parent:
        with suppress(ImportError, ValueError):  # an editable install has a finder of its own
            if (spec := find_spec(name)) and spec.origin:
                files.append(Path(spec.origin))
    if file := next((file for file in files if file.is_file()), None):
        return file if file.suffix == ".py" else None
    return next((folder / leaf / INIT for folder in folders if (folder / leaf).is_dir()), None)


def _is_library(path: Path) -> bool:
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return is_installed or path.is_relative_to(sysconfig.get_path("stdlib"))


def _imports(name: str, module: Module) -> Iterator[str]:
    """Every name that a module may import, inside functions too."""
    package = name if module.path.name == INIT else name.rpartition(".")[0]
    try:
        tree = ast.parse(module.source)
    except (SyntaxError, ValueError):
        return  # the run says what is wrong with it
    is_open_ended = False
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and node.args:
            if ast.unparse(node.func).endswith(("import_module", "__import__")):
                asked = getattr(node.args[0], "value", None)
                if isinstance(asked, str) and not asked.startswith("."):
                    yield asked
                else:
                    is_open_ended = True
        elif isinstance(node, ast.Name) and node.id == "__all__":
            is_open_ended |= module.path.name == INIT  # it may list modules, for `import *`
    if is_open_ended:
        beside = pkgutil.iter_modules([str(module.path.parent)], f"{package}." if package else "")
        yield from (each.name for each in beside)
