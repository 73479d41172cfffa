"""Finds the point sources behind a map, with positions off its grid and levels free of each other's lobes.

CLEAN-SC proposes candidates. They join a model one at a time, the one that explains the most first (orthogonal least
squares). After each, all positions move to the deterministic maximum likelihood (Ziskind and Wax, 1988) by Gauss-Newton
steps. A candidate stays if noise cannot explain it, and if it is incoherent with the others, which no sidelobe is.

Such a fit would tile an extended source, such as a slit, with points that each hold an arbitrary part of it. Where that
starts, the search begins again and moves only the newest source, so that the peaks are those of CLEAN-SC, a beam apart.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from ..array.geometry import spherical_paths
from ..array.steering import FreeField
from .scanner import Components, Scanner
from .view import View


@dataclass(frozen=True)
class FitTuning:
    """The constants of the search for sources."""

    false_alarms: float = 1e-8
    """The chance that noise passes for a source in one beam and bin. More finds fainter sources, and false ones."""
    least_excess: tuple[float, float] = (4.0, 1.7)
    """The factor by which a source must exceed noise, in one bin or over the band, however long the average. Less finds
    fainter sources, and takes the unevenness of a room's reverberation for some."""
    range_db: float = 25.0
    """Sources further under the loudest are not sought: errors of the geometry and the gains leave as much."""
    most_coherence: float = 0.5
    """A more coherent candidate is another source's reflection or distortion. Less loses sources in short audio."""
    most_overlap: float = 0.85
    """The largest squared cosine of two steering vectors. More resolves closer pairs, with less certain levels."""
    smear_bins: float = 1.2
    """A bin's width smears an oblique source into a pair. Sources must differ by more than so many bins would make."""
    neighbour_overlap: float = 0.1
    """Sources that overlap more share a beam. They are parted only by the joint fit."""
    chain_radians: float = 2.3
    """A source with two neighbours within this phase difference, 1.4 beams, suggests an extended source."""
    extended_share: float = 0.2
    """It is taken for one if this share of the power is still unexplained. Less gives up sooner on close points."""
    cluster_radians: float = 0.8
    """Components whose phases differ by a smaller root mean square are one candidate: half the beam's power."""
    candidates: int = 12
    """The fewest that may be tried, with room for those that fail or lie outside the view. Each costs a fit."""
    failures: int = 3
    """The search ends when so many fits have failed. More finds sources behind strong reflections, and takes longer."""
    steps: int = 6
    """The most Gauss-Newton steps of one fit."""
    settled_radians: float = 0.03
    """A step that changes the phases by less ends the fit: accuracy against time."""
    ridge: float = 0.02
    """Regularises the beams that give the levels. Less nulls the other sources more deeply, and amplifies noise."""


