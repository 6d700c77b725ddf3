"""Units of time and length, as files and people spell them."""

import re
import unicodedata

# ImageJ's unit is whatever its user typed.
_SECONDS = {
    1e-12: "ps psec picosecond",
    1e-9: "ns nsec nanosecond",
    1e-6: "us usec μs μsec microsec microsecond",
    1e-3: "ms msec millisec millisecond",
    1e-2: "cs",
    1e-1: "ds",
    1.0: "s sec second",
    60.0: "m min minute",
    3600.0: "h hr hour",
    86_400.0: "d day",
    604_800.0: "wk week",
}
# Inches are left out: they give the size of a print, not of what was filmed.
_MICROMETRES = {
    1e-4: "å angstrom",
    1e-3: "nm nanometer nanometre",
    1.0: "um μm micron micrometer micrometre",
    1e3: "mm millimeter millimetre",
    1e4: "cm centimeter centimetre",
    1e6: "m meter metre",
}


def seconds_in(unit: object) -> float | None:
    """Return how many seconds a unit is, if it is known."""
    return _look_up(_SECONDS, unit)


def micrometres_in(unit: object) -> float | None:
    """Return how many micrometres a unit is, if it is known."""
    return _look_up(_MICROMETRES, unit)


def _look_up(units: dict[float, str], unit: object) -> float | None:
    # ImageJ writes µ as \u00B5, and Unicode has two of them.
    name = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))
    name = unicodedata.normalize("NFKC", name).lower().strip(" .")
    sizes = {spelling: size for size, spellings in units.items() for spelling in spellings.split()}
    return sizes.get(name) or sizes.get(name.removesuffix("s"))
