"""How long a slow run has still to go."""

import time
from collections.abc import Sequence

_WORTH_SAYING = 30.0  # s
_FIRST_GUESS_AFTER = 5.0  # s


class Pace:
    """Takes the time of the work done so far as the measure of the rest."""

    def __init__(self, work: Sequence[float]) -> None:
        """`work` is what each step to come may cost at most, in any unit."""
        self.work, self.started = work, time.monotonic()

    def remark(self, step: int, share: float) -> str:
        """Such as ` (about 4 min left)`, once `share` of that step is done; empty if that is too soon to say."""
        done = sum(self.work[:step]) + share * sum(self.work[step : step + 1])
        elapsed = time.monotonic() - self.started
        if not done or elapsed < _FIRST_GUESS_AFTER:
            return ""
        left = elapsed * (sum(self.work) - done) / done
        return f" (about {max(round(left / 60), 1)} min left)" if left > _WORTH_SAYING else ""
