"""Following a Tcl interpreter of OpenSees, which is another process.

`tcl_watch.tcl` runs in that process, and sends what the script does through a named pipe. Here it goes into the same
analysis log and the same `file_events` as a Python model's. The script waits for an answer before it touches a file, so
whoever listens to those events can act first.
"""

import contextlib
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence

from fera.trials.engines import file_events, tcl_files
from fera.trials.engines.analysis_log import LOADING_COMMANDS, LOG, STRUCTURE_COMMANDS, CallSite, Domain, Position
from fera.trials.engines.definitions import digests_of_series

_WATCH_SCRIPT = os.path.join(os.path.dirname(__file__), "tcl_watch.tcl")

_END = b"\0end of events\n"
"""It may follow half a line, if the program has died."""

_ESCAPE = re.compile(r"\\(.)")
_ESCAPED = {"n": "\n", "t": "\t"}

_SPECIAL_CHARACTER = re.compile(r'[\x00-\x20\x7f"#$;\[\\\]{}]')
_USE_OF_CODE = re.compile(rb"(\[|\bcatch\b).*\banalyze\b")


def tcl_word(text: str) -> str:
    """As one word of a command or of a list, in which Tcl substitutes nothing."""
    return _SPECIAL_CHARACTER.sub(lambda match: f"\\{ord(match[0]):03o}", text) or "{}"


def tcl_list(members: Iterable[str]) -> str:
    return " ".join(map(tcl_word, members))


class TclEvents:
    """What one run of an interpreter has sent. `folder` is empty, and goes when the run has ended."""

    def __init__(self, folder: str, files: tcl_files.TclFiles) -> None:
        self.folder = folder
        self.has_started = False
        self.messages: list[list[str]] = []
        """The events that other Tcl code has sent with `::fera::watch::tell`, each as its fields."""
        self.fault: BaseException | None = None
        """Why the script was told to stop."""
        self._files = files
        self._domain = Domain()
        self._sites: dict[tuple[str, str], CallSite] = {}
        self._handlers: dict[str, Callable[..., object]] = {
            "started": self._start,
            "structure": lambda *commands: self._domain.structure.extend(commands),
            "loading": lambda *commands: self._domain.loading.extend(commands),
            "integrator": lambda *arguments: self._domain.set_integrator(arguments),
            "wipe": self._wipe,
            "wipe_analysis": self._domain.wipe_analysis,
            "reset": self._domain.restart,
            "failed": self._note_failure,
            "converged": self._note_success,
            "recorder": files.recorders.made,
            "remove_recorder": files.recorders.removed,
            "flushed": files.recorders.note_flush,
            "reading": self._note_series,
            "files": files.announce,
        }

    @property
    def pipes(self) -> tuple[str, str]:
        """For the events and for the answers."""
        return os.path.join(self.folder, "events"), os.path.join(self.folder, "answers")

    def preamble(self) -> str:
        """The Tcl that starts the watch. It has to run before the script, and be written with `os.fsencode`."""
        commands = {
            "structure": STRUCTURE_COMMANDS,
            "loading": (*LOADING_COMMANDS, "nodalLoad"),  # In xara this becomes `load` within a pattern.
            "reading": file_events.READING_COMMANDS,
            "files": tcl_files.COMMANDS,
        }
        kinds = tcl_list(word for kind, names in commands.items() for word in (kind, tcl_list(names)))
        return f"source {tcl_word(_WATCH_SCRIPT)}\n::fera::watch::start {tcl_list([*self.pipes, kinds])}\n"

    def serve(self, events: int, answers: int) -> None:
        """Until `_END` comes. The arguments are the pipes' descriptors."""
        with open(events, "rb", closefd=False) as lines:
            for line in lines:
                if line.endswith(_END):
                    return
                if line == b"answer\n":
                    os.write(answers, b"stop\n" if self.fault else b"%d\n" % bool(LOG.failed_steps))
                elif not self.fault:
                    try:
                        self._handle(_fields(line))
                    except BaseException as error:
                        self.fault = error

    def _handle(self, fields: Sequence[str]) -> None:
        kind, *arguments = fields
        if kind in self._handlers:
            self._handlers[kind](*arguments)
        else:
            self.messages.append(list(fields))

    def _start(self, tcl_library: str) -> None:
        self.has_started = True
        self._files.tcl_library = tcl_library

    def _wipe(self) -> None:
        self._domain.wipe()
        self._files.recorders.removed()

    def _note_series(self, folder: str, *words: str) -> None:
        self._files.announce_series(folder, *words)
        # The commands themselves come only once a step has failed, so these have to go before them all.
        self._domain.loading[:0] = digests_of_series(words, folder)

    def _note_failure(self, code: str, time: str, displacement: str, path: str, line: str) -> None:
        if (path, line) not in self._sites:
            self._sites[path, line] = _call_site(path, line)
        step = LOG.note_failure(self._domain, int(code), _position(time, displacement), self._sites[path, line])
        step.raise_if_stuck()

    def _note_success(self, time: str, displacement: str) -> None:
        LOG.note_success(self._domain, _position(time, displacement))


@contextlib.contextmanager
def listening(parent: str, files: tcl_files.TclFiles | None = None) -> Iterator[TclEvents]:
    """For a block that runs an interpreter to its end, beginning with the `preamble`. The pipes go below `parent`.

    If the script had to be stopped, the cause is raised in place of whatever the block raises.
    """
    with contextlib.ExitStack() as undo:
        with file_events.unobserved():
            folder = tempfile.TemporaryDirectory(prefix="tcl-", dir=parent)
            undo.callback(_remove, folder)
            events = TclEvents(os.path.abspath(folder.name), files or tcl_files.TclFiles())
            descriptors = []
            for path in events.pipes:
                os.mkfifo(path)
                # With both ends open here, nobody waits for a program that fails before it opens its own.
                descriptors.append(os.open(path, os.O_RDWR))
                undo.callback(os.close, descriptors[-1])
        listener = threading.Thread(target=events.serve, args=descriptors, daemon=True)
        listener.start()
        try:
            yield events
        finally:
            os.write(descriptors[0], _END)
            listener.join()
            if events.fault:
                raise events.fault from None


def _remove(folder: "tempfile.TemporaryDirectory[str]") -> None:
    with file_events.unobserved():
        folder.cleanup()


def _fields(line: bytes) -> list[str]:
    fields = os.fsdecode(line.removesuffix(b"\n")).split("\t")
    return [_ESCAPE.sub(lambda match: _ESCAPED.get(match[1], match[1]), field) for field in fields]


def _position(time: str, displacement: str) -> Position:
    return Position(float(time), float(displacement))


def _call_site(path: str, line: str) -> CallSite:
    """The code is kept if the call is within brackets."""
    try:
        with file_events.unobserved(), open(path, "rb") as file:
            text = file.read().splitlines()[int(line) - 1]
    except (OSError, IndexError, ValueError):
        return CallSite("", keeps_code=True)
    return CallSite(f"line {line} of {os.path.basename(path)}", keeps_code=bool(_USE_OF_CODE.search(text)))
