"""A Python script's local files, found without running it."""

import ast
import os
import re
from collections.abc import Iterator

from fera.core import paths
from fera.errors import InputError
from fera.trials.identity.files import parse
from fera.trials.identity.sources import gather, users_modules
from fera.trials.job import Source

_FILE_RUNNERS = {"exec", "run_path", "spec_from_file_location"}
_IMPORTERS = {"import_module", "__import__", "run_module"}
_COMMAND_RUNNERS = {"system", "popen", "Popen", "run", "call", "check_call", "check_output"}

_PROGRAM_STARTER = re.compile(rb"subprocess|multiprocessing|concurrent|joblib|os\.system|popen|from os import")
"""The text is searched, since each process asks, and a generated model may take seconds to parse."""

_MOST_PATH_PARTS = 6
"""More pieces of text than this in one call are no path."""


def read_sources(path: str) -> dict[str, bytes]:
    """The script first. Each file found may add to `sys.path` or name further files, so the search is repeated."""
    folder = os.path.dirname(path)
    search = [os.path.dirname(os.path.realpath(path))]
    start = {"__main__": path}
    while True:
        sources = gather(start.items(), search, folder)
        size_before = len(search) + len(start)
        for source in sources.values():
            tree = parsed(source.text, source.path) if source.path == path else parsed_or_empty(source.text)
            search += [added for added in dict.fromkeys(_added_folders(tree, source, folder)) if added not in search]
            start |= dict(users_modules(_modules_named_in_text(tree), search, folder))
            for file in _files_that_are_run(tree, source, folder):
                if file not in start.values():
                    start[f"__run_{len(start)}__"] = file  # It is no module, so any name that is free will do.
        if len(search) + len(start) == size_before:
            break
    texts = {source.path: source.text for source in sources.values()}
    return {path: texts.pop(path), **dict(sorted(texts.items()))}


def parsed(text: bytes, path: str) -> ast.Module:
    try:
        return parse(text, path)
    except (SyntaxError, ValueError, RecursionError) as error:
        fault = "Python cannot read UTF-16. Save it as UTF-8" if b"\0" in text else f"{error}. Mend it"
        raise InputError(f"{path} is not valid Python: {fault}.") from None


def called_name(call: ast.Call) -> str | None:
    """The last part of the function's name, which is the same under every form of import."""
    if isinstance(call.func, ast.Attribute):
        return call.func.attr
    return call.func.id if isinstance(call.func, ast.Name) else None


def calls_in(tree: ast.AST) -> list[ast.Call]:
    """In the order in which they are written."""
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return sorted(calls, key=lambda call: (call.lineno, call.col_offset))


def may_start_programs(text: bytes) -> bool:
    return _PROGRAM_STARTER.search(text) is not None


def parsed_or_empty(text: bytes) -> ast.Module:
    """A local file may be imported only on some other machine. If it is imported here, Python will name the fault."""
    try:
        return parsed(text, "<script>")
    except InputError:
        return ast.Module(body=[], type_ignores=[])


def _texts_in(node: ast.AST) -> list[str]:
    constants = [each for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)]
    constants.sort(key=lambda constant: (constant.lineno, constant.col_offset))
    return [str(constant.value) for constant in constants if "\0" not in str(constant.value)]


def _added_folders(tree: ast.Module, source: Source, script_folder: str) -> Iterator[str]:
    """The folders that may be meant by a change to `sys.path`."""
    changers = _path_changers(tree)
    for statement in ast.walk(tree):
        if not isinstance(statement, ast.Expr | ast.Assign | ast.AugAssign):
            continue
        if not any(_last_two_names(node) in changers for node in ast.walk(statement)):
            continue
        parts = _with_definitions(statement, tree)
        texts = [text for part in parts for text in _texts_in(part)][:_MOST_PATH_PARTS]
        guesses = [os.path.join(*texts)] if texts else []
        guesses += [os.path.join(*(text.lstrip(os.sep) for text in texts))] if texts else []
        guesses += [*texts, *(text.lstrip(os.sep) for text in texts)]
        for start in _starts(parts, source, script_folder):
            folders = [paths.absolute(guess, start) for guess in guesses] or [start]
            yield from (folder for folder in folders if os.path.isdir(folder))


def _last_two_names(node: ast.AST) -> str | None:
    """Of an attribute: "sys.path" for `os.sys.path`."""
    if not isinstance(node, ast.Attribute):
        return None
    owner = node.value.attr if isinstance(node.value, ast.Attribute) else getattr(node.value, "id", "")
    return f"{owner}.{node.attr}"


def _path_changers(tree: ast.Module) -> set[str]:
    """What a statement that changes `sys.path` has in it, under the file's own imports."""
    changers = {"sys.path", "site.addsitedir"}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            changers |= {f"{alias.asname}.path" for alias in node.names if alias.name == "sys"}
        elif isinstance(node, ast.ImportFrom) and node.module == "sys":
            names = [alias.asname or "path" for alias in node.names if alias.name in ("path", "*")]
            changers |= {f"{name}.{method}" for name in names for method in ("append", "insert", "extend")}
    return changers


