"""Times that are written as a date or as a time of day, as spreadsheets and pandas do."""

import re
from datetime import date
from decimal import Decimal

_MOMENT = re.compile(
    r"(?:(\d{4})-(\d\d)-(\d\d)|(\d+) days?,?)?[ T]?(?:(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?)?"
    r"\s*(?:Z|UTC|([-+]\d\d):?(\d\d))?"
)


def seconds_of(cell: str) -> Decimal | None:
    """Since 1970, or since midnight. None for a cell that is no such time."""
    if not (found := _MOMENT.fullmatch(cell.strip())) or not (found[1] or found[5]):
        return None
    year, month, day, days, hours, minutes, seconds, zone, zone_minutes = found.groups("0")
    try:
        count = (date(int(year), int(month), int(day)) - date(1970, 1, 1)).days if found[1] else int(days)
    except ValueError:
        return None
    ahead = 60 * int(zone) + int(zone_minutes) * (-1 if zone.startswith("-") else 1)
    return 60 * (60 * (24 * count + int(hours)) + int(minutes) - ahead) + Decimal(seconds)
