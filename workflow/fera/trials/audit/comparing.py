"""Whether two trials at the same inputs agree, allowing for noise in a solver's last digits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from fera.core.arrays import Array

_NOISE_SHARE = 2e-5
"""Of a response's size. A recorder writes six digits, so the least noise can move a value by 1e-5 of itself."""

_SHARE_OF_SPREAD = 1e-2
"""Less is allowed in a response that varies little about a large value, but never less than `_LEAST_NOISE_SHARE`."""

_LEAST_NOISE_SHARE = 1e-7
"""About the precision of a 32-bit number, and of a solver with a usual tolerance."""

_ROUNDING_ERROR = 1e-10
"""A response below this, both as it is and as a share of the largest, is zero but for rounding: a residual, say."""

_SHARE_OF_MEMBER = 1e-2
"""An array may mix units, as a drift beside a shear. So a member may not move by this share of its own size either."""

_LEAST_TRIALS_FOR_SIGN = 8
"""That holds only for a member which keeps its sign in at least so many trials, as mere noise would not."""

Responses = Mapping[str, Array]


@dataclass(frozen=True)
class Difference:
    """The member of a response in which two trials differ most."""

    response: str
    member: str
    """Such as "u[3]"."""
    first: str
    second: str


@dataclass(frozen=True)
class Noise:
    """What is known of each response's usual size and spread."""

    sizes: Mapping[str, float]
    spreads: Mapping[str, float]
    member_sizes: Mapping[str, Array]
    """For each member of a response. They are infinite where they are not known."""

    @classmethod
    def of_rows(cls, responses: Responses) -> Self:
        """From responses with a row for each trial. Rows that are NaN are passed over."""
        sizes = {}
        spreads = {}
        member_sizes = {}
        for name, values in responses.items():
            peaks = abs(values).max(axis=tuple(range(1, values.ndim)))
            member_sizes[name] = _member_sizes(values[np.isfinite(peaks)])
            peaks = peaks[np.isfinite(peaks)]
            if len(peaks):
                sizes[name] = float(np.median(peaks))
                spreads[name] = float(np.ptp(peaks))
        return cls(sizes, spreads, member_sizes)

    @classmethod
    def of_trials(cls, trials: Iterable[Responses]) -> Self:
        peaks: dict[str, list[float]] = {}
        for responses in trials:
            for name, values in responses.items():
                peaks.setdefault(name, []).append(_peak(values))
        of_peaks = cls.of_rows({name: np.array(values) for name, values in peaks.items()})
        return cls(of_peaks.sizes, of_peaks.spreads, member_sizes={})

    def differences(self, first: Responses, second: Responses) -> list[Difference]:
        """One for each response that both trials have, and in which they differ by more than noise."""
        differences = []
        for name in first:
            if name not in second or np.isnan(first[name]).any():
                continue
            if np.shape(first[name]) != np.shape(second[name]):
                shapes = [f"an array of the shape {np.shape(trial[name])}" for trial in (first, second)]
                differences.append(Difference(name, name, *shapes))
                continue
            change = abs(first[name] - second[name])
            is_beyond_noise = change > self._allowed(name, first[name], second[name])
            if is_beyond_noise.any():
                widest = np.unravel_index(np.argmax(change * is_beyond_noise), np.shape(change))
                differences.append(_difference_at(widest, name, first[name], second[name]))
        return differences

    def _allowed(self, name: str, first: Array, second: Array) -> float | Array:
        size = max(_peak(first), _peak(second), self.sizes.get(name, 0.0))
        largest = max(self.sizes.values(), default=0.0)
        if size < _ROUNDING_ERROR * min(largest, 1.0):
            return np.inf
        spread = self.spreads.get(name) or np.inf
        for_response = max(min(_NOISE_SHARE * size, _SHARE_OF_SPREAD * spread), _LEAST_NOISE_SHARE * size)
        member_sizes = self.member_sizes.get(name)
        if member_sizes is None or member_sizes.shape != np.shape(first):
            return for_response
        for_members = np.maximum(_SHARE_OF_MEMBER * member_sizes, _ROUNDING_ERROR * size)
        return np.minimum(for_response, for_members)


def _member_sizes(rows: Array) -> Array:
    if len(rows) < _LEAST_TRIALS_FOR_SIGN or np.iscomplexobj(rows):
        return np.full(rows.shape[1:], np.inf)
    keeps_sign = (rows > 0).all(axis=0) | (rows < 0).all(axis=0)
    return np.where(keeps_sign, abs(rows).max(axis=0), np.inf)


def _peak(values: Array) -> float:
    return float(np.max(abs(values)))


def _difference_at(index: tuple[np.intp, ...], name: str, first: Array, second: Array) -> Difference:
    member = f"{name}[{', '.join(map(str, index))}]" if index else name
    return Difference(name, member, f"{first[index]:.8g}", f"{second[index]:.8g}")
