"""How the experiments' pictures name and colour each method."""

from __future__ import annotations

from typing import Any

_STYLES: dict[str, tuple[str, str, Any, float]] = {
    "omniscient": ("Omniscient Capon", "black", "-", 1.2),
    "evd": ("Exact EVD", "#56b4e9", "-", 3.2),
    "lanczos": ("Lanczos, guarded", "#d55e00", "-", 1.2),
    "lanczos_unguarded": ("Lanczos, as in the paper", "#7b3294", (0, (3, 2)), 1.1),
    "tight": ("Tight", "#009e73", "-", 1.1),
    "cox": ("Cox's scaled projection", "#e6ab02", "-", 1.1),
    "batch_capon": ("Batch Capon", "#cc79a7", "-", 1.1),
    "delay_and_sum": ("Conventional", "#808080", "-", 1.1),
}
DRAWN = tuple(_STYLES)


def label(method: str) -> str:
    """The method's name in a picture."""
    return _STYLES[method][0]


def line(method: str) -> dict[str, Any]:
    """The keywords of the method's line."""
    return dict(zip(("label", "color", "linestyle", "linewidth"), _STYLES[method]))


def draw_floor(axes: Any, floor_db: float) -> None:
    """Mark the WNG floor."""
    axes.axhline(floor_db, color="red", linestyle=":", linewidth=1.2, label=f"Floor, {floor_db:.2f} dB", zorder=5)


def finish(axes: Any, x_label: str, y_label: str, legend: bool = False) -> None:
    """Label a line plot, with its legend outside."""
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    if legend:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1.0), frameon=False, fontsize="small")
