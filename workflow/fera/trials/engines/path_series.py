"""Reading the file of `timeSeries Path -file`, which OpenSeesPy 3.7 cannot do safely.

It makes room for half of the file's pairs of a time and a value, and then writes them all. The series ends half way,
and the rest overwrites other memory, so that the process may crash at any later moment.
"""

from typing import Any

_FLAG = "-file"

_END_OF_TIME = 1e300
"""OpenSees ignores -useLast for a list of times, so the last value is repeated at this time."""


def with_pairs_in_place_of_file(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """The arguments of `timeSeries`, with such a file's numbers in its place. Any others are returned as they are."""
    if _FLAG not in arguments[:-1] or arguments[0] not in ("Path", "Series"):
        return arguments
    place = arguments.index(_FLAG)
    numbers = _leading_numbers(arguments[place + 1])
    values = numbers[1::2]
    times = numbers[: 2 * len(values) : 2]
    if not values:  # OpenSees says what is wrong.
        return arguments
    if "-useLast" in arguments:
        times.append(_END_OF_TIME)
        values.append(values[-1])
    return (*arguments[:place], "-time", *times, "-values", *values, *arguments[place + 2 :])


def _leading_numbers(name: Any) -> list[float]:
    """Like OpenSees, this stops at the first word that is no number."""
    numbers = []
    try:
        with open(str(name), "rb") as file:
            for word in file.read().split():
                numbers.append(float(word))
    except (OSError, ValueError):
        pass
    return numbers
