"""Puts new settings to work once their kernels are ready. Until then the audio goes on with the old ones."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

from ... import kernels
from ...dsp.array.geometry import MicArray
from ...dsp.kernel_parts import kernel_parts
from ...dsp.plan import make_plan
from ...dsp.settings import Settings
from ...errors import InputError
from ...kernels.building import preparing
from ..common.diagnostics import Reporter
from .pipeline import Pipeline

_COMPILING = "the new settings wait for their kernels to be compiled; krylov-beam compile does that beforehand"
_SCAN_DEFERRED = "the scan starts once its kernels are compiled; krylov-beam compile does that beforehand"
_FAILED = "the new settings are not in force, as their kernels could not be compiled; run krylov-beam compile"


class Switch:
    """Stands between the parameters and ``Pipeline.configure``.

    Steered beams need no scan. On the first start they begin without it, if ``can_wait_for_scan`` is true by then.
    """

    def __init__(
        self, pipeline: Pipeline, reporter: Reporter, can_wait_for_scan: Callable[[], bool] | None = None
    ) -> None:
        self._pipeline, self._reporter = pipeline, reporter
        self._preparation: preparing.Preparation | None = None
        self._settings = pipeline.settings
        self._array: MicArray | None = None
        self.defers_scan = False
        """Whether the beams have started while the scan's kernels are still being compiled."""
        # Without a cache, no other process could compile for this one later.
        parts = _parts(self._settings, None) if preparing.has_cache() else tuple(preparing.PARTS)
        if can_wait_for_scan and parts == ("beams", "scan") and not self._settings.follow_sources:
            kernels.prepare("beams")
            preparing.load_cached()
            self.defers_scan = bool(preparing.pending(parts)) and can_wait_for_scan()
        if self.defers_scan:
            pipeline.settings, self._preparation = replace(self._settings, scan_rate_hz=0), preparing.Preparation(parts)
        else:
            kernels.prepare(*parts)
            preparing.load_cached()  # so that a change takes effect at once, where the cache allows

    @property
    def array(self) -> MicArray | None:
        """The one that was asked for last."""
        return self._array if self._preparation and not self.defers_scan else self._pipeline.array

    @property
    def waiting(self) -> bool:
        """Whether some settings are not in force yet."""
        return self._preparation is not None

    def configure(self, settings: Settings, array: MicArray | None) -> None:
        """As ``Pipeline.configure``, but what needs more kernels is only checked now."""
        self.start_scan()
        pipeline, parts = self._pipeline, _parts(settings, array)
        if not preparing.pending(parts):
            pipeline.configure(settings, array)
            self.close()
            return
        if array is not None and (engine := pipeline.engine) is not None:
            sizes = (engine.fft_size, engine.hop_size) if array is pipeline.array else None
            make_plan(array, engine.sample_rate, settings, sizes)
        with contextlib.suppress(InputError):  # so that steering, for one, need not wait for speech beams
            interim = replace(settings, beam_mode=pipeline.settings.beam_mode)
            if array is pipeline.array and not preparing.pending(_parts(interim, array)):
                pipeline.configure(interim, array)
        if self._preparation is None or self._preparation.parts != parts or self._preparation.failed:
            self.close()
            self._preparation = preparing.Preparation(parts)
        self._settings, self._array = settings, array

    def tick(self) -> None:
        """Go on preparing, for a few milliseconds."""
        if (preparation := self._preparation) is None:
            return
        if not preparation.poll():
            if preparation.failed and self.defers_scan:
                self.start_scan()
            elif preparation.failed or preparation.compiling:
                cause = _FAILED if preparation.failed else _SCAN_DEFERRED if self.defers_scan else _COMPILING
                self._reporter.condition("kernels", cause, error=preparation.failed)
            return
        self._put_in_force()

    def start_scan(self) -> None:
        """Compile the rest of a deferred scan now. The audio waits meanwhile, as it does before any start."""
        if self.defers_scan:
            self._put_in_force()

    def _put_in_force(self) -> None:
        array = self.array
        self.close()
        kernels.prepare(*_parts(self._settings, array))
        try:
            self._pipeline.configure(self._settings, array)
        except InputError as error:
            self._reporter.condition("kernels", f"the new settings are not in force: {error}", error=True)

    def close(self) -> None:
        """Stop waiting."""
        if self._preparation is not None:
            self._preparation.close()
            self._preparation = None
        self.defers_scan = False
        self._reporter.condition("kernels", None)


def _parts(settings: Settings, array: MicArray | None) -> tuple[str, ...]:
    return kernel_parts(array.size if array else 0, settings)
