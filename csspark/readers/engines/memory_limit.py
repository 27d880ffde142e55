"""The memory that the embedded engine may fill, and the refusal that moves a read to Spark."""

import math
from decimal import ROUND_CEILING, Context

from csspark.baskets.work_limit import WorkLimit
from csspark.errors import NeedsSparkError
from csspark.spelling import OPTION

# The start of a file may be unlike its end, so a forecast has to pass the limit by this factor to
# end a read early, and the advice allows for the same.
_UNEVEN = 1.25


class MemoryLimit:
    def __init__(self, limit: WorkLimit) -> None:
        self.total_bytes, self._megabytes, self._spent = limit.driver_bytes, limit.driver_mb, 0.0

    @property
    def bytes_left(self) -> float:
        return self.total_bytes - self._spent

    def refusal(self, needed_bytes: float | None = None) -> NeedsSparkError:
        reason = f"the input does not fit the {self._megabytes:g} MB of {OPTION.driver_mb}"
        if needed_bytes is None:
            return NeedsSparkError(reason)
        enough = math.ceil((self._spent + needed_bytes) / 2**20)
        rounded = Context(prec=2, rounding=ROUND_CEILING).create_decimal(enough)
        return NeedsSparkError(f"{reason}. It would fit {OPTION(driver_mb=int(rounded))}")

    def spend(self, nbytes: float) -> None:
        """Count memory that stays in use. Raises NeedsSparkError past the memory limit."""
        if nbytes > self.bytes_left:
            raise self.refusal(nbytes)
        self._spent += nbytes

    def foresee(self, share_read: float, growing_bytes: float, other_bytes: float) -> None:
        """Refuse a read as soon as it is clear that it will not fit.

        `growing_bytes` grow in step with the input. The others may stop growing, as a dictionary
        does, and so no forecast of them ends a read.
        """
        held = growing_bytes + other_bytes
        is_foreseen = share_read > 0 and growing_bytes / share_read > _UNEVEN * self.bytes_left
        if is_foreseen or held > self.bytes_left:
            raise self.refusal(_UNEVEN * held / share_read if share_read else None)
