"""What the Hamiltonian sampler needs of a posterior."""

from typing import Protocol, Self

from pepicodash.data.arrays import Floats
from pepicodash.sampling.program import Program


class Density(Protocol):
    """A density over coordinates z in which it is roughly a unit Gaussian."""

    @property
    def program(self) -> Program:
        """The compiled approximation."""

    @property
    def size(self) -> int:
        """Of z."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the spectra."""

    @property
    def names(self) -> list[str]:
        """Of the parameters."""

    @property
    def duration(self) -> float:
        """Of a trajectory, in units of the posterior's width."""

    @property
    def sparse_watch(self) -> int:
        """Every so-many-th bin can speak for all in how well it mixes."""

    def observe(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The exact log density [point], the spectra [point, bin] and parameters [point, name]."""

    def collective_directions(self, points: Floats) -> Floats:
        """Where many coordinates may act together, [direction, z]."""

    def centred(self, points: Floats) -> Self:
        """With the approximation made anew around these points."""

    def copy(self) -> Self:
        """For another thread."""
