"""The page's HTML. It loads nothing from a network, and every text in it is escaped."""

from __future__ import annotations

import base64
import hashlib
import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...printable import replace_controls
from ..figures import source_colour

MARK = '<meta name="generator" content="krylov_beam_ros">'
_READY_ROWS = 50
"""Later rows have links, which become players as they scroll into view: a browser slows down with thousands."""
_MAX_SOURCES = 20
_STYLE = """
:root { color-scheme: light dark; --line: #8884; --faint: #777; }
body { font: 16px/1.45 system-ui, sans-serif; max-width: 76rem; margin: 1.5rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; margin-bottom: 0; }
h2 { font-size: 1.1rem; margin: 1.4rem 0 .4rem; }
h1, li, .words { overflow-wrap: anywhere; }
img { width: min(100%, 54rem); }
.faint, small, th { color: var(--faint); font-weight: normal; }
p { margin: .3rem 0; }
.warnings { border-left: 4px solid #e0a000; background: #e0a00018; padding: .5rem 1rem .5rem 2rem; }
.row { display: grid; grid-template-columns: 9rem 1fr 17rem 17rem; gap: .2rem .8rem; align-items: center;
  padding: .35rem 0; border-top: 1px solid var(--line); }
.utterance, .rejected { content-visibility: auto; contain-intrinsic-size: auto 3rem; }
.excerpt { grid-template-columns: 9.5rem minmax(0, 30rem); }
.head { border: 0; padding: 0; }
.who { line-height: 1.2; }
.dot { display: inline-block; width: .7em; height: .7em; margin-right: .35em; border: 1px solid #000;
  border-radius: 50%; }
.rejected .words { color: var(--faint); }
.words small { display: block; }
.words .warnings { color: inherit; padding: .1rem .5rem; }
.who b { font-weight: 600; }
audio { width: 100%; height: 2.2rem; }
th, td { text-align: right; padding: .1rem 1.5rem .1rem 0; }
@media (max-width: 58rem) { .row { grid-template-columns: 1fr 1fr; } .head span:nth-child(-n+2) { display: none; } }
"""
_SCRIPT = """
const watcher = new IntersectionObserver(entries => {
  for (const {target, isIntersecting} of entries) {
    if (!isIntersecting) continue;
    watcher.unobserve(target);
    for (const link of target.querySelectorAll("a")) {
      const player = Object.assign(document.createElement("audio"), {controls: true, preload: "none"});
      player.setAttribute("aria-label", link.textContent);
      player.src = link.getAttribute("href");
      link.replaceWith(player);
    }
  }
}, {rootMargin: "600px"});
document.querySelectorAll(".utterance, .rejected").forEach(row => watcher.observe(row));
let playing = null;
document.addEventListener("play", ({target}) => {
  if (playing && playing !== target) playing.pause();
  playing = target;
}, true);
"""
_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
_POLICY = (
    "default-src 'none'; img-src data:; media-src data: file: 'self'; style-src 'unsafe-inline'; "
    f"script-src 'sha256-{_SCRIPT_HASH}'"
)
_END = f"<script>{_SCRIPT}</script></body></html>\n"


@dataclass(frozen=True)
class Row:
    """One utterance. Its two clips are named from the page's folder."""

    start_s: float
    end_s: float
    source_id: int
    azimuth_deg: float
    text: str
    microphone: str
    beam: str
    remark: str = ""
    """What the recogniser made of it, such as a command."""
    warning: str = ""


@dataclass(frozen=True)
class SoundRow:
    """A peak of a sound map, or the microphone to compare it with."""

    name: str
    place: str
    in_band: Path
    whole: Path


@dataclass(frozen=True)
class Content:
    """All that the page shows."""

    title: str
    facts: Sequence[str]
    warnings: Sequence[str]
    sources: Sequence[Mapping[str, Any]]
    picture: Path
    note: str
    rows: Sequence[Row]
    excerpts: Sequence[tuple[str, str]]
    """A label and a clip for each."""
    rejected: Sequence[Row] = ()
    """The sounds that gave no utterance, each with the reason as its text."""


def render(content: Content, embed_from: Path | None) -> str:
    """The page. The clips are read from ``embed_from`` into it, or else are linked to."""
    top = _top(content.title, content.facts, content.warnings)
    if content.picture.is_file():
        top.append(f'<img alt="Power and sources by bearing and time" src="{_data(content.picture, "image/png")}">')
    return "\n".join([*top, *_sounds(content, embed_from), *_sources(content.sources), _END])


