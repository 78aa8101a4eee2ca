"""From a `Model` to a job that any worker can run, and its fingerprint. The user's file is read, never imported.

The names of a fingerprint's parts, and what is digested for each, are kept in stores, so they must not change.
"""

import dataclasses
import importlib
import os
import sys
import types
from dataclasses import dataclass
from typing import Any

from fera.core import checks, paths
from fera.errors import InputError
from fera.probability import scipy_pickling
from fera.probability.inputs import shapes
from fera.problem.model import SCRIPT_SETTINGS, Model
from fera.trials.identity.files import digest_file, digest_sources, digests_match, is_users
from fera.trials.identity.fingerprint import file_part
from fera.trials.identity.sources import gather, locate, users_modules
from fera.trials.identity.values import Digester, definition, importable, referents
from fera.trials.job import Job, Source
from fera.trials.process.derivatives import WANTED
from fera.trials.programs.command import Command, settings
from fera.trials.scripts import reading
from fera.trials.scripts.languages import language_of
from fera.trials.scripts.runner import ScriptRunner
from fera.trials.signatures import check_live_function, check_written_function

_TAKEN_MODULE_NAMES = sys.stdlib_module_names | {"fera", "numpy", "psutil", "openseespy", "__main__", "__init__"}
"""A user's file cannot be imported under one of these, since a trial's process needs the real one."""

_SUBSTITUTE_MODULE_NAME = "fera_user_model"

_ROOT = os.sep
"""Stands for the model's folder in `is_users` until that is known. Only libraries are then left out."""


@dataclass(frozen=True)
class _Address:
    """Where a worker finds a function by importing it."""

    module: str
    path: str
    name: str


def pack(model: Model) -> tuple[Job, dict[str, str]]:
    """The model as it is now, and its fingerprint. Raises `InputError` for what is plainly wrong without running it."""
    importlib.invalidate_caches()
    if model.script is not None:
        return _pack_script(model)
    digest = Digester(for_store=True)
    address = _address_of(model)
    function: tuple[str, str] | bytes
    if address:
        function = (address.module, address.name)
        folder = os.path.dirname(address.path)
        fingerprint = {"function": digest(f"{os.path.basename(address.path)}:{address.name}")}
    else:
        function = _pickled("the function", model.function)
        folder = str(model.folder)
        fingerprint = _live_fingerprint(model.function, digest)
    if callable(model.function):
        check_live_function(model.function, model)

    job = _job(model, function, folder)
    fingerprint |= _arguments_fingerprint(model, digest)

    search = _search_path(model, address)
    sources = _read_sources(address, digest.modules, search, folder)
    if address and isinstance(model.function, str):
        check_written_function(sources[address.module], address.name, model)

    job = dataclasses.replace(job, sources=sources, search=search)
    return job, fingerprint | _files_fingerprint(job)


def pack_gradient(model: Model) -> tuple[Job, dict[str, str]]:
    """The model's gradient function, which takes one point at a time and one more input."""
    assert model.gradient
    with checks.blaming("gradient"):
        no_script: dict[str, Any] = dict.fromkeys(SCRIPT_SETTINGS)
        job, fingerprint = pack(dataclasses.replace(model, function=model.gradient, vectorized=False, **no_script))
    input_shapes = {**job.shapes, WANTED: (len(job.shapes),)}
    return dataclasses.replace(job, shapes=input_shapes, derivatives=True), fingerprint


def _pack_script(model: Model) -> tuple[Job, dict[str, str]]:
    script = reading.script_of(model)
    language = language_of(script.path)
    job = dataclasses.replace(
        _job(model, _pickled("the script", ScriptRunner(script)), script.folder),
        fresh=model.fresh_process or language.needs_fresh_process(script),
        scratch=True,
        gave_up=model.gave_up or "not-converged",
    )
    digest = Digester(for_store=True)
    fingerprint = {part: digest(value) for part, value in reading.settings(script).items()}
    fingerprint |= _arguments_fingerprint(model, digest)
    code_parts = [file_part(job, path, "code") for path in script.sources]
    fingerprint |= zip(code_parts, language.digests(list(script.sources.values())), strict=True)
    return job, fingerprint | _files_fingerprint(job)


def _arguments_fingerprint(model: Model, digest: Digester) -> dict[str, str]:
    fingerprint = {f"option {name}": digest(value) for name, value in model.options.items()}
    fingerprint["set of inputs (their names and sizes)"] = digest(sorted(shapes(model.inputs).items()))
    return fingerprint


def _job(model: Model, function: tuple[str, str] | bytes, folder: str) -> Job:
    """With none of the user's modules yet."""
    return Job(
        function=function,
        options=_pickled("the options", dict(model.options)),
        sources={},
        search=(),
        folder=folder,
        cwd=str(model.folder),
        files=tuple(map(str, model.files)),
        shapes=shapes(model.inputs),
        vectorized=model.vectorized,
        timeout=model.timeout,
        memory=None if model.memory is None else checks.size_in_bytes("memory", model.memory),
        fresh=model.fresh_process,
        scratch=model.scratch,
        gave_up=model.gave_up,
    )


