"""The first draws, which the dashboard shows while the sampling goes on."""

import numpy as np
import pytest

from pepicodash import reconstruct, simulate
from pepicodash.analysis.reconstruction import reconstruct_with
from pepicodash.inference.settings import Settings


@pytest.mark.parametrize(("preset", "prior"), [("real-detector", "smooth"), ("acetone", "flat")])
def test_a_draft_resembles_the_result_and_changes_no_draw(preset, prior):
    data, drafts = simulate(preset, seed=3), []
    result = reconstruct_with(data, Settings(prior=prior, seed=2), None, None, drafts.append)
    alone = reconstruct(data, prior, seed=2)
    np.testing.assert_array_equal(result.spectrum_draws, alone.spectrum_draws)

    (draft,), final = drafts, result.spectra
    clear = final.mean > 3 * final.sd
    shifts = ((draft.spectra.mean - final.mean) / final.sd)[clear]
    assert 0.1 < np.sqrt(np.mean(shifts**2)) < 0.45  # 20 independent draws would give 0.22.
    assert np.median((draft.spectra.sd / final.sd)[clear]) == pytest.approx(1, abs=0.15)
    assert draft.probe_background is None
