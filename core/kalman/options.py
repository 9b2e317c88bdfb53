"""What a user may choose, checked."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.special import ndtri

from ..errors import InputError, arg
from ..tiles.source import Source

#: By the position of METHOD.
METHODS = ("adaptive", "two-pass")


@dataclass(frozen=True, eq=False)
class DenoiseOptions:
    """What the user chose. Noise and roughness are in the unit of the heights."""

    method: str = METHODS[0]
    noise: float | None = None
    #: Standard deviations on the DEM's grid.
    noise_map: Source | None = None
    roughness: float | None = None
    outlier_risk: float = 0.001
    #: The metres at which the noise's correlation halves.
    noise_length: float | None = None
    #: A better DEM, on this one's grid.
    reference: Source | None = None
    #: Whether the two-pass filter takes the paper's own steps.
    strict: bool = False
    #: Whether it summarises each pass even if it is not strict.
    tabulated: bool = False
    #: Whether every outlier is listed. A strict filter may reject most of a DEM.
    listed: bool = True

    @property
    def critical(self) -> float:
        """The critical value of the outlier test."""
        return -float(ndtri(self.outlier_risk / 2)) if self.outlier_risk else math.inf

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"There is no method {self.method!r}. Choose one of {METHODS}.")
        if self.noise is not None and not 0 <= self.noise < 1e15:
            raise InputError(
                f"{arg.NOISE} is a standard deviation, and cannot be {self.noise:g}. "
                "Give zero or more, or leave it unset to have it estimated."
            )
        if self.roughness is not None and not 0 < self.roughness < 1e15:
            raise InputError(
                f"{arg.ROUGHNESS} must be above zero, not {self.roughness:g}. "
                "Leave it unset to have it estimated."
            )
        if not 0 <= self.outlier_risk <= 0.5:
            raise InputError(
                f"{arg.OUTLIER_RISK} is a probability from 0 to 0.5, not {self.outlier_risk:g}. "
                "The usual value is 0.001, and 0 turns the test off."
            )
        if self.noise_map is not None and not self.noise_map.summary.valid:
            raise InputError(
                f"{arg.NOISE_MAP} is all void. Check its nodata value, or leave it unset."
            )
        if self.noise_map is not None and self.noise_map.summary.minimum < 0:
            raise InputError(
                f"{arg.NOISE_MAP} holds standard deviations, which cannot be negative, but it goes "
                f"down to {self.noise_map.summary.minimum:g}. Check the layer and its nodata value."
            )
        if self.noise_length is not None and not 0 <= self.noise_length < 1e15:
            raise InputError(
                f"{arg.NOISE_LENGTH} is a distance in metres, and cannot be {self.noise_length:g}. "
                "Give 0 for noise that is independent from cell to cell."
            )
        if self.method == METHODS[1] and (self.noise_length or self.reference is not None):
            raise InputError(
                "The two-pass filter is for noise that is independent from cell to cell, and "
                f"takes no {arg.NOISE_LENGTH} or {arg.REFERENCE}. Choose the adaptive {arg.METHOD}."
            )
