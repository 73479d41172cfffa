"""Which of a folder's utterances and report are an earlier run's, and which are the user's own."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from ...display.report.collector import CLIPS, PAGE
from ...display.report.page import MARK
from ...errors import InputError
from . import rejected, utterances
from .folder import check_inputs_kept, check_replaceable

NAMES = (utterances.TABLE, utterances.FOLDER, CLIPS, rejected.TABLE)
_SECOND_PAGE = f"krylov_beam_{PAGE}"


def replaced_files(folder: Path, earlier: Collection[str], inputs: Iterable[str], speech: bool) -> list[str]:
    """What goes with the ``earlier`` run's other files. Raises ``InputError`` if anything else would be lost."""
    replaced = [name for name in NAMES if name in earlier]
    check_replaceable(folder, NAMES if speech else (), replaced)
    for name in replaced:
        for entry in (folder / name).iterdir() if (folder / name).is_dir() else ():
            if not re.fullmatch(r"\d{4,}\.wav", entry.name):
                raise InputError(f"{entry} would be lost with the earlier results; move it, or change --out")
    check_inputs_kept(folder, replaced, inputs)
    return replaced


def page_name(folder: Path) -> str:
    """``report.html``, unless the folder has one that another program wrote."""
    try:
        with (folder / PAGE).open("rb") as file:
            return PAGE if MARK.encode() in file.read(400) else _SECOND_PAGE
    except OSError:
        return _SECOND_PAGE if os.path.lexists(folder / PAGE) else PAGE
