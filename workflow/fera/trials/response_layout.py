"""The names, shapes and coordinates of a model's responses, which must be the same in every trial."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

from fera.core.arrays import Array
from fera.core.names import ALONG
from fera.trials.job import Shapes
from fera.trials.store.snapshot import Snapshot

_AXIS_TOLERANCE = 1e-9
"""Relative to an axis' largest value. Times that a solver has added up differ in their last digits."""

COORDINATES_DIFFER = "A coordinate must have the same values in every trial and series. Interpolate onto fixed ones."


@dataclass(frozen=True)
class ResponseLayout:
    """The first trial that finishes fixes the layout of a store. Until then it is empty."""

    shapes: Shapes
    coordinates: Mapping[str, tuple[str, Array]]
    """For each series, its coordinate's name and values."""
    complex_names: frozenset[str]

    @classmethod
    def of_store(cls, store: Snapshot) -> Self:
        columns = store.role("response")
        coordinates = {}
        for name, column in columns.items():
            coordinate = column.attributes.get("along")
            if coordinate:
                coordinates[name] = (coordinate, store.coordinates[coordinate])
        return cls(
            shapes={name: column.shape for name, column in columns.items()},
            coordinates=coordinates,
            complex_names=frozenset(name for name, column in columns.items() if column.dtype.kind == "c"),
        )

    @classmethod
    def of_trials(cls, returned: Mapping[str, Array]) -> Self:
        """From what a worker returned: a row a trial, and each series' coordinate beside it as "NAME@COORDINATE"."""
        responses = without_coordinates(returned)
        coordinates = {}
        for key, values in returned.items():
            name, _, coordinate = key.partition(ALONG)
            if coordinate:
                coordinates[name] = (coordinate, values[0])
        return cls(
            shapes={name: values.shape[1:] for name, values in responses.items()},
            coordinates=coordinates,
            complex_names=frozenset(name for name, values in responses.items() if values.dtype.kind == "c"),
        )

    def without(self, names: Collection[str]) -> Self:
        return type(self)(
            shapes={name: shape for name, shape in self.shapes.items() if name not in names},
            coordinates={name: along for name, along in self.coordinates.items() if name not in names},
            complex_names=self.complex_names.difference(names),
        )

    def agrees_with_axes(self, axes: Mapping[str, Array]) -> bool:
        """Whether each series has the values that `axes` gives for its coordinate, if it gives any."""
        return all(_same_axis(values, axes.get(name, values)) for name, values in self.coordinates.values())

    def is_consistent(self) -> bool:
        """Whether the series that share a coordinate agree on its values."""
        return self.agrees_with_axes(dict(self.coordinates.values()))

    def departure_from(self, stored: "ResponseLayout") -> str | None:
        """Why a trial with this layout cannot join the stored ones, or None if it can."""
        if self.shapes != stored.shapes:
            return (
                f"This trial returned responses with the shapes {self.shapes}, but earlier ones returned "
                f"{stored.shapes}. Return the same names and shapes every time; where an analysis stops short, raise "
                "fera.NotConverged."
            )
        mixed = self.complex_names ^ stored.complex_names
        if mixed:
            return f"The response {min(mixed)!r} is complex in some trials and real in others. Return one kind always."
        if not _same_coordinates(self.coordinates, stored.coordinates):
            return COORDINATES_DIFFER
        return None


def without_coordinates(returned: Mapping[str, Array]) -> dict[str, Array]:
    """The responses alone, of what a model's call returned."""
    return {name: values for name, values in returned.items() if ALONG not in name}


def _same_axis(first: Array, second: Array) -> bool:
    if first.shape != second.shape:
        return False
    return bool(abs(first - second).max() <= _AXIS_TOLERANCE * abs(second).max())


def _same_coordinates(first: Mapping[str, tuple[str, Array]], second: Mapping[str, tuple[str, Array]]) -> bool:
    if first.keys() != second.keys():
        return False
    for series, (coordinate, values) in first.items():
        other_coordinate, other_values = second[series]
        if coordinate != other_coordinate or not _same_axis(values, other_values):
            return False
    return True