def _with_definitions(statement: ast.stmt | ast.expr, tree: ast.Module) -> list[ast.AST]:
    """The statement, after the earlier values of the names that it uses."""
    parts: list[ast.AST] = [statement]
    used = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
    definitions = [node for node in ast.walk(tree) if isinstance(node, ast.Assign | ast.For)]
    for earlier in sorted(definitions, key=lambda node: -node.lineno):
        targets = earlier.targets if isinstance(earlier, ast.Assign) else [earlier.target]
        value = earlier.value if isinstance(earlier, ast.Assign) else earlier.iter
        if earlier.lineno < statement.lineno and any(getattr(target, "id", None) in used for target in targets):
            parts.insert(0, value)
            used |= {node.id for node in ast.walk(value) if isinstance(node, ast.Name)}
    return parts


def _starts(parts: list[ast.AST], source: Source, script_folder: str) -> list[str]:
    """A path starts from the working folder, or from `__file__` with some of its last parts taken off."""
    nodes = [node for part in parts for node in ast.walk(part)]
    if not any(isinstance(node, ast.Name) and node.id == "__file__" for node in nodes):
        return [script_folder]
    starts = [os.path.dirname(source.path)]
    steps_up = sum(_steps_up(node) for node in nodes)
    for _ in range(steps_up - 1):
        starts.insert(0, os.path.dirname(starts[0]))
    return starts


def _steps_up(node: ast.AST) -> int:
    """For `dirname(...)`, `.parent` and `.parents[n]`."""
    if isinstance(node, ast.Call):
        return int(called_name(node) == "dirname")
    if isinstance(node, ast.Subscript) and getattr(node.value, "attr", None) == "parents":
        index = getattr(node.slice, "value", 0)
        return index + 1 if isinstance(index, int) and index < _MOST_PATH_PARTS else 1
    return int(isinstance(node, ast.Attribute) and node.attr == "parent")


def _modules_named_in_text(tree: ast.Module) -> list[str]:
    importing = [call for call in calls_in(tree) if called_name(call) in _IMPORTERS]
    texts = [text for call in importing for text in _texts_in(call)]
    return [text for text in texts if all(part.isidentifier() for part in text.split("."))]


def _files_that_are_run(tree: ast.Module, source: Source, script_folder: str) -> Iterator[str]:
    """`exec(open("gravity.py").read())` is how many scripts stand in for Tcl's `source`."""
    if b".py" not in source.text:
        return
    calls = calls_in(tree)
    starts = [script_folder, os.path.dirname(source.path), *_folders_changed_to(calls, script_folder)]
    for texts in (*_texts_of_run_files(tree, calls), *_words_of_commands(source, tree, calls)):
        for name in [text for text in texts if text.endswith(".py")]:
            files = [paths.absolute(guess, start) for guess in _guesses_of_file(name, texts) for start in starts]
            yield from [file for file in files if os.path.isfile(file)][:1]


def _texts_of_run_files(tree: ast.Module, calls: list[ast.Call]) -> Iterator[list[str]]:
    """The pieces of each path that may go to `exec` or the like. A function of the script's may pass it on."""
    if not any(called_name(call) in _FILE_RUNNERS for call in calls):
        return
    values = [node.value for node in ast.walk(tree) if isinstance(node, ast.Assign)]
    values += [node.iter for node in ast.walk(tree) if isinstance(node, ast.For)]
    for value in (*calls, *values):
        if any(text.endswith(".py") for text in _texts_in(value)):
            yield [text for part in _with_definitions(value, tree) for text in _texts_in(part)]


def _words_of_commands(source: Source, tree: ast.Module, calls: list[ast.Call]) -> Iterator[list[str]]:
    if not may_start_programs(source.text):
        return
    for call in calls:
        if called_name(call) in _COMMAND_RUNNERS:
            texts = [text for part in _with_definitions(call, tree) for text in _texts_in(part)]
            yield [*texts, *(word for text in texts for word in text.split())]


def _guesses_of_file(name: str, texts: list[str]) -> list[str]:
    """The likeliest first. Some of the `texts` before the name may be those of its folders."""
    folders = [text for text in texts[: texts.index(name)] if not text.endswith(".py")][-_MOST_PATH_PARTS:]
    guesses = [os.sep.join([*folders[first:], name]) for first in range(len(folders) + 1)]
    return [form for guess in guesses for form in (guess, guess.lstrip(os.sep))]


def _folders_changed_to(calls: list[ast.Call], script_folder: str) -> list[str]:
    changes = [call for call in calls if called_name(call) == "chdir"]
    return [paths.absolute(text, script_folder) for call in changes for text in _texts_in(call)]
