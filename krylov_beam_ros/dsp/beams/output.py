"""The beams' samples, without a gap or a repeat, whichever kind of beam forms them and however long its frames are."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..echo._suppression import GainRamp
from ..front_end import FrontEnd
from ..results import RejectedSound, Utterance, Voice
from ..speech.conversation import Conversation
from ..stft import Synthesis
from .interface import Beamformer
from .pointing import Pointing


class BeamOutput:
    """Forms and synthesises the beams, and keeps their samples until they are collected."""

    def __init__(self, front: FrontEnd, kind: type[Beamformer], identify: Callable[..., int] | None = None) -> None:
        self._front, self._identify = front, identify
        self.given = 0
        """Samples of the stream that have their beams."""
        self._pieces: list[np.ndarray] = []
        self._fading: tuple[np.ndarray, np.ndarray] | None = None
        self._ended: list[Conversation] = []
        self._ramp = GainRamp()
        self._start(kind)

    def _start(self, kind: type[Beamformer]) -> None:
        self.beamformer = beamformer = kind(self._front, self.given)
        if beamformer.conversation and self._identify:
            beamformer.conversation.detector.identify = self._identify
        self._first, self._beams = self.given, self._front.plan.beam_count
        self._synthesis = Synthesis(self._beams, beamformer.fft_size, beamformer.hop_size)
        self._formed = self.given - self.given % beamformer.hop_size

    def aim(self, kind: type[Beamformer], pointing: Pointing) -> None:
        """Point the beams. Another ``kind`` starts from the held audio, and fades in as the old one fades out."""
        if self._beams != self._front.plan.beam_count:
            self._beams, self._fading = self._front.plan.beam_count, None
            self._synthesis.resize(self._beams)
        if type(self.beamformer) is not kind:
            self.finish(self.given)
            if self.given > self._first:
                self._fading = self._synthesis.tail(self.beamformer.hop_size)
            self._start(kind)
        self._channels = np.array(pointing.channels, np.int64)
        self._leading = pointing.channels == list(range(len(pointing.channels)))
        self._spectra = np.zeros((self._beams, self.beamformer.fft_size // 2 + 1), np.complex64)
        self.beamformer.aim(pointing)

    def process(self, spectrum: np.ndarray, worst: np.ndarray) -> None:
        """Take the newest hop's (bins, M) spectrum. Raises ``worst`` to each beam's greatest |w|^2."""
        front, taken, form = self._front, self._front.analysis.taken, self.beamformer.form
        if self._leading:
            worst = worst[: len(self._channels)]
        else:
            form = self._form_scattered
        while self._formed < taken:
            self._formed = end = self._formed + front.plan.hop_size
            spectra = form(end, spectrum if end == taken else front.in_use(front.analysis.spectrum(end)), worst)
            if spectra is not None:
                self._synthesise(spectra, end)

    def jump(self, count: int) -> None:
        """Pass over ``count`` silent samples, a whole number of hops."""
        self.beamformer.settle()
        if self.beamformer.conversation:
            self.beamformer.conversation.jump(count)
        self._pieces.append(np.zeros((count, self._beams), np.float32))
        self.given, self._formed = self.given + count, self._formed + count

    def end_utterances(self) -> None:
        """Finish those that are under way."""
        self.beamformer.settle()
        if self.beamformer.conversation:
            self.beamformer.conversation.end_utterances()

    def finish(self, last: int) -> None:
        """End the beams before sample ``last``."""
        self.beamformer.settle()
        if self.beamformer.conversation:
            self.beamformer.conversation.finish(last)
            self._ended.append(self.beamformer.conversation)
        if self.given > last:
            self._pieces, self.given = [np.concatenate(self._pieces)[: last - self.given]], last

    def collect_rejected(self) -> tuple[RejectedSound, ...]:
        """The sound events that have given no utterance since the last call. Call it before ``collect``."""
        rejected: tuple[RejectedSound, ...] = ()
        for conversation in (*self._ended, self.beamformer.conversation):
            if conversation and conversation.detector.rejected:
                rejected, conversation.detector.rejected = (*rejected, *conversation.detector.rejected), []
        return rejected

    def collect(self) -> tuple[np.ndarray, tuple[Utterance, ...], Voice | None]:
        """The (n, beams) samples, the utterances and the voice that have been completed since the last call."""
        pieces, self._pieces = self._pieces or [np.zeros((0, self._beams), np.float32)], []
        conversation = self.beamformer.conversation
        utterances, voice = conversation.collect() if conversation else ((), None)
        while self._ended:
            earlier, last_words = self._ended.pop().collect()
            utterances, voice = earlier + utterances, voice or last_words
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces), utterances, voice

    def _form_scattered(self, end: int, spectrum: np.ndarray, worst: np.ndarray) -> np.ndarray | None:
        """The spectra of all the channels, where those in use are not the first."""
        channels = self._channels
        in_use = worst.take(channels)
        formed = self.beamformer.form(end, spectrum, in_use)
        worst.put(channels, in_use)
        if formed is None:
            return None
        self._spectra[channels] = formed
        return self._spectra

    def _synthesise(self, spectra: np.ndarray, end: int) -> None:
        beamformer = self.beamformer
        piece = np.empty((beamformer.hop_size, self._beams), np.float32)
        self._synthesis.add(spectra, piece)
        early = self.given - (end - beamformer.fft_size)
        if early >= len(piece):  # The first frames reach back before what is wanted.
            return
        piece = piece[early:] if early else piece
        if self._fading:
            (tail, later), (share, rest) = (np.split(part, [len(piece)]) for part in self._fading)
            piece[: len(tail)] += tail - share * piece[: len(tail)]
            self._fading = (later, rest) if len(later) else None
        if beamformer.conversation:
            beamformer.conversation.add(piece, self.given)
            self._ramp.process(piece, beamformer.conversation.output_gain)
        self._pieces.append(piece)
        self.given += len(piece)
