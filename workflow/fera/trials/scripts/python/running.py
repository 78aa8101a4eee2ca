"""One run of a Python script, and the values of its expressions when it has ended."""

import builtins
import contextlib
import functools
import io
import os
import sys
import traceback
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

from fera.core import checks
from fera.errors import NotConverged
from fera.trials.engines import watch
from fera.trials.engines.startup.fera_values import HOOK
from fera.trials.job import BadResponse
from fera.trials.scripts.language import ScriptEnd
from fera.trials.scripts.python.function_results import FunctionResults, names_in_functions
from fera.trials.scripts.python.local_imports import LocalImports
from fera.trials.scripts.python.printed import copying_output
from fera.trials.scripts.python.process_state import as_new_interpreter, collecting_exit_handlers
from fera.trials.scripts.python.wiped_model import LastAnswers
from fera.trials.scripts.script import Script
from fera.trials.scripts.trial_folder import TrialFolder
from fera.trials.scripts.write_guard import GUARD


def run_script(script: Script, folder: TrialFolder, hook: Callable[[str, Any], Any]) -> ScriptEnd:
    """`hook` is what the rewritten lines call."""
    imports = _imports_for(folder)
    is_output_read = any(output.file is None for output in script.outputs.values())
    with (
        as_new_interpreter(script.path, folder) as main,
        GUARD.guarding(folder),
        imports.for_one_trial(),
        copying_output(is_output_read) as printed,
    ):
        setattr(builtins, HOOK, hook)
        try:
            names = names_in_functions(tuple(script.expressions.values()), tuple(script.sources.values()))
            results = FunctionResults(names, vars(main))
            evaluate = functools.partial(_evaluate, results=results)
            last_answers = LastAnswers(script, evaluate)
            with last_answers.collecting(), results.collecting():
                _run_to_its_end(imports, main)
                watch.close_recorders()
            _flush_open_files(_users_namespaces(imports, main))
            expressions = last_answers.values()
            for name, text in script.expressions.items():
                if name not in expressions:
                    expressions[name] = evaluate(name, text)
            last_folder = os.getcwd()
        except BaseException:
            _flush_open_files(_users_namespaces(imports, main))
            raise
        # As when Python ends, this closes the files that objects still hold, and frees the memory at once.
        _clear_namespaces(imports, main)
    return ScriptEnd(expressions, printed.getvalue() if is_output_read else None, last_folder)


@functools.lru_cache(maxsize=1)
def _imports_for(folder: TrialFolder) -> LocalImports:
    return LocalImports(folder)


def _run_to_its_end(imports: LocalImports, main: ModuleType) -> None:
    with collecting_exit_handlers(lambda name: name == "__main__" or name in imports.names) as handlers:
        try:
            exec(imports.code_of(str(main.__file__)), vars(main))
        except SystemExit as ending:
            if ending.code not in (None, 0):
                raise
    for handler in reversed(handlers):
        handler()


def _users_namespaces(imports: LocalImports, main: ModuleType) -> list[dict[str, Any]]:
    return [vars(main), *(vars(sys.modules[name]) for name in imports.names if name in sys.modules)]


def _flush_open_files(namespaces: list[dict[str, Any]]) -> None:
    """A script may leave it to Python's end to write out its results."""
    values = [value for namespace in namespaces for value in namespace.values()]
    for value in (*values, sys.stdout, sys.stderr):
        if isinstance(value, io.TextIOWrapper | io.BufferedWriter | io.BufferedRandom):
            with contextlib.suppress(ValueError):  # It is closed.
                value.flush()


def _clear_namespaces(imports: LocalImports, main: ModuleType) -> None:
    for namespace in _users_namespaces(imports, main):
        for name in [name for name in namespace if not name.startswith("__")]:
            del namespace[name]


def _evaluate(name: str, text: str, results: FunctionResults) -> Any:
    try:
        if "nodeReaction" in text:
            watch.update_reactions()
        return eval(_compiled(text), results.namespace())
    except NotConverged:
        raise
    except Exception as error:
        cause = "".join(traceback.format_exception_only(error)).strip()
        advice = _advice(error, text, results)
        raise BadResponse(f"The response {name} = {text!r} cannot be evaluated: {cause}. {advice}".strip()) from None


@functools.cache
def _compiled(text: str) -> CodeType:
    return compile(text, "<response>", "eval", dont_inherit=True)


def _advice(error: Exception, text: str, results: FunctionResults) -> str:
    if os.path.isfile(text):
        return f'To read a file, write {{ file = "{text}" }}.'
    if isinstance(error, NameError):
        callers = results.callers_with(error.name or text)
        if callers:
            return (
                f"It had a value in {len(callers)} calls, of {', '.join(dict.fromkeys(callers))}, so it is not clear "
                "which is meant. Use a variable of the top level, or a file."
            )
        namespace = results.namespace()
        names = [name for name, value in namespace.items() if not name.startswith("_") and not callable(value)]
        suggestion = checks.suggest(error.name or text, names)
        return (
            "An expression sees the names that the script has at its top level when it ends, and the variables of a "
            f"function such as main() that the top level calls once. {suggestion}"
        )
    if type(error).__name__ == "OpenSeesError":
        return "Check the tags. If the script has wiped the model by then, use a variable or a recorder's file."
    return ""
