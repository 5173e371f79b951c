"""What the parameters of a kinetic fit are called."""

from pepicodash.inference.kinetics.model import MOST_BEATS, MOST_DECAYS

LABELS = {
    **{f"tau{k + 1}": f"τ{'₁₂₃'[k]} (fs)" for k in range(MOST_DECAYS)},
    "time_zero": "time zero (fs)",
    "cross_correlation": "cross-correlation (fs)",
    **{f"amplitude{k + 1}": f"amplitude {k + 1}" for k in range(MOST_DECAYS)},
    "persistent": "persistent level",
    "baseline": "baseline",
    **{
        f"{name}{k + 1}": words.format(k + 1)
        for k in range(MOST_BEATS)
        for name, words in {
            "period": "period {} (fs)",
            "wavenumber": "wavenumber {} (cm⁻¹)",
            "damping": "damping {} (fs)",
            "beat": "beat amplitude {}",
            "phase": "phase {} (rad)",
        }.items()
    },
}


def labels_of_mean(unit: str) -> dict[str, str]:
    """For a curve such as a band's centre."""
    words = {f"amplitude{k + 1}": f"shift {k + 1}" for k in range(MOST_DECAYS)}
    words["persistent"] = "final value"
    return LABELS | {name: f"{text} ({unit})" if unit else text for name, text in words.items()}
