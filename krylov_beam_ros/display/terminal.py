"""The terminal view: the spectrum over azimuth, the sources, and the WNG against its floor."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from rich.text import Text

from ..dsp.array.geometry import unit_vectors
from ..dsp.results import Spectrum
from ..printable import replace_controls
from .captions import Caption
from .rviz_spectrum import Profile, levels

_BARS, _PLAIN_BARS = " ▁▂▃▄▅▆▇█", " ....::::#"
_COLOURS = ("blue", "blue", "cyan", "green", "yellow", "bright_yellow")
_MARGIN = 9
_MAX_ROWS = 12
_WNG_ROWS = 3
_WNG_SPAN_DB = 12.0
_TOLERANCE_DB = 0.01

Direction = tuple[float, float]


@dataclass
class Dashboard:
    """The latest of everything, and how to draw it."""

    title: str = ""
    waiting: str = "waiting for the beamformer"
    """Shown in place of a spectrum."""
    spectrum: Spectrum | None = None
    beams_deg: Sequence[Direction] = ()
    truth_deg: Sequence[Direction] = ()
    problems: Sequence[str] = ()
    loading: str = ""
    load: float = 0.0
    lost_samples: int = 0
    floor_db: float = math.nan
    wng_db: deque[float] = field(default_factory=lambda: deque(maxlen=400))
    """The lowest WNG of each tenth of a second."""
    _profile: Profile | None = None
    words: deque[Caption] = field(default_factory=lambda: deque(maxlen=3))
    """The latest transcripts."""

    def line(self) -> str:
        """One line for a log."""
        parts = [] if self.spectrum or self.wng_db else [self.waiting]
        if self.spectrum is not None:
            peak = self.spectrum.azimuth_deg[np.argmax(self.spectrum.power_db)]
            sources = ", ".join(
                f"#{each.id} at {round(each.azimuth_deg) % 360}" for each in self.spectrum.sources if each.active
            )
            parts += [f"peak at {peak:.0f} deg", f"sources: {sources or 'none'}"]
        if self.wng_db:
            parts.append(self._wng_text())
        return replace_controls(" | ".join([*parts, *self.problems]), "?")

    def render(self, width: int, height: int, ascii_only: bool = False) -> Text:
        """A screen of at most this size."""
        bars, columns = _PLAIN_BARS if ascii_only else _BARS, max(8, width - _MARGIN - 1)
        head = [Text(replace_controls(self.title, "?"), "bold")]
        for problem in self.problems[:3]:
            text = replace_controls(problem, "?")
            head += [Text(text[at : at + width], "red") for at in range(0, min(len(text), 2 * width), width)]
        foot = [*self._wng_lines(columns, bars), *self._source_lines()]
        for caption_line in (caption.line for caption in self.words):
            foot.append(Text(caption_line.encode("ascii", "replace").decode() if ascii_only else caption_line, "bold"))
        rows = min(_MAX_ROWS, max(2, height - len(head) - len(foot) - 4))
        lines = [*head, *self._spectrum_lines(columns, rows, bars), *foot][: max(1, height - 1)]
        for line in lines:
            line.truncate(width, overflow="crop")
        return Text("\n").join(lines)

    def _spectrum_lines(self, columns: int, rows: int, bars: str) -> list[Text]:
        spectrum = self.spectrum
        if spectrum is None:
            return [Text(replace_controls(self.waiting, "?"), "dim")]
        if self._profile is None or not self._profile.suits(spectrum):
            self._profile = Profile(spectrum)
        profile, angles = self._profile, self._profile.angles_deg
        power = profile.fold(spectrum.power_db)
        start, span = (-180.0, 360.0) if profile.closed else (angles[0], max(angles[-1] - angles[0], 1.0))

        def column(angle: float) -> int:
            return min(columns - 1, int((angle - start) % 360.0 / span * columns))

        def nearest(direction: Direction) -> int:
            level = unit_vectors(direction[0], direction[1] if profile.upright else 0.0)
            return column(direction[0] if profile.closed else angles[np.argmax(profile.directions @ level)])

        shares = levels(power)
        centres = start + (np.arange(columns) + 0.5) * span / columns
        heights = np.interp(centres, angles, shares, period=360.0 if profile.closed else None)
        np.maximum.at(heights, [column(angle) for angle in angles], shares)  # a peak narrower than a column
        colours = [_COLOURS[int(share * (len(_COLOURS) - 1))] for share in heights]
        top_db = power.min() + np.ptp(power) / (shares.max() or 1.0)  # a shallow spectrum does not fill the chart
        lines = _chart(heights, rows, bars, colours, f"{top_db:.0f} dB", "")
        ticks = np.linspace(start, start + span, 9 if columns >= 60 else 5)[:-1]
        lines.append(
            _marks("degrees", columns, [(column(t), f"|{t if profile.upright else t % 360:.0f}") for t in ticks])
        )
        sources = [((each.azimuth_deg, each.elevation_deg), f"#{each.id}") for each in spectrum.sources if each.active]
        lines.append(_marks("heard", columns, [(nearest(where), name) for where, name in sources], "bold magenta"))
        if self.truth_deg:
            lines.append(_marks("truth", columns, [(nearest(where), "*") for where in self.truth_deg], "bold green"))
        lines.append(_marks("beams", columns, [(nearest(where), "^") for where in self.beams_deg], "bold yellow"))
        return lines

    def _wng_text(self) -> str:
        lowest = min(list(self.wng_db)[-10:])
        verdict = "UNDER" if lowest < self.floor_db - _TOLERANCE_DB else "holds"
        return f"lowest WNG {lowest:.2f} dB, {verdict} its floor of {self.floor_db:.2f} dB"

    def _wng_lines(self, columns: int, bars: str) -> list[Text]:
        if not self.wng_db:
            return []
        margins = np.array(self.wng_db)[-columns:] - self.floor_db
        span = min(_WNG_SPAN_DB, max(1.0, math.ceil(margins.max())))
        colours = ["red" if margin < -_TOLERANCE_DB else "green" for margin in margins]
        figures = f"{self._wng_text()} | {replace_controls(self.loading, '?')}, {self.load:.0%} CPU"
        lost = f", {self.lost_samples} samples lost" if self.lost_samples else ""
        return [Text(figures + lost), *_chart(margins / span, _WNG_ROWS, bars, colours, f"+{span:.0f} dB", "floor")]

    def _source_lines(self) -> list[Text]:
        lines = [
            Text(
                f"#{each.id:<4} azimuth {round(each.azimuth_deg, 1) % 360:5.1f}  elevation {each.elevation_deg:5.1f}  "
                f"strength {each.strength:.4f}" + (f"  beam {each.beam}" if each.beam >= 0 else ""),
                "magenta" if each.active else "dim",
            )
            for each in sorted(self.spectrum.sources if self.spectrum else (), key=lambda each: each.id)
        ]
        return lines + [Text()] * (4 - len(lines))  # the charts keep their size as sources come and go


def _chart(shares: np.ndarray, rows: int, bars: str, colours: Sequence[str], top: str, bottom: str) -> list[Text]:
    """Upright bars for shares from 0 to 1. Even the lowest shows."""
    steps = len(bars) - 1
    filled = np.maximum(1, np.rint(np.nan_to_num(shares) * rows * steps)).astype(int)
    lines = []
    for row in reversed(range(rows)):
        line = _label(top if row == rows - 1 else bottom if row == 0 else "")
        for height, colour in zip(np.clip(filled - row * steps, 0, steps), colours):
            line.append(bars[height], colour if height else None)
        lines.append(line)
    return lines


def _marks(label: str, columns: int, marks: Iterable[tuple[int, str]], style: str = "") -> Text:
    cells = [" "] * columns
    for at, text in marks:
        at = min(at, columns - len(text))
        cells[at : at + len(text)] = text
    return _label(label).append("".join(cells), style or None)


def _label(text: str) -> Text:
    return Text().append(f"{text:>{_MARGIN - 1}} ", "dim")
