"""Responses as parts of a fingerprint, so that adding one keeps the stored trials for the others.

A script and a command have a part "response NAME" for each. A function gets one for each entry that has been added to
the dictionary which it returns, if taking those entries out again gives the very code that filled the store.
"""

import ast
import contextlib
import copy
import functools
import hashlib
import linecache
import types
from collections.abc import Callable, Collection, Iterator

from fera.problem.model import Model
from fera.trials.identity.added_entries import remove_added_entries
from fera.trials.identity.files import DIGEST_LENGTH, digest_source, digests_match, ignoring_layout, parse
from fera.trials.identity.fingerprint import Fingerprint, file_part
from fera.trials.identity.values import Digester, definition, referents
from fera.trials.job import Job
from fera.trials.store.snapshot import Snapshot

_RESPONSE = "response "
_VALUE = "value of "

_Remover = Callable[[ast.FunctionDef], dict[str, str]]
"""`remove_added_entries`, with all but the function given."""


def response_names(fingerprint: Fingerprint) -> frozenset[str]:
    return frozenset(part.removeprefix(_RESPONSE) for part in fingerprint if part.startswith(_RESPONSE))


def without_responses(fingerprint: Fingerprint, names: Collection[str]) -> dict[str, str]:
    parts = {_RESPONSE + name for name in names}
    return {part: digest for part, digest in fingerprint.items() if part not in parts}


def as_added_responses(model: Model, job: Job, fingerprint: dict[str, str], store: Snapshot) -> dict[str, str]:
    """The fingerprint of a function, as the stored code and some further responses if that is all that it is."""
    stored = store.notes["model"]
    first_responses = store.role("response").keys() - response_names(stored)
    if not first_responses or model.script is not None or not store.has_finished_trial():
        return fingerprint
    # A line that only an added entry uses may have come with it, or may have been there before.
    for with_their_lines in (False, True):
        remove = functools.partial(remove_added_entries, known=first_responses, with_their_lines=with_their_lines)
        adapted = None
        with contextlib.suppress(SyntaxError, ValueError, RecursionError):  # Nothing can be shown of such a source.
            if isinstance(job.function, tuple):
                adapted = _of_written_function(job, fingerprint, stored, remove)
            elif isinstance(model.function, types.FunctionType):
                adapted = _of_live_function(model.function, fingerprint, stored, remove)
        if adapted:
            return adapted
    return fingerprint


def _of_written_function(
    job: Job, fingerprint: Fingerprint, stored: Fingerprint, remove_added: _Remover
) -> dict[str, str] | None:
    module, name = job.function
    source = job.sources[str(module)]
    part = file_part(job, source.path, "code")
    if part not in stored or digests_match(stored[part], fingerprint[part]):
        return None
    tree = parse(source.text, source.path)
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == name]
    if len(functions) != 1:
        return None
    added = remove_added(functions[0])
    if not added or not digests_match(stored[part], digest_source(ast.unparse(tree).encode())):
        return None
    return {**fingerprint, part: stored[part], **{_RESPONSE + key: _hash(text) for key, text in added.items()}}


def _of_live_function(
    function: types.FunctionType, fingerprint: Fingerprint, stored: Fingerprint, remove_added: _Remover
) -> dict[str, str] | None:
    """One from a cell or from the main program. Its source counts only if it compiles to the function as it is."""
    if function.__closure__ or digests_match(stored.get("function", ""), fingerprint["function"]):
        return None
    for tree, node in _possible_sources(function):
        if not digests_match(fingerprint["function"], _digest(_compiled(tree, node, function))):
            continue
        added = remove_added(node)
        earlier = _compiled(tree, node, function)
        if not added or not digests_match(stored.get("function", ""), _digest(earlier)):
            return None
        # What only the new entries refer to is a part of those responses.
        new_parts = {_VALUE + name for name in referents(function).keys() - referents(earlier).keys()}
        adapted = {part: digest for part, digest in fingerprint.items() if part not in new_parts}
        for key, text in added.items():
            names = {name.id for name in ast.walk(ast.parse(text)) if isinstance(name, ast.Name)}
            held = [function.__globals__[name] for name in sorted(names) if _VALUE + name in new_parts]
            values = [ignoring_layout(Digester(for_store=True)(value)) for value in held]
            adapted[_RESPONSE + key] = _hash(repr([text, values]))
        return adapted | {"function": stored["function"]}
    return None


def _possible_sources(function: types.FunctionType) -> Iterator[tuple[ast.Module, ast.FunctionDef]]:
    """Its definition within its file, and alone, as a notebook compiles it. The two may give different bytecode."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    tree = parse("".join(linecache.getlines(code.co_filename)).encode(), code.co_filename)
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and (node.name, node.lineno) == (code.co_name, code.co_firstlineno):
            alone = copy.deepcopy(node)
            yield tree, node
            yield ast.Module([alone], type_ignores=[]), alone


def _compiled(tree: ast.Module, node: ast.FunctionDef, like: types.FunctionType) -> types.FunctionType:
    """The function that `node` defines, with the globals and the defaults of another. Nothing is run."""
    module = compile(tree, like.__code__.co_filename, "exec", dont_inherit=True)
    codes = [constant for constant in module.co_consts if isinstance(constant, types.CodeType)]
    (code,) = [code for code in codes if (code.co_name, code.co_firstlineno) == (node.name, node.lineno)]
    function = types.FunctionType(code, like.__globals__, argdefs=like.__defaults__)
    function.__kwdefaults__ = like.__kwdefaults__
    vars(function).update(vars(like))
    return function


def _digest(function: types.FunctionType) -> str:
    return Digester(for_store=True)(definition(function))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:DIGEST_LENGTH]
