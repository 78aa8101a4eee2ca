"""Help for users' structural models. The names in `__all__` are public. Nothing here knows of campaigns."""

from fera.structures.analysis import analyze_static, analyze_transient
from fera.structures.flutter.derivatives import flat_plate, read_derivatives
from fera.structures.flutter.solver import Deck, empirical_flutter_speed, flutter_speed
from fera.structures.ground_motion import GroundMotion, synthetic_motion
from fera.structures.records.reader import read_record
from fera.structures.records.units import G
from fera.structures.sensitivity import DirectDifferentiation

__all__ = [
    "Deck",
    "DirectDifferentiation",
    "G",
    "GroundMotion",
    "analyze_static",
    "analyze_transient",
    "empirical_flutter_speed",
    "flat_plate",
    "flutter_speed",
    "read_derivatives",
    "read_record",
    "synthetic_motion",
]
