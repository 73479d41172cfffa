"""The sliding SCMs where only the scan reads them: a hop stores its snapshot, and a scan first sums them."""

from ..beams import DRIFT
from ..compiling import GivenSpectra, Indices, Tiles, kernel
from ..covariance import add_all
from ..packing import gather
from ..simd import complexes, reals, spread


@kernel
def store(spectrum: GivenSpectra, bins: Indices, slot: int, work: Tiles, rings: Tiles) -> None:
    """Write the rows ``bins`` of a (any bins, M) spectrum to one slot of each tile's ring of snapshots."""
    m = spectrum.shape[1]
    for tile in range(len(rings)):
        gather(spectrum, bins, tile, work)
        for i in range(m):
            complexes(rings, tile)[slot * m + i] = complexes(work, 0)[i]


@kernel
def add_up(rings: Tiles, m: int, matrices: Tiles, reports: Tiles) -> None:
    """Each tile's sum of y y^H over its ring."""
    for tile in range(len(rings)):
        add_all(complexes(matrices, tile), complexes(rings, tile), m, rings.shape[1] // m)
        reals(reports, tile)[DRIFT] = spread(0.0)
