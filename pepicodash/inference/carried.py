"""From the sampler's draws to those of the result: with the apparatus' errors, and for a signed
signal with the backgrounds taken off."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus.budget import Systematics
from pepicodash.inference.apparatus.carry import Moves
from pepicodash.inference.matching import Matching
from pepicodash.model.channel_order import probe_channel
from pepicodash.sampling.optimiser import root_of


@dataclass(frozen=True, eq=False)
class Carried:
    """Draws [chain, draw, channel, mass, energy], and what moved them.

    numbers: the draws of what regions have measured, by name.
    net: those of the signal without the bleach put back, if it was.
    """

    spectra: Floats
    systematics: Systematics
    numbers: dict[str, Floats] = field(default_factory=dict)
    net: Floats | None = None

    def matched(self, matching: Matching, moves: Moves, changes: Floats) -> "Carried":
        """In each draw, the numbers are those that leave no signal in their regions. Their scatter
        joins the budget under "drift". `changes` are those of `Moves.changes`."""
        old, mean = self.systematics, self.spectra.mean((0, 1), dtype=float)
        signal = matching.held(self.spectra)
        scatter = matching.changes(signal)
        scatter -= scatter.mean((0, 1))  # The numbers themselves are the matching's.
        signal -= np.tensordot(scatter, matching.templates, 1).astype(signal.dtype)
        spectra = self.spectra.copy()
        spectra[:, :, SIGNAL] = signal

        # Those changes leave out each channel's own scale; the new ones leave out the signal's.
        relative = moves.scale - moves.scale[:, [SIGNAL]]
        effects, on_numbers = matching.apply(changes + relative[..., None, None] * mean)
        scores = old.scores - old.scores.mean((0, 1))
        own = scatter - scores @ on_numbers
        root = root_of(np.atleast_2d(np.cov(own.reshape(-1, own.shape[-1]).T)))
        systematics = replace(
            old,
            sources=(*old.sources, *["drift"] * len(root)),
            changes=np.vstack([effects, -np.tensordot(root, matching.templates, 1)]).astype("f4"),
            scale=np.pad(old.scale, (0, len(root))),
            names=(*old.names, *matching.values),
            faults=block_diag(old.faults, root.T),
            scores=np.concatenate([old.scores, own @ np.linalg.inv(root)], -1),
        )
        numbers = dict(
            zip(matching.values, np.moveaxis(matching.numbers + scatter, 2, 0), strict=True)
        )
        if "scale" in numbers:  # It is the whole drift, not what a drawn one leaves of it.
            numbers["scale"] -= scores @ (on_numbers[:, 0] * np.isin(old.sources, "drift"))
        if "depletion" not in numbers:
            return Carried(spectra, systematics, numbers)
        probe = spectra[:, :, probe_channel(len(mean))] / (mean[probe_channel(len(mean))] + 1e-30)
        net = signal - numbers["depletion"][..., None, None] * matching.bleached * probe
        return Carried(spectra, systematics, numbers, net)
