"""Importing a script's local modules anew in each trial, without reading or compiling them again."""

import contextlib
import linecache
import os
import sys
import warnings
from collections.abc import Iterator
from importlib.machinery import FrozenImporter, ModuleSpec, SourceFileLoader
from importlib.util import decode_source
from types import CodeType
from typing import Any

from fera.trials.engines.import_hook import find_spec_after
from fera.trials.identity.files import is_users
from fera.trials.scripts.trial_folder import TrialFolder


class LocalImports:
    """A finder for `sys.meta_path`. Python's own finders locate each module, and this loads those of the user."""

    def __init__(self, folder: TrialFolder) -> None:
        self._folder = folder
        self._script_folder = folder.users_path(folder.working_folder)
        self._code_by_text: dict[tuple[str, bytes], CodeType] = {}
        self.names: list[str] = []
        """Of the user's modules that the running trial has imported."""
        neighbours = [path for path in folder.sources if os.path.dirname(path) == self._script_folder]
        self._neighbours = [os.path.basename(path).removesuffix(".py") for path in neighbours[1:]]

    @contextlib.contextmanager
    def for_one_trial(self) -> Iterator[None]:
        # A file beside the script hides a module of the same name, even one that this process happens to have loaded.
        hidden = {name: sys.modules.pop(name) for name in self._neighbours if _can_be_hidden(name)}
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            for name in self.names:
                sys.modules.pop(name, None)
            self.names = []
            sys.modules.update(hidden)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = find_spec_after(self, name, path, target)
        if spec is None:
            return None
        if type(spec.loader) is SourceFileLoader and self._is_users(spec.loader.path):
            spec.loader = _Loader(name, spec.loader.path, self)
            self.names.append(name)
        elif spec.origin is None and any(map(self._is_users, spec.submodule_search_locations or ())):
            self.names.append(name)  # A folder with no __init__.py would hold on to its modules.
        return spec

    def code_of(self, path: str) -> CodeType:
        """Its tracebacks name the user's own file, and quote its lines as they were when the analysis began."""
        users_path = self._folder.users_path(os.path.abspath(path))
        text = self._folder.sources.get(users_path)
        if text is None:  # Only running the script has brought it to light, so it is watched like a data file.
            with open(path, "rb") as file:
                text = file.read()
        if (users_path, text) not in self._code_by_text:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._code_by_text[users_path, text] = compile(text, users_path, "exec", dont_inherit=True)
            _remember_lines(users_path, self._folder.written_sources.get(users_path, text))
        return self._code_by_text[users_path, text]

    def _is_users(self, path: str) -> bool:
        return is_users(self._folder.users_path(os.path.abspath(path)), self._script_folder)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, imports: LocalImports) -> None:
        super().__init__(name, path)
        self._imports = imports

    def get_code(self, fullname: str) -> CodeType:
        return self._imports.code_of(self.path)


def _can_be_hidden(name: str) -> bool:
    return name in sys.modules and name not in sys.builtin_module_names and not FrozenImporter.find_spec(name)


def _remember_lines(path: str, text: bytes) -> None:
    """With None for the file's time, they are never read from disk."""
    with contextlib.suppress(SyntaxError, UnicodeDecodeError):
        linecache.cache[path] = (len(text), None, decode_source(text).splitlines(keepends=True), path)
