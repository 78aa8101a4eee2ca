"""A Tcl script's responses: what they ask of OpenSees, their values, and guesses for a first campaign file."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from fera.errors import InputError
from fera.trials.scripts.recorder_responses import recorder_response
from fera.trials.scripts.tcl import bodies
from fera.trials.scripts.tcl.outline import Outline
from fera.trials.scripts.tcl.parser import (
    Brackets,
    Command,
    TclSyntaxError,
    readable,
    split_list,
    substitutions_in,
    text_of,
)

_SINGLE_RESULTS = {"nodeDisp", "nodeVel", "nodeAccel", "nodeReaction", "nodeResponse", "getLoadFactor"}
_RESULTS = {*_SINGLE_RESULTS, "eleForce", "eleResponse", "localForce", "basicForce", "basicDeformation", "eigen"}
_RESULTS |= {"sectionForce", "sectionDeformation"}

_OTHER_QUERIES = {
    *("getTime", "getNodeTags", "getEleTags", "getNumElements", "getParamValue", "recorderValue", "reactions"),
    *("nodeCoord", "nodeBounds", "nodeEigenvector", "nodeMass", "nodePressure", "nodeRotation", "nodeUnbalance"),
    *("eleNodes", "eleDynamicalForce", "basicStiffness", "sectionStiffness", "sectionFlexibility", "sectionLocation"),
}

QUERY_COMMANDS = sorted(_RESULTS - {"eigen"} | _OTHER_QUERIES)
"""These only ask about the model, so it does no harm to ask once more."""

_MOST_DIMENSIONS = 4
"""Of a list of lists. More is no response, and this bounds the work on other text."""

_NOT_A_NUMBER = re.compile(r"[-+]?nan(\(\w*\))?", re.IGNORECASE)
_FLAGS = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}


def check_expression(name: str, text: str) -> None:
    try:
        substitutions_in(text)
    except TclSyntaxError as error:
        raise InputError(f"responses.{name}: {text!r} is not a Tcl expression, since {error}.") from None


def queries_in(expressions: Iterable[str]) -> list[str]:
    """The text of each of the `QUERY_COMMANDS` in these."""
    queries = []
    for text in expressions:
        outermost = [each for part in substitutions_in(text) if isinstance(part, Brackets) for each in part.commands]
        outermost += list(bodies.top_level_commands(text))[:1]  # It may be a bare command.
        for command in bodies.with_nested(outermost, text):
            if command.name in QUERY_COMMANDS:
                queries.append(text[command.words[0].start : command.words[-1].end])
    return list(dict.fromkeys(queries))


def numbers_from(text: str, dimensions: int = _MOST_DIMENSIONS) -> Any:
    """A number, or a list of them or of such lists. Raises `ValueError` for any other text."""
    text = text.strip()
    if _NOT_A_NUMBER.fullmatch(text):
        return float("nan")
    if text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    members = split_list(text) if "{" in text or '"' in text else text.split()
    if members == [text]:
        return float(text)
    if not members or not dimensions:
        raise ValueError(text)
    return [numbers_from(member, dimensions - 1) for member in members]


def likely_responses(outline: Outline) -> dict[str, str | dict[str, Any]]:
    """The variables that come from OpenSees' results, what the script prints of those at its end, and recorders."""
    texts = [text_of(source) for source in outline.sources.values()]
    origins = _RESULTS | _procedures_with_results(texts)
    responses: dict[str, str | dict[str, Any]] = {}
    for text in texts:
        responses |= dict(reversed(_result_variables(text, origins).items()))
    responses |= _printed_queries(texts[0])
    for recorder in outline.recorders:
        responses |= recorder_response(recorder.arguments)
    return responses


def _procedures_with_results(texts: Sequence[str]) -> set[str]:
    names = set()
    for text in texts:
        for command in bodies.top_level_commands(text):
            if command.name == "proc" and _calls(command, text, _RESULTS):
                names.add(command.words[1].literal or "")
    return names - {""}


def _calls(command: Command, text: str, names: set[str]) -> bool:
    return any(each.name in names for each in bodies.with_nested([command], text))


def _outside_procedures(text: str) -> Iterator[Command]:
    commands = (command for command in bodies.top_level_commands(text) if command.name != "proc")
    return bodies.with_nested(commands, text)


def _result_variables(text: str, origins: set[str]) -> dict[str, str]:
    """An expression for each variable that holds a result, or is computed from one. Later ones come last."""
    variables: set[str] = set()
    expressions: dict[str, str] = {}
    for command in _outside_procedures(text):
        if command.name not in ("set", "lappend") or len(command.words) < 3:
            continue
        name = command.words[1].literal or ""
        is_result = _calls(command, text, origins) or variables & bodies.variables_in(command, text)
        if not is_result or not (name.isidentifier() and name.isascii()):
            continue
        variables.add(name)
        if command.name == "set":
            expressions.pop(name, None)
            expressions[name] = f"${name}"
        else:
            extremes = f"[tcl::mathfunc::max {{*}}${name}], -[tcl::mathfunc::min {{*}}${name}]"
            expressions[f"peak_{name}"] = f"max({extremes})"
    return expressions


def _printed_queries(text: str) -> dict[str, str]:
    """Such as `puts [nodeDisp 3 1]`, outside any loop."""
    queries = {}
    printing = [command for command in bodies.top_level_commands(text) if command.name == "puts"]
    for command in bodies.with_nested(printing, text):
        if command.name in _SINGLE_RESULTS:
            words = [readable(text[word.start : word.end]) for word in command.words]
            name = "_".join(re.findall(r"[A-Za-z0-9]+", " ".join(words)))
            queries[name] = f"[{' '.join(words)}]"
    return queries
