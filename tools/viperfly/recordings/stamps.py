"""Time stamps that are written as a time of day, with or without a date."""

import re

_DAY_S = 86_400
_TIME_OF_DAY = re.compile(
    r"(?:.*?[\sT_])??(?P<hour>\d\d?):(?P<minute>\d\d?):(?P<second>\d\d?)(?:[.,](?P<part>\d+)|:(?P<ms>\d{1,3}))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?",
    re.IGNORECASE,
)


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell.strip()))


class WallClock:
    """Gives seconds since the first stamp.

    The date is not read, since 01/02 has two meanings: a new day shows when the time of day falls back.
    """

    def __init__(self) -> None:
        self._first_s: float | None = None
        self._last_s = 0.0

    def seconds(self, cell: str) -> float:
        """Raises ValueError."""
        found = _TIME_OF_DAY.fullmatch(cell.strip())
        if not found:
            raise ValueError(cell)
        hour, minute, second, ms, zone_h, zone_min = (
            int(found[name] or 0) for name in ("hour", "minute", "second", "ms", "zone_h", "zone_min")
        )
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"].upper() == "PM")
        zone_s = (3600 * zone_h + 60 * zone_min) * (-1 if found["sign"] == "-" else 1)
        time_s = 3600 * hour + 60 * minute + second + float(f"0.{found['part'] or 0}") + ms / 1000 - zone_s
        if self._first_s is None:
            self._first_s = time_s
        elapsed_s = time_s - self._first_s
        self._last_s = elapsed_s + _DAY_S * round((self._last_s - elapsed_s) / _DAY_S)
        return self._last_s
