"""How each curve is drawn, the same on screen and in print. The colours are the paper's."""

from dataclasses import dataclass

BLACK, RED, ORANGE, BLUE = "#1a1a1a", "#d62728", "#f07f00", "#1f6fd0"
# A bluer purple would look like the truth with deuteranopia.
GREEN, PURPLE, GREY = "#1b8a5a", "#cc79a7", "#808080"
BROWN, SKY = "#8a4500", "#7aa7dd"
BAND_OPACITY, SHADE_OPACITY = 0.75, 0.22


def band_colour(colour: str) -> str:
    """A pale colour, laid on thick, so that a dark curve under a band hardly shows in it."""
    channels = bytes.fromhex(colour.removeprefix("#"))
    return "#" + bytes(round(255 - 0.58 * (255 - value)) for value in channels).hex()


@dataclass(frozen=True)
class Style:
    """`dash` is solid, dashed, dotted or dash_dotted; `width` is in screen pixels.

    With a `marker` (circle, ring, square, cross or dot) there are points instead of a line.
    """

    label: str
    colour: str
    dash: str = "solid"
    width: float = 1.5
    marker: str = ""


STYLES = {
    "pump_only": Style("pump-only", BLACK, "dashed", 1.3),
    "pump_probe": Style("pump-probe", RED),
    "probe_only": Style("probe-only", PURPLE, "dotted", 1.8),
    "difference": Style("difference", BLACK, width=0.8),
    "weighted": Style("weighted difference", GREEN, "dotted", 1.6),
    "covariance": Style("covariance mapping ±σ", GREEN, width=0.8, marker="dot"),
    "signal": Style("Bayesian", ORANGE, width=1.5),
    "compare": Style("second result", PURPLE, width=1),
    "background": Style("Bayesian", ORANGE, width=1.5),
    "probe_background": Style("Bayesian probe background", PURPLE, "dash_dotted", 2),
    "preview": Style("preview: direct inversion", BROWN, width=1),
    "zero": Style("", GREY, width=0.6),
    "band": Style("band", SKY),
    "kept": Style("kept band", GREY),
    "reference": Style("reference", GREEN),
    "depleted": Style("depleted", PURPLE),
    "residuals": Style("counts − Bayesian", GREY, width=0.8),
    "missed": Style("structure missed", RED),
    "truth": Style("truth", BLUE, "dashed", 1.6),
    "probe_truth": Style("true probe background", BLUE, "dotted", 1.6),
}


def key_fill(style: Style, kind: str) -> tuple[str, float]:
    """The colour and opacity of a legend's key for a "band" or a "shade"."""
    if kind == "band":
        return band_colour(style.colour), BAND_OPACITY
    return style.colour, SHADE_OPACITY