def render_map(
    title: str, facts: Sequence[str], warnings: Sequence[str], pictures: Sequence[Path], rows: Sequence[SoundRow]
) -> str:
    """The page of a sound map, with its pictures and clips embedded."""
    lines = _top(title, facts, warnings)
    lines += [f'<img alt="The sound map" src="{_data(path, f"image/{path.suffix[1:]}")}">' for path in pictures]
    if rows:
        lines.append('<h2>Sources</h2><p class="faint">Each clip is brought to the same peak level.</p>')
        lines.append('<div class="row head faint"><span>Source</span><span>Place</span>')
        lines.append("<span>In the band</span><span>All frequencies</span></div>")
    for row in rows:
        players = (
            f'<audio controls aria-label="{_text(row.name)}" src="{_data(clip, "audio/wav")}"></audio>'
            for clip in (row.in_band, row.whole)
        )
        lines.append(
            f'<div class="row"><b>{_text(row.name)}</b><span>{_text(row.place)}</span>{"".join(players)}</div>'
        )
    return "\n".join([*lines, _END])


def _top(title: str, facts: Sequence[str], warnings: Sequence[str]) -> list[str]:
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        MARK,
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{_text(title)}</title><style>{_STYLE}</style></head><body>",
        f'<h1>{_text(title)}</h1><p class="faint">{" ".join(map(_text, facts))}</p>',
    ]
    if warnings:
        items = "".join(f"<li>{_text(sentence)}</li>" for sentence in warnings)
        lines.append(f'<h2>Warnings</h2><ul class="warnings">{items}</ul>')
    return lines


def _sounds(content: Content, folder: Path | None) -> Iterator[str]:
    def player(clip: str, label: str, ready: bool = True) -> str:
        if not clip:
            return "<span></span>"
        address = _data(folder / clip, "audio/wav") if folder else clip
        if not ready:
            return f'<a href="{address}">{label}</a>'
        loading = "metadata" if folder else "none"
        return f'<audio controls preload="{loading}" aria-label="{label}" src="{address}"></audio>'

    def table(rows: Sequence[Row], kind: str, *heads: str) -> Iterator[str]:
        labels = "".join(f"<span>{label}</span>" for label in (*heads, "Microphone", "Beam"))
        yield f'<div class="row head faint">{labels}</div>'
        for index, row in enumerate(rows):
            who = _named(row.source_id) if row.source_id >= 0 else "Beam" if kind == "utterance" else "Sound"
            yield (
                f'<div class="row {kind}"><span class="who"><b>{who} at {round(row.azimuth_deg) % 360}°</b><br>'
                f"<small>{_clock(row.start_s)} to {_clock(row.end_s)}</small></span>"
                f'<span class="words" dir="auto">{_text(row.text)}{_notes(row)}</span>'
                f"{player(row.microphone, 'Microphone', index < _READY_ROWS)}"
                f"{player(row.beam, 'Beam', index < _READY_ROWS)}</div>"
            )

    yield "<h2>Who said what</h2>" if content.rows else "<h2>The first seconds</h2>"
    yield f'<p class="faint">{_text(content.note)} Each clip is brought to the same peak level.</p>'
    for label, clip in content.excerpts:
        yield f'<div class="row excerpt"><span>{label}</span>{player(clip, label)}</div>'
    if content.rows:
        yield from table(content.rows, "utterance", "Talker", "Words")
    if content.rejected:
        yield "<h2>Sounds that gave no utterance</h2>"
        yield from table(content.rejected, "rejected", "Source", "Why")


def _notes(row: Row) -> str:
    notes = {"remark": row.remark, "warnings": row.warning}
    return "".join(f'<small class="{kind}">{_text(text)}</small>' for kind, text in notes.items() if text)


def _named(source_id: int) -> str:
    return f'<span class="dot" style="background:{source_colour(source_id)}"></span>#{source_id}'


def _sources(sources: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    if not sources:
        return
    yield "<h2>Sources</h2><table><tr><th>Source<th>Azimuth<th>Elevation<th>Active for<th>Channel of the beams"
    for each in sources[:_MAX_SOURCES]:
        yield (
            f"<tr><td>{_named(each['id'])}<td>{round(each['azimuth_deg']) % 360}°<td>{round(each['elevation_deg'])}°"
            f"<td>{each['active_s']:.1f} s<td>{each['beam'] if each['beam'] >= 0 else 'none'}"
        )
    yield "</table>"
    if len(sources) > _MAX_SOURCES:
        yield f'<p class="faint">And {len(sources) - _MAX_SOURCES} fainter ones.</p>'


def _clock(time_s: float) -> str:
    minutes, tenths = divmod(round(10 * time_s), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def _text(text: str) -> str:
    return html.escape(replace_controls(text))


def _data(path: Path, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
