"""The units that OME-TIFF, OME-Zarr and napari all know."""

import math

# Each symbol's name in OME-Zarr, and its size in micrometres or seconds.
LENGTHS = {"Å": ("angstrom", 1e-4), "nm": ("nanometer", 1e-3), "µm": ("micrometer", 1.0)}
LENGTHS |= {"mm": ("millimeter", 1e3), "cm": ("centimeter", 1e4), "m": ("meter", 1e6)}
LENGTHS |= {"inch": ("inch", 25_400.0)}
TIMES = {"ns": ("nanosecond", 1e-9), "µs": ("microsecond", 1e-6), "ms": ("millisecond", 1e-3)}
TIMES |= {"s": ("second", 1.0), "min": ("minute", 60.0), "h": ("hour", 3600.0)}
UNITS = LENGTHS | TIMES


def standard(size: float, unit: str) -> tuple[float, str]:
    """In one of `UNITS`, however `unit` is spelt; what is no length or time counts as pixels."""
    if unit in UNITS or unit == "pixel":
        return size, unit
    import pint  # it takes a moment to load

    registry, unit = pint.get_application_registry(), unit.lower() if len(unit) > 2 else unit
    # Only a word, as pint would work out a formula.
    if unit.isalpha() and registry.parse_unit_name(unit):
        for base, table in (("µm", LENGTHS), ("s", TIMES)):
            if (one := registry.Quantity(1.0, unit)).is_compatible_with(base):
                factor = float(one.m_as(base))
                same = (symbol for symbol, (_, f) in table.items() if math.isclose(f, factor))
                return next(((size, symbol) for symbol in same), (size * factor, base))
    return size, "pixel"
