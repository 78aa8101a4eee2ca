"""What the text of a command and of its files tells: which are Tcl scripts, and what they read from elsewhere."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

_MAX_SCRIPT_BYTES = 2 * 2**20
"""A larger file is taken for data, since searching it in every trial would be slow."""

_ABSOLUTE_PATHS = (
    re.compile(r"""(?<![\w./$})\]])(~?/[^\s"'{}\[\]();,<>|=]+)"""),
    re.compile(r"""["'{](~?/[^"'{}\n]+)["'}]"""),
)
"""A path stands by itself, or is quoted and may then have spaces."""

_COMMENT_OR_OUTPUT = re.compile(r"""^\s*#|\b(recorder|logFile)\b|\bopen\b.*[\s"'][wa][b+]*["'\])]""")
_SOURCED_NAME = re.compile(r"^\s*source\s.*?([\w.-]+\.\w+)\W*$", re.MULTILINE)
_REDIRECTION = re.compile(r""">\s*("[^"]*"|\S+)""")

_STARTS_OF_PROGRAMS = (b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe", b"#!")

_SOURCE_SUFFIXES = (".tcl", ".py", ".sh", ".inp")
"""A file of these kinds may name further files."""

_TCL_PROGRAM = re.compile(r"(tclsh[\d.]*|opensees(sp|mp)?[\d.]*(\.exe)?)$", re.IGNORECASE)
_WORD = re.compile(r"""[^\s"'\[\](){},;<>|&]+""")


def read_texts(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """By name, the files that may be scripts."""
    texts = {}
    for name in names:
        path = folder / name
        if os.access(path, os.R_OK) and path.is_file() and path.stat().st_size <= _MAX_SCRIPT_BYTES:
            content = path.read_bytes()
            if b"\0" not in content:
                texts[name] = os.fsdecode(content)
    return texts


def files_named_by_full_path(texts: Iterable[str]) -> set[str]:
    """The existing files that these texts name, and that those name in turn. Programs and outputs are left out."""
    found: set[str] = set()
    named = {path for text in texts for path in _absolute_paths(text)}
    while named:
        new = set(filter(_is_data, named - found))
        found |= new
        sources = [path for path in new if path.endswith(_SOURCE_SUFFIXES)]
        named = set()
        for path, text in read_texts(Path(os.sep), sources).items():
            named |= _absolute_paths(text) | _sourced_neighbours(path, text)
    return found


def _absolute_paths(text: str) -> set[str]:
    paths = set()
    for line in text.splitlines() if "/" in text else ():
        if "/" in line and not _COMMENT_OR_OUTPUT.search(line):
            without_outputs = _REDIRECTION.sub("", line)
            for pattern in _ABSOLUTE_PATHS:
                paths.update(pattern.findall(without_outputs))
    return {os.path.normpath(os.path.expanduser(path)) for path in paths}


def _sourced_neighbours(path: str, text: str) -> set[str]:
    """A script outside the trial's folder finds its own parts from where it is."""
    return {os.path.join(os.path.dirname(path), name) for name in _SOURCED_NAME.findall(text)}


def _is_data(path: str) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    if not os.access(path, os.X_OK):
        return True
    with open(path, "rb") as file:
        return not file.read(max(map(len, _STARTS_OF_PROGRAMS))).startswith(_STARTS_OF_PROGRAMS)


def tcl_scripts(words: Iterable[str], texts: Mapping[str, str]) -> set[str]:
    """Of the files in `texts`, those that the command or one of them gives to OpenSees or to tclsh to run."""
    scripts = {name for name, text in texts.items() if _has_tcl_shebang(text)}
    scripts |= _run_by_tcl(words, texts)
    for text in texts.values():
        lowercase = text.lower()
        if "tclsh" in lowercase or "opensees" in lowercase:
            for line in text.splitlines():
                if not line.lstrip().startswith("#"):
                    scripts |= {name for name in _run_by_tcl(_WORD.findall(line), texts) if name.endswith(".tcl")}
    return scripts


def runs_one_tcl_script(words: Sequence[str], scripts: Collection[str]) -> bool:
    """Whether the command is OpenSees or tclsh itself, with one of these scripts."""
    return bool(_run_by_tcl(words[:2], scripts))


def _has_tcl_shebang(text: str) -> bool:
    return text.startswith("#!") and _TCL_PROGRAM.search(text.partition("\n")[0].strip()) is not None


def _run_by_tcl(words: Iterable[str], names: Collection[str]) -> set[str]:
    """The script is the word that follows the program's name."""
    scripts = set()
    follows_program = False
    for word in words:
        if follows_program and os.path.normpath(word) in names:
            scripts.add(os.path.normpath(word))
        follows_program = _TCL_PROGRAM.search(word) is not None and word not in names
    return scripts
