"""Which files of a folder an earlier run wrote: by its summary, or by their content if that has been lost."""

from __future__ import annotations

from pathlib import Path

from ...display.report.collector import CLIPS
from . import rejected, utterances
from .writer import BAG, BEAMS, PICTURE, SOURCE_COLUMNS, SOURCES, SPECTRUM, SUMMARY, TRACK_COLUMNS, TRACKS, read_summary

_HEADERS = {
    TRACKS: TRACK_COLUMNS,
    SOURCES: SOURCE_COLUMNS,
    utterances.TABLE: utterances.COLUMNS,
    rejected.TABLE: rejected.COLUMNS,
}
_BAG_MARK = "krylov_beam_ros_version"


def earlier_files(folder: Path) -> list[str]:
    """The names of the earlier results. Without a summary, only those of ``process`` are recognised."""
    if summary := read_summary(folder):
        listed = summary.get("files")
        return [SUMMARY, *(name for name in listed if isinstance(name, str))] if isinstance(listed, list) else []
    found = [name for name, columns in _HEADERS.items() if _beginning(folder / name).startswith(",".join(columns))]
    if not ({TRACKS, SOURCES} & set(found) and (folder / SPECTRUM).exists()):  # Tables alone may be the user's copies.
        return []
    found += [BEAMS, SPECTRUM, PICTURE, SUMMARY]
    if utterances.TABLE in found or rejected.TABLE in found:
        found += [name for name in (utterances.FOLDER, CLIPS) if (folder / name).is_dir()]
    return found + [BAG] * (_BAG_MARK in _beginning(folder / BAG / "metadata.yaml"))


def _beginning(path: Path) -> str:
    """Enough of a file for a table's header or a bag's metadata; empty if it cannot be read."""
    try:
        with path.open(encoding="ascii", errors="replace") as file:
            return file.read(1 << 16)
    except OSError:
        return ""
