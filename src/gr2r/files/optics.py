"""What a file says of the optics behind each channel, under the names that `gr2r.Optics` takes."""

import math
import re
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

from gr2r.files.units import LENGTHS

Stated: TypeAlias = dict[str, Any]
# The refractive index of each immersion medium, by the start of its name.
_MEDIA = {"air": 1.0, "dry": 1.0, "water": 1.333, "w ": 1.333, "sil": 1.406, "glyc": 1.47}
_MEDIA |= {"oil": 1.518}
# By words of an acquisition mode. Of those that come first, theory gives no PSF here.
_MODES = {
    "": "sim$|structured|sted|spim|lightsheet|airyscan|sora|livesr|brightfield|contrast|transmit",
    "two-photon": "multiphoton",
    "confocal": "confocal|laserscan",
    "widefield": "widefield|camera|tirf|totalinternal",
}


def stated(kind: str = "", /, **numbers: Any) -> Stated:
    """Keep what is given. Microscopes write 0 or −1 for what they do not know."""
    given = {name: _number(value) for name, value in numbers.items()}
    return {name: value for name, value in {"kind": kind, **given}.items() if value}


def kind_of(*modes: str | None) -> str:
    """Return the kind of optics that a maker's words for an acquisition mode mean, or ""."""
    words = [re.sub(r"\W", "", each).lower() for each in modes if each]
    found = (kind for kind, names in _MODES.items() if any(re.search(names, w) for w in words))
    return next(found, "")


def index_of(medium: str | None) -> float:
    """Return the refractive index of an immersion medium, or 0."""
    name = f"{medium} ".lower()
    return next((index for start, index in _MEDIA.items() if name.startswith(start)), 0.0)


def micrometres(value: Any, unit: str = "nm") -> float:
    """Return a length in µm, or 0."""
    return _number(value) * LENGTHS.get(unit, ("", 0.0))[1]


def of_ome(image: Element, root: Element) -> tuple[Stated, ...]:
    """Read an image of OME-XML, whose objective is described under the `root`."""
    settings = next(image.iterfind("{*}ObjectiveSettings"), Element("")).attrib
    listed = root.findall("{*}Instrument/{*}Objective")
    used = [each for each in listed if each.get("ID") == settings.get("ID") or len(listed) == 1]
    lens = used[0].attrib if used else {}
    medium = index_of(settings.get("Medium")) or index_of(lens.get("Immersion"))
    return tuple(
        stated(
            kind_of(each.get("AcquisitionMode")),
            aperture=lens.get("LensNA"),
            index=_number(settings.get("RefractiveIndex")) or medium,
            **{
                name: micrometres(each.get(key), each.get(f"{key}Unit", "nm"))
                for name, key in (
                    ("wavelength", "EmissionWavelength"),
                    ("excitation", "ExcitationWavelength"),
                )
            },
        )
        for each in image.iterfind(".//{*}Channel")
    )


def of_czi(xml: Element, channels: list[Element]) -> tuple[Stated, ...]:
    """Read these channels of a CZI's metadata."""
    settings = "Metadata/Information/Image/ObjectiveSettings/"
    named = {each.get("Id") for each in xml.iterfind(settings + "ObjectiveRef")}
    listed = xml.findall("Metadata/Information/Instrument/Objectives/Objective")
    used = (each for each in listed if each.get("Id") in named or len(listed) == 1)
    lens = next(used, Element(""))
    index = xml.findtext(settings + "RefractiveIndex") or index_of(lens.findtext("Immersion"))
    return tuple(
        stated(
            kind_of(*map(each.findtext, ("AcquisitionMode", "ChannelType", "IlluminationType"))),
            aperture=lens.findtext("LensNA"),
            index=index,
            wavelength=micrometres(each.findtext("EmissionWavelength")),
            excitation=micrometres(each.findtext("ExcitationWavelength")),
            pinhole=each.findtext("PinholeSizeAiry"),
        )
        for each in channels
    )


