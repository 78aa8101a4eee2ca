"""Finding the program that runs a Tcl script."""

import importlib.util
import os
import re
import shutil
import sys

from fera.errors import InputError
from fera.trials.scripts.script import Script
from fera.trials.scripts.tcl.bodies import top_level_commands, with_nested
from fera.trials.scripts.tcl.parser import text_of

_PROGRAMS = ("OpenSees", "opensees", "xara")

_LAUNCHER = os.path.join(os.path.dirname(__file__), "launcher.py")
_LIBRARIES = ("libOpenSeesRT.so", "libOpenSeesRT.dylib")

_CHOICES_OF_LIBRARY = ("XARA_RT", "OPENSEESRT_LIB")
"""With one of these environment variables, the package loads another library than its own."""

_COMMANDS_IN_PYTHON = {"=", "export"}
"""The package adds these to its Tcl, and the launcher does not."""

_MAY_USE_THOSE = re.compile(rb"(?:^|[\[{;])\s*(?:=|export)\s", re.MULTILINE)
"""A generated model of many thousand lines takes seconds to parse, and this rules nearly all of them out."""


def interpreter_for(script: Script) -> list[str]:
    """The words that come before a file's name. Raises `InputError` if this machine has no such program."""
    if script.interpreter:
        name, *arguments = script.interpreter
        program = _find_program(name)
        if not program:
            raise InputError(
                f"interpreter: there is no program {name!r} that may be run on {os.uname().nodename}. Put it on PATH "
                "or give its full path. One beside the campaign file is ./NAME, and needs chmod +x."
            )
        return _packages_interpreter(script) if _runs_the_package(program, arguments) else [program, *arguments]

    for name in _PROGRAMS:
        program = shutil.which(name)
        if program and not _runs_the_package(program, []):
            return [os.path.abspath(program)]
    if not _package_folder():
        raise InputError(
            f"a Tcl script needs an OpenSees interpreter, and there is none on {os.uname().nodename}. Put your own "
            'OpenSees program on PATH, or name it with interpreter = "/path/to/OpenSees", or install one with '
            f"`{sys.executable} -m pip install opensees`. OpenSeesPy has none."
        )
    return _packages_interpreter(script)


def _find_program(name: str) -> str | None:
    """As for a command, "python" is fera's own."""
    search_path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])
    program = shutil.which(name, path=search_path)
    return program and os.path.abspath(program)


def _runs_the_package(program: str, arguments: list[str]) -> bool:
    """Whether it is only another way to write `python -m opensees`, with fera's own Python."""
    if os.path.dirname(program) != os.path.dirname(sys.executable) or not _package_folder():
        return False
    if os.path.realpath(program) == os.path.realpath(sys.executable):
        return arguments in (["-m", "opensees"], ["-m", "xara"])
    return os.path.basename(program) == "xara" and not arguments


def _package_folder() -> str | None:
    """A compiled OpenSeesPy, or a folder of the user's, may have the same name."""
    try:
        specification = importlib.util.find_spec("opensees")
    except (ImportError, ValueError):
        return None
    folders = (specification and specification.submodule_search_locations) or []
    return next((folder for folder in folders if os.path.isfile(os.path.join(folder, "tcl.py"))), None)


def _packages_interpreter(script: Script) -> list[str]:
    paths = [os.path.join(str(_package_folder()), name) for name in _LIBRARIES]
    libraries = [path for path in paths if os.path.isfile(path)]
    if not libraries or any(map(os.environ.get, _CHOICES_OF_LIBRARY)) or _needs_python(script):
        return [sys.executable, "-P", "-u", "-m", "opensees"]
    return [sys.executable, "-P", "-u", "-S", _LAUNCHER, libraries[0]]


def _needs_python(script: Script) -> bool:
    texts = [text_of(source) for source in script.sources.values() if _MAY_USE_THOSE.search(source)]
    names = {command.name for text in texts for command in with_nested(top_level_commands(text), text)}
    return not names.isdisjoint(_COMMANDS_IN_PYTHON)
