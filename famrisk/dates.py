"""Dates are held as days since 1970-01-01, in 32-bit integers."""

from datetime import date

import numpy as np

NEVER = np.iinfo(np.int32).max  # stands for a missing date
DAYS_PER_YEAR = 365.25


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


def years(days: np.ndarray) -> np.ndarray:
    numbers = days.dtype.kind == "i" and len(days)
    if numbers and int(days.max()) - int(first := days.min()) + 1 < len(days):
        return years(np.arange(first, int(days.max()) + 1))[days - first]  # far quicker than converting each
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int32) + 1970


def age_in_years(birth: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Completed years, by the calendar."""

    def month_and_day(days: np.ndarray) -> np.ndarray:
        dates = days.astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        return months.astype(np.int64) * 32 + (dates - months).astype(np.int64)

    return (month_and_day(day) - month_and_day(birth)) // (12 * 32)


def birthday(birth: np.ndarray, age: "np.ndarray | int") -> np.ndarray:
    """The day on which that age is reached. For someone born on 29 February, it is mostly 1 March."""
    dates = birth.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    later = (months + 12 * np.asarray(age, dtype=np.int64)).astype("datetime64[D]") + (dates - months)
    return np.where(birth == NEVER, NEVER, later.astype(np.int64)).astype(np.int32)


def age_in_days(ages: "np.ndarray | list[float]") -> np.ndarray:
    """The last whole day of age that is within each number of years."""
    return np.floor(np.asarray(ages, dtype=np.float64) * DAYS_PER_YEAR)
