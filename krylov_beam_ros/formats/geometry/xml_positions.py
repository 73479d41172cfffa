"""The positions in the XML files of Acoular and HARK."""

from __future__ import annotations

import re
from xml.etree import ElementTree

import numpy as np

from ...dsp.array.geometry import unit_vectors
from ...errors import InputError
from .delimited import is_number

_HARK_AXES = {"cartesian": ("x", "y", "z"), "polar": ("azimuth", "elevation", "radius")}


def parse_xml(text: str, name: str) -> ElementTree.Element:
    """The root of a document whose text is decoded already, whatever encoding it declares."""
    if "<!ENTITY" in text:
        raise InputError(f"{name} declares XML entities, which a geometry file does not need; write the values out")
    try:
        return ElementTree.fromstring(re.sub(r"<\?xml[^>]*\?>", "", text, count=1))
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}); correct it there") from None


def elements(root: ElementTree.Element, tag: str) -> list[ElementTree.Element]:
    """The elements of one name, in any case and namespace."""
    return [element for element in root.iter() if element.tag.rpartition("}")[2].lower() == tag]


def attributes(element: ElementTree.Element) -> dict[str, str]:
    """An element's attributes, in lower case and trimmed."""
    return {key.lower(): value.strip().lower() for key, value in element.attrib.items()}


def hark_positions(root: ElementTree.Element, name: str) -> np.ndarray:
    """(M, 3) positions in the file's own unit, in the order of their ids."""
    lists = [(attributes(each).get("type", "microphone"), each) for each in elements(root, "positions")]
    microphone_lists = [each for kind, each in lists if kind == "microphone"]
    if len(microphone_lists) != 1:
        kinds = ", ".join(repr(kind[:20]) for kind, _ in lists[:4]) or "none"
        raise InputError(
            f"{name} needs one <positions> of type 'microphone', and has {kinds}; give HARK's microphones.xml"
        )
    system = attributes(microphone_lists[0]).get("coordinate", "cartesian")
    if system not in _HARK_AXES:
        raise InputError(f"{name}: the coordinate {system[:20]!r} is not known; use cartesian or polar")
    rows = []
    for index, element in enumerate(elements(microphone_lists[0], "position")):
        values = {"id": str(index)} | attributes(element)
        for key in ("id", *_HARK_AXES[system]):
            if not is_number(values.get(key, "")):
                raise InputError(f"{name}: <position> number {index + 1} has no number for {key}; give it one")
        rows.append([float(values[key].replace(",", ".")) for key in ("id", *_HARK_AXES[system])])
    if len({row[0] for row in rows}) != len(rows):
        raise InputError(f"{name}: two <position> elements have the same id; number them in channel order")
    table = np.array(sorted(rows)).reshape(-1, 4)
    return table[:, 1:] if system == "cartesian" else table[:, 3:] * unit_vectors(table[:, 1], table[:, 2])
