"""What every stage of a hop starts from: the recent audio of the microphones in use, and its SCMs."""

from __future__ import annotations

import numpy as np

from ..kernels import dc
from .array.steering import SteeringModel
from .beams.subbands import SubbandBeamformer
from .echo.aec import EchoCanceller
from .plan import BANK_SETTINGS, Plan
from .stft import Analysis, analysis_window


class FrontEnd:
    """Holds one stream's samples, and rebuilds the SCMs from them when the settings or the microphones change."""

    def __init__(self, plan: Plan, origin: int = 0) -> None:
        self.plan = plan
        self.origin = origin
        """The stream's index of the first sample."""
        self.analysis = Analysis(plan.array.channel_map, plan.fft_size, plan.hop_size, plan.settings.window)
        self.live = np.arange(plan.array.size)
        """The microphones in use."""
        self._all_live = True
        self.levels: np.ndarray | None = None
        """(M,) the relative amplitudes of all the microphones, if they differ."""
        self.orientation: np.ndarray | None = None
        """The array's (3, 3) rotation in the fixed frame at this hop, less any jumps; None while poses are missing."""
        self.quiet = False
        """Whether there has lately been nothing but diffuse, stationary noise."""
        self.echo: EchoCanceller | None = None
        """The AEC, in the modes that have one."""
        leakage = np.fft.rfft(analysis_window(plan.fft_size))[:, None]
        self._leakage = (leakage / leakage[0]).astype(np.complex64)
        self._rebuild()

    def steering_model(self, fft_size: int = 0) -> SteeringModel:
        """For the microphones in use, at their levels; at the bins of ``fft_size``, or else of the engine's STFT."""
        return self.plan.steering_model(self.live, self.levels, fft_size)

    def use(self, plan: Plan, live: np.ndarray) -> None:
        """Switch to a plan and a set of microphones."""
        stale = plan.differs(self.plan, BANK_SETTINGS) or not np.array_equal(live, self.live)
        self.analysis.keep(plan.settings.window)
        self.plan, self.live, self._all_live = plan, live, len(live) == plan.array.size
        if not plan.settings.mode.cancels_echo:
            self.echo = None
        elif self.echo is None:
            self.echo = EchoCanceller(plan, self.analysis, live)
        else:
            self.echo.use(plan, live)
        if stale:
            self._rebuild()

    def in_use(self, spectrum: np.ndarray) -> np.ndarray:
        """The columns of an (all bins, all microphones) spectrum that are in use."""
        return spectrum if self._all_live else spectrum.take(self.live, axis=1)

    def without_dc(self, spectrum: np.ndarray) -> np.ndarray:
        """An (all bins, M) spectrum less the DC offsets, which leak into every bin and are coherent there."""
        out = np.empty(spectrum.shape, np.complex64)
        dc.remove(spectrum, self._leakage, out)
        return out

    def levelled(self, spectrum: np.ndarray) -> np.ndarray:
        """A spectrum of the microphones in use, divided by their relative amplitudes."""
        return spectrum if self.levels is None else spectrum * (1 / self.levels[self.live])

    def _rebuild(self) -> None:
        plan = self.plan
        self.subbands = SubbandBeamformer(len(self.live), plan.fft_size, plan.bins, plan.settings)
        for end in self.analysis.recent_ends(plan.settings.window):
            self.subbands.mpdr.step(self.in_use(self.analysis.spectrum(end)), plan.bins)