def of_nd2(channel: Any) -> Stated:
    """Read a channel of the nd2 library's metadata."""
    microscope, light = channel.microscope, channel.channel
    return stated(
        kind_of(*microscope.modalityFlags),
        aperture=microscope.objectiveNumericalAperture,
        index=microscope.immersionRefractiveIndex,
        wavelength=micrometres(light.emissionLambdaNm),
        excitation=micrometres(light.excitationLambdaNm),
    )


def of_lif(image: Element, channels: int) -> tuple[Stated, ...]:
    """Read an image's element in a LIF. Its channels are the active detectors of each scan."""
    hardware = "Data/Image/Attachment[@Name='HardwareSetting']/"
    scanner = image.find(hardware + "ATLConfocalSettingDefinition")
    main = image.find(hardware + "ATLCameraSettingDefinition") if scanner is None else scanner
    if main is None:
        return ()
    lens = {"aperture": main.get("NumericalAperture"), "index": main.get("RefractionIndex")}
    if scanner is None:
        bands = [each.get("EmissionWavelength") for each in main.iter("WideFieldChannelInfo")]
        bands = bands if len(bands) == channels else [None] * channels
        return tuple(stated("widefield", **lens, wavelength=micrometres(b)) for b in bands)
    scans = image.findall(hardware + "*/LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    found = [each for scan in scans or [scanner] for each in _lif_detectors(scan, scanner)]
    return tuple(
        each | stated(**lens) for each in (found if len(found) == channels else [{}] * channels)
    )


def _lif_detectors(scan: Element, main: Element) -> list[Stated]:
    bands = {b.get("Channel"): b for each in (main, scan) for b in each.iter("MultiBand")}
    lit = (each for each in scan.iter("LaserLineSetting") if _number(each.get("IntensityDev")))
    lasers, found = [micrometres(each.get("LaserLine")) for each in lit], list[Stated]()
    for detector in (each for each in scan.iter("Detector") if each.get("IsActive") == "1"):
        if (band := bands.get(detector.get("Channel"))) is None:
            found.append({})
            continue
        left, right = (micrometres(band.get(key)) for key in ("LeftWorld", "RightWorld"))
        below, infrared = max((x for x in lasers if x < left), default=0), max(lasers, default=0)
        twice = not below and infrared > right
        found.append(
            stated(
                "two-photon" if twice else "confocal",
                wavelength=(left + right) / 2,
                excitation=infrared if twice else below,
                pinhole=scan.get("PinholeAiry", main.get("PinholeAiry")),
            )
        )
    return found


def of_lsm(given: dict[str, Any]) -> tuple[Stated, ...]:
    """Read tifffile's LSM metadata, which names the objective as in ``63x/1.4 Oil``."""
    scan, channels = given.get("ScanInformation", {}), given["DimensionChannels"]
    name = str(scan.get("Objective"))
    named, medium = (
        re.search(r"\dx/(\d\.\d+)", name),
        re.search(r"\b(W\b|Oil|Water|Glyc|Sil|Imm)", name),
    )
    lens = (
        {"aperture": named[1], "index": index_of(medium[1] if medium else "air")} if named else {}
    )
    bands = list(given.get("ChannelWavelength", ()))
    lasers = [
        micrometres(laser.get("Wavelength"))
        for track in scan.get("Tracks", ())
        for laser in track.get("IlluminationChannels", ())
    ]
    found = []
    for band in bands if len(bands) == channels else [(0, 0)] * channels:
        left, right = (micrometres(each, "m") for each in band)
        twice = bool(lasers) and min(lasers) > max(right, 0.68)
        laser = min(lasers) if twice else max((x for x in lasers if x < right), default=0)
        kind = "two-photon" if twice else "confocal"
        found.append(stated(kind, **lens, wavelength=(left + right) / 2, excitation=laser))
    return tuple(found)


def _number(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return 0.0
    return float(f"{number:.5g}") if 0 < number < math.inf else 0.0
