"""How each curve is drawn, the same on screen and in print. The colours are the paper's."""

from dataclasses import dataclass

BLACK, RED, ORANGE, BLUE = "#1a1a1a", "#d62728", "#f07f00", "#1f6fd0"
GREEN, PURPLE, GREY = "#1b8a5a", "#8246af", "#808080"


@dataclass(frozen=True)
class Style:
    """`dash` is solid, dashed, dotted or dash_dotted; `width` is in screen pixels."""

    label: str
    colour: str
    dash: str = "solid"
    width: float = 1.5


STYLES = {
    "pump_only": Style("pump-only", BLACK, "dashed", 1.3),
    "pump_probe": Style("pump-probe", RED),
    "probe_only": Style("probe-only", PURPLE, "dotted", 1.8),
    "difference": Style("difference", BLACK, width=0.8),
    "weighted": Style("weighted difference", GREEN, "dotted", 1.6),
    "signal": Style("Bayesian", ORANGE, width=2),
    "other_prior": Style("other prior", PURPLE, "dash_dotted", 1.3),
    "background": Style("Bayesian", ORANGE, width=2),
    "probe_background": Style("Bayesian probe background", PURPLE, "dash_dotted", 2),
    "truth": Style("truth", BLUE, "dashed", 1.6),
    "probe_truth": Style("true probe background", BLUE, "dotted", 1.6),
}