def _address_of(model: Model) -> _Address | None:
    """None for a function that has to travel as a pickle."""
    if not isinstance(model.function, str):
        return _address_of_live_function(model.function)
    place, _, name = model.function.rpartition(":")
    place = place.strip()
    name = name.strip()
    if not place or not _is_dotted_name(name):
        raise InputError(
            f'function must read "file.py:name" or "package.module:name", not {checks.brief(model.function)}.'
        )
    if place.lower().endswith(".py"):
        return _address_in_file(place, name, str(model.folder))
    return _address_in_module(place, name, str(model.folder))


def _address_of_live_function(function: Any) -> _Address | None:
    if not isinstance(function, types.FunctionType) or not importable(function):
        return None
    path = getattr(sys.modules[function.__module__], "__file__", None) or ""
    if not path.endswith(".py") or not os.path.isfile(path):
        return None
    return _Address(function.__module__, paths.absolute(path), function.__qualname__)


def _address_in_file(file: str, name: str, folder: str) -> _Address:
    path = paths.absolute(os.path.expanduser(file.replace("\\", "/")), folder)
    if not os.path.isfile(path):
        python_files = sorted(entry for entry in os.listdir(folder) if entry.endswith(".py"))
        raise InputError(f"function: there is no file {path}. {checks.suggest(file, python_files)}")
    module = os.path.basename(path)[: -len(".py")]
    if not module.isidentifier() or module in _TAKEN_MODULE_NAMES:
        module = _SUBSTITUTE_MODULE_NAME
    return _Address(module, path, name)


def _address_in_module(module: str, name: str, folder: str) -> _Address:
    path = None
    if _is_dotted_name(module):
        path = locate(module, [folder, *_users_import_folders()])
    if path is None:
        raise InputError(
            f'function: there is no module {module!r}. Install it, or give a file, as in "{module}.py:{name}".'
        )
    return _Address(module, path, name)


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def _users_import_folders() -> list[str]:
    """What `sys.path` has besides the libraries, such as the folder of a script."""
    folders = map(paths.absolute, sys.path)
    return [folder for folder in folders if os.path.isdir(folder) and is_users(folder, _ROOT)]


def _search_path(model: Model, address: _Address | None) -> tuple[str, ...]:
    """The folders in which a worker looks for the user's modules, in order."""
    folders = []
    if address and "." not in address.module:  # it is in no package, so its neighbours go by their bare names
        folders.append(os.path.dirname(address.path))
    if isinstance(model.function, str):
        folders.append(str(model.folder))
    folders += _users_import_folders()
    if address and "." not in address.module and os.path.islink(address.path):
        folders.append(os.path.dirname(os.path.realpath(address.path)))  # as Python does for a linked script
    return tuple(dict.fromkeys(folders))


def _read_sources(
    address: _Address | None, live_modules: set[str], search: tuple[str, ...], folder: str
) -> dict[str, Source]:
    """The function's module, the user's among those that live objects come from, and all that these import."""
    start = [(address.module, address.path)] if address else []
    start += users_modules(sorted(live_modules), search, folder)
    try:
        return gather(start, search, folder)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None


def _files_fingerprint(job: Job) -> dict[str, str]:
    """A part for each module of the user's, and for each declared data file."""
    parts = [file_part(job, source.path, "code") for source in job.sources.values()]
    code = dict(zip(parts, digest_sources([source.text for source in job.sources.values()]), strict=True))
    data = {file_part(job, name): digest_file(os.path.join(job.cwd, name)) for name in job.files}
    return code | data


def _live_fingerprint(function: Any, digest: Digester) -> dict[str, str]:
    """A part for each thing that the function refers to, so that a change can be named."""
    if isinstance(function, Command):
        return {part: digest(value) for part, value in settings(function).items()}
    if not isinstance(function, types.FunctionType):
        return {"function": digest(function)}
    if _is_superseded(function):
        raise InputError(
            f"the cell that defines {function.__name__} has been edited since this model was made, and the model still "
            "has the old function. Make the Model and the Campaign again, with a new store."
        )
    fingerprint = {"function": digest(definition(function))}
    for name, value in referents(function).items():
        fingerprint[f"value of {name}"] = digest(value)
    return fingerprint


def _is_superseded(function: types.FunctionType) -> bool:
    """Whether a notebook has given the function's name to another one, and kept no name for it."""
    namespace = function.__globals__
    successor = namespace.get(function.__qualname__)
    if "get_ipython" not in namespace or not isinstance(successor, types.FunctionType):
        return False
    # Names that start with an underscore are IPython's record of earlier outputs.
    named_values = [value for name, value in list(namespace.items()) if not name.startswith("_")]
    if any(value is function for value in named_values):
        return False
    digest = Digester(for_store=True)
    return not digests_match(digest(successor), digest(function))


def _pickled(what: str, thing: Any) -> bytes:
    try:
        return scipy_pickling.dumps(thing)
    except Exception as error:
        raise InputError(
            f"{what} cannot be sent to the workers: {error}. Open files, locks and connections do not travel; make "
            "them inside the function, or put the function in a file."
        ) from None
