"""The kinds of fine detail that a field may have, as priors for `nonstationary`."""

from typing import NamedTuple

from .kernels import Gaussian, Kernel, Matern32


class Texture(NamedTuple):
    """One hypothesis. `length` (in sample spacings) and `grain` are the medians of their priors."""

    kernel: type[Kernel]
    length: float
    #: The height of the jagged part of the detail, over that of the part that has `kernel`.
    grain: float
    #: The deviation, from place to place, of the logarithm of the detail's height.
    unevenness: float
    #: The logarithm of its prior probability, up to a constant.
    log_prior: float = 0.0


_UNEVENNESSES = (0.25, 0.65, 1.3)

#: Sparse samples of rugged ground often look smooth, and a smooth map of it is too sure of itself.
#: So smoothness starts at odds of 1 to 20.
TEXTURES = (
    *(Texture(Matern32, 1.9, 0.35, unevenness) for unevenness in _UNEVENNESSES),
    *(Texture(Gaussian, 1.2, 0.05, unevenness, log_prior=-3.0) for unevenness in _UNEVENNESSES),
)
