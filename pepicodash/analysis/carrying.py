"""The sampler's chains, with all errors carried into them."""

from dataclasses import dataclass
from functools import cached_property

from pepicodash.data.arrays import Floats
from pepicodash.data.parameters import SIGNAL
from pepicodash.inference.apparatus.carry import Moves
from pepicodash.inference.carried import Carried
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.matching import Matching
from pepicodash.inference.prior_choice import Choice
from pepicodash.model.layout import DRIFTS
from pepicodash.model.whole_runs import net_spectra
from pepicodash.results.draft import Draft
from pepicodash.sampling.chains import Chains
from pepicodash.sampling.diagnostics import summarise, summarise_parameters
from pepicodash.sampling.estimate import Estimate


@dataclass(frozen=True, eq=False)
class Carrying:
    """`held` are the chains as they were sampled, with every fault held."""

    fit: CountFit
    choice: Choice
    held: Chains
    seed: int

    @cached_property
    def moves(self) -> Moves:
        return self.fit.held.draw(self.held.spectra.shape[:2], self.seed)

    def _as_net(self, spectra: Floats) -> Floats:
        return net_spectra(spectra) if self.fit.held.is_signed else spectra

    @cached_property
    def changes(self) -> Floats:
        """See `Moves.changes`."""
        mean = self._as_net(self.held.spectrum_summary.estimate.mean)
        return self.moves.changes(self.choice.inverter, mean)

    @cached_property
    def carried(self) -> Carried:
        found = Carried(*self.moves.spectra(self._as_net(self.held.spectra), self.changes))
        if not (regions := self.choice.regions):
            return found
        # The flat prior's count in every bin would pull the scale, and the inversion has none.
        is_flat = self.choice.prior == "flat"
        centre = self.choice.direct.spectra if is_flat else found.spectra.mean((0, 1), dtype=float)
        return found.matched(Matching.of(regions, centre), self.moves, self.changes)

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        """All that were fitted. A reference's scale takes the place of the drifts."""
        rates = self.carried.spectra.sum((3, 4), dtype=float)
        found = self.moves.parameters(self.held.parameters, rates)
        replaced = DRIFTS.values() if "scale" in self.carried.numbers else ()
        return {name: draws for name, draws in found.items() if name not in replaced}

    @cached_property
    def chains(self) -> Chains:
        held, spectra = self.held, self.carried.spectra
        if spectra is held.spectra:
            return held
        sampled = {name: self.parameters[name] for name in held.parameters}
        summaries = summarise(spectra), summarise_parameters(sampled)
        return Chains(spectra, sampled, *summaries, held.divergences, held.trajectories)

    @property
    def net_change(self) -> Estimate | None:
        """The signal without the bleach put back, if it was."""
        return None if self.carried.net is None else summarise(self.carried.net).estimate


def draft_of(first: Floats, fit: CountFit, choice: Choice) -> Draft:
    """From the sampler's `first` draws. Of the apparatus' errors, it has that of the scale."""
    draws = net_spectra(first) if fit.held.is_signed else first.copy()
    if choice.regions:
        draws[:, SIGNAL] = Matching.of(choice.regions, draws.mean(0)).apply(draws)[0]
    scales = fit.held.draw((1, 100), 0).scales[0]
    return Draft.of(draws, fit.best, scales, fit.apparatus.measurements[0], fit.held.is_signed)
