"""When the search believes in a source, a size, a distance or a line. benchmarks/event_criteria.py scans the values."""

from dataclasses import dataclass
from typing import NamedTuple


class Evidence(NamedTuple):
    """What speaks for one more source."""

    gain: float
    """Twice the gain in log-likelihood."""
    rivals: float
    """The events that other sources sent in its lines."""
    around: float
    """Those of them from extended sources within which it lies."""
    steadiness: float
    is_broad: bool
    """Whether it is so wide that an uneven sensitivity could have made it from the background."""
    dispersion: float = 1
    """The factor by which kinds of events that disagree on its place inflate any gain."""


@dataclass(frozen=True)
class Criteria:
    """All but the last three are gains in twice the log-likelihood."""

    chance: float = 30
    """What luck does not give a source anywhere."""
    inexact: float = 0.01
    """What an inexact model gives for each event of the other sources."""
    lumpy: float = 0.12
    """The same within an extended source, which is never quite a Gaussian."""
    size: float = 16
    """What luck does not give a size."""
    distance: float = 12
    """What luck does not give a distance."""
    inexact_distance: float = 0.002
    """What an inexact model gives a distance, for each event of its source."""
    line: float = 3.5
    """The deviations by which a source must show in a line."""
    steady_alone: float = 1.5
    """The steadiness that a source needs if it is alone in its lines."""
    steady: float = 3.0
    """The same beside another, whose errors could have made it."""

    def needed(self, rivals: float, around: float = 0) -> float:
        return self.chance + self.inexact * rivals + self.lumpy * around

    def is_sure(self, evidence: Evidence) -> bool:
        needed = max(self.needed(evidence.rivals, evidence.around), self.chance * evidence.dispersion)
        return evidence.gain > needed and self._is_steady(evidence)

    def is_doubtful(self, evidence: Evidence) -> bool:
        """Whether one that is not sure is still worth a mention: it is beyond luck, and fails only one of the tests."""
        needed = self.needed(evidence.rivals)
        if evidence.around or evidence.is_broad or evidence.gain < (needed + self.chance) / 2:
            return False
        if evidence.gain < self.chance * evidence.dispersion:
            return False
        return evidence.gain > needed or self._is_steady(evidence)

    def _is_steady(self, evidence: Evidence) -> bool:
        return evidence.steadiness > (self.steady if evidence.rivals else self.steady_alone)