_TUNING = FitTuning()
_NUDGE = 1e-4
"""Radians, for the derivatives of the steering."""


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def _forms(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """(bins, K) v^H A v of (bins, M, K) vectors."""
    return np.sum(vectors.conj() * (matrices @ vectors), axis=1).real


def _pseudo_inverse(steering: np.ndarray, ridge: float = 1e-6) -> np.ndarray:
    """(bins, K, M) of (bins, M, K)."""
    adjoint = _adjoint(steering).astype(np.complex128)
    gram = adjoint @ steering
    return (np.linalg.inv(gram + ridge * gram * np.eye(gram.shape[1])) @ adjoint).astype(np.complex64)


def _overlaps(steering: np.ndarray) -> np.ndarray:
    """(K, K) the squared cosines between (bins, M, K) steering vectors, in the bin that tells them apart best."""
    gram = np.abs(_adjoint(steering) @ steering)
    norms = np.einsum("fkk->fk", gram)
    return np.min(gram**2 / (norms[:, :, None] * norms[:, None]), axis=0) * (1 - np.eye(gram.shape[1]))


class SourceFit:
    """Holds what does not change from one map to the next."""

    def __init__(self, model: FreeField, bins: np.ndarray, view: View, scanner: Scanner) -> None:
        self._model, self._bins, self._view, self._scanner = model, bins, view, scanner
        self._wavenumbers = model.radians_per_metre * bins
        self._diffuse = model.diffuse_coherence(bins).astype(np.complex64)
        self._radius_m = float(np.sqrt(np.mean(np.sum(model.centred**2, axis=1))))
        smear_radians = _TUNING.smear_bins * model.radians_per_metre * self._radius_m
        self._most_overlap = min(_TUNING.most_overlap, float(np.exp(-(smear_radians**2))))

    def find(
        self, scms: np.ndarray, frames: float, components: Components, highest: int, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (K, 3) positions and (K,) powers at the centroid of the sources, in the view or not, loudest first.

        ``scms`` is (bins, M, M), from so many independent ``frames``. ``highest`` is the point of the highest
        delay-and-sum power, a candidate even if no single bin shows it.
        """
        scale = float(np.einsum("fii->", scms).real)
        if not scale > 0:
            return np.zeros((0, 3)), np.zeros(0)
        scms = (scms / np.float32(scale)).astype(np.complex64)
        seeds = self._seeds(components, max(most, _TUNING.candidates)) or [highest]
        candidates = self._view.rays_to(self._scanner.points[seeds])
        rays, extended = self._search(scms, frames, candidates, jointly=True)
        if extended:
            rays, _ = self._search(scms, frames, candidates, jointly=False)
        powers = scale * self._powers(scms, self._steering(rays)) if len(rays) else np.zeros(0)
        order = [k for k in np.argsort(-powers) if powers[k] > powers.max() * 10 ** (-_TUNING.range_db / 10)]
        return self._view.along(rays[order]), powers[order]

    def _search(
        self, scms: np.ndarray, frames: float, candidates: np.ndarray, jointly: bool
    ) -> tuple[np.ndarray, bool]:
        """The (K, 3) rays of the sources, and whether a joint fit has given up on an extended one."""
        towards, most_overlap = self._steering(candidates), self._most_overlap if jointly else _TUNING.neighbour_overlap
        rays, steering, least, failures = candidates[:0], towards[:, :, :0], 0.0, 0
        while len(candidates) and failures < _TUNING.failures and len(rays) < scms.shape[1] - 1:
            explained, beams, left = self._residuals(scms, steering, towards)
            best = int(np.argmax(explained.sum(axis=0)))
            if explained[:, best].sum() <= least:
                break
            if self._stands_out(explained[:, best], beams[:, :, best], left, steering, frames):
                tried = np.vstack([rays, candidates[best]]), np.dstack([steering, towards[:, :, best]])
                moved, fitted = self._refined(scms, *tried, 0 if jointly else len(rays))
                if _overlaps(fitted).max() < most_overlap and self._are_incoherent(scms, fitted):
                    rays, steering = moved, fitted
                    least = least or explained[:, best].sum() * 10 ** (-_TUNING.range_db / 10)
                    unexplained = left.sum() - explained[:, best].sum()
                    if jointly and len(rays) > 2 and unexplained > _TUNING.extended_share and self._has_chain(rays):
                        return rays, True
                else:
                    failures += 1
            candidates, towards = np.delete(candidates, best, 0), np.delete(towards, best, 2)
        return rays, False

    def _has_chain(self, rays: np.ndarray) -> bool:
        """Whether one of three or more sources has two close neighbours."""
        nearer = spherical_paths(self._model.centred, self._view.along(rays))[0]
        second_nearest = np.sort(np.std(nearer[:, None] - nearer, axis=2), axis=1)[:, 2]
        return bool(second_nearest.min() * self._wavenumbers[-1] < _TUNING.chain_radians)

    def _steering(self, rays: np.ndarray) -> np.ndarray:
        """(bins, M, K)."""
        return self._model.at_points(self._view.along(rays), self._bins).astype(np.complex64).swapaxes(1, 2)

    def _seeds(self, components: Components, most: int) -> list[int]:
        """The strongest point of each cluster of components."""
        points, left, seeds = components.points, components.powers.astype(np.float64), list[int]()
        paths, least = self._scanner.nearer[points], left.sum() * 10 ** (-_TUNING.range_db / 10) / most
        while left.sum() > least and len(seeds) < most:
            seeds.append(int(np.argmax(np.bincount(points, left))))
            radians = np.std(paths - self._scanner.nearer[seeds[-1]], axis=1) * self._wavenumbers[components.bins]
            left[radians < _TUNING.cluster_radians] = 0
        return seeds

    @staticmethod
    def _residuals(scms: np.ndarray, steering: np.ndarray, towards: np.ndarray) -> tuple[np.ndarray, ...]:
        """What each candidate would add to the model's power, (bins, C); its unit beam; and the (bins,) power left."""
        left, beams = np.einsum("fii->f", scms).real, towards
        if steering.shape[2]:
            inverse = _pseudo_inverse(steering)
            left = left - np.einsum("fkm,fmk->f", inverse, scms @ steering).real
            beams = towards - steering @ (inverse @ towards)
        # The floor keeps a candidate that the model holds already, as in a grating lobe, from amplifying rounding.
        squares = np.maximum(np.sum(np.abs(beams) ** 2, axis=1), _TUNING.ridge * np.sum(np.abs(towards) ** 2, axis=1))
        beams = beams / np.sqrt(squares)[:, None]
        return _forms(beams, scms), beams, left

    def _stands_out(
        self, explained: np.ndarray, beam: np.ndarray, left: np.ndarray, steering: np.ndarray, frames: float
    ) -> bool:
        """Whether a beam has more of the power left than self-noise or a diffuse field give it, in a bin or in all.

        For noise, the odds of that share over its usual odds have an F distribution.
        """
        size, count = steering.shape[1:]
        diffuse, _, diffuse_left = self._residuals(self._diffuse, steering, beam[:, :, None])
        usual = np.clip(diffuse[:, 0] / np.maximum(diffuse_left, 1e-6), 1 / (size - count), 0.999).astype(np.float64)
        shares = np.clip(explained / np.maximum(left, 1e-30), 0, 1) * (left > 1e-6 * left.max())
        shares, usual = np.append(shares, shares.mean()), np.append(usual, usual.mean())
        counts = frames * np.append(np.ones(len(left)), max(1, len(left) / 2))  # Neighbouring bins are correlated.
        limit = fdtri(2 * counts, 2 * counts * np.maximum(1 / usual - 1, 1), 1 - _TUNING.false_alarms)
        limit = np.maximum(limit, np.repeat(_TUNING.least_excess, (len(left), 1)))
        return bool(np.any(shares * (1 - usual) > limit * usual * (1 - shares)))

    def _refined(
        self, scms: np.ndarray, rays: np.ndarray, steering: np.ndarray, first: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (K, 3) rays and their steering, with those from ``first`` on moved to explain the most power."""
        powers, count = np.einsum("fii->f", scms).real, len(rays) - first
        reach = 1 / (self._radius_m * np.sqrt(np.average(self._wavenumbers**2, weights=powers)))
        for _ in range(_TUNING.steps):
            inverse, (tangents, slopes) = _pseudo_inverse(steering), self._slopes(rays[first:])
            slopes *= np.tile(steering[:, :, first:], 2)
            slopes -= steering @ (inverse @ slopes)
            signals = inverse[:, first:] @ scms
            gradient = np.einsum("fkm,fmk->k", np.tile(signals, (1, 2, 1)), slopes).real
            covariance = np.tile(signals @ _adjoint(inverse[:, first:]), (1, 2, 2))
            hessian = np.sum((_adjoint(slopes) @ slopes) * covariance.conj(), axis=0).real
            step = np.linalg.lstsq(hessian.astype(np.float64), gradient, rcond=1e-7)[0].reshape(2, count)
            step *= np.minimum(1, reach / np.maximum(np.hypot(*step), 1e-12))
            rays[first:] += np.sum(step[:, :, None] * tangents, axis=0)
            rays /= np.linalg.norm(rays, axis=1, keepdims=True)
            steering[:, :, first:] = self._steering(rays[first:])
            if np.abs(step).max() < _TUNING.settled_radians * reach:
                break
        return rays, steering

    def _slopes(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(2, K, 3) directions across the rays, and the (bins, M, 2 K) derivatives of log d along them."""
        tangents = np.linalg.svd(rays[:, None])[2][:, 1:].swapaxes(0, 1)
        points = self._view.along(np.concatenate([rays, *(rays + _NUDGE * tangents)]))
        nearer, gains = (each.reshape(3, len(rays), -1) for each in spherical_paths(self._model.centred, points))
        delays, growths = (np.concatenate(each[1:] - each[0]).T / _NUDGE for each in (nearer, np.log(gains)))
        return tangents, (growths + 1j * self._wavenumbers[:, None, None] * delays).astype(np.complex64)

    @staticmethod
    def _are_incoherent(scms: np.ndarray, steering: np.ndarray) -> bool:
        """Whether most of each source's power is incoherent with each other source.

        In a bin that one source has alone, as a tone does, the others' beams hold a faint copy of it. So a source
        explains another only where it is not far weaker.
        """
        inverse = _pseudo_inverse(steering)
        signals = np.abs(inverse @ scms @ _adjoint(inverse)).astype(np.float64)
        powers = np.maximum(np.einsum("fkk->fk", signals), 1e-30)
        explaining = np.maximum(powers[:, :, None], powers[:, None] / 2)
        coherence = np.sum(signals**2 / explaining, axis=0) / powers.sum(axis=0)
        return bool(np.all(coherence - np.eye(len(coherence)) < _TUNING.most_coherence))

    def _powers(self, scms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """(K,) from beams that null each other's sources, less their noise, and solved for what still leaks."""
        weights = _pseudo_inverse(steering, _TUNING.ridge)
        outputs = _forms(_adjoint(weights), scms - self._noise(scms, steering))
        leaks = np.abs(weights @ steering).astype(np.float64) ** 2
        return np.sum(np.linalg.pinv(leaks, _TUNING.ridge) @ outputs[:, :, None], axis=(0, 2))

    def _noise(self, scms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """(bins, M, M) the mix of self-noise and a diffuse field that best fits what the sources leave unexplained."""
        size, count = steering.shape[1:]
        inverse = _pseudo_inverse(steering)
        field = self._diffuse - steering @ (inverse @ self._diffuse)
        field -= (field @ steering) @ inverse
        left, field_left = self._residuals(scms, steering, steering)[2], np.einsum("fii->f", field).real
        shared, square = (np.einsum("fij,fji->f", field, other).real for other in (scms, field))
        # The ridge settles the case of a diffuse field that looks like self-noise, as at high frequencies.
        spread = square * (1 + _TUNING.ridge) - field_left**2 / (size - count)
        diffuse = (shared - left * field_left / (size - count)) / np.maximum(spread, 1e-12)
        diffuse = np.clip(np.minimum(diffuse, left / np.maximum(field_left, 1e-12)), 0, None)
        white = np.maximum(left - diffuse * field_left, 0) / (size - count)
        return diffuse[:, None, None] * self._diffuse + white[:, None, None] * np.eye(size, dtype=np.float32)
