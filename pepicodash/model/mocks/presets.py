"""The mock experiments that come with the package."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pepicodash.data.arrays import Floats
from pepicodash.data.errors import DataError
from pepicodash.data.parameters import Parameters
from pepicodash.model.mocks.mock import Mock


def gaussians(x: Floats, *bands: tuple[float, float, float]) -> Floats:
    """A sum of Gaussians, each (area, centre, standard deviation)."""
    return np.sum([a / s * np.exp(-((x - m) ** 2) / (2 * s**2)) for a, m, s in bands], axis=0)


def _paper_mocks() -> list[Mock]:
    x = np.arange(250) + 0.5
    steps = 0.018 * 10.0 ** -(x // 50)
    peaks = gaussians(x, *((1, centre, 10.6) for centre in range(25, 250, 50)))
    both = np.array([0.986 * steps / steps.sum(), 0.014 * peaks / peaks.sum()])
    return [
        Mock(
            both,
            both,
            Parameters(0, 1.5, 0.5, 0.5),
            energy=x,
            masses=("parent", "fragment"),
            name="false-coincidences",
            description="Fig. 3 of the paper: a stepped parent, a rare fragment, no background",
        ),
        Mock(
            peaks,
            steps,
            Parameters(1.5, 1.5, 0.5, 0.5),
            shots=10**7,
            probe_background=gaussians(x, (1, 70, 30), (1, 190, 15)),
            energy=x,
            masses=("ion",),
            name="background",
            description="Fig. 4 of the paper: steps under a background of peaks",
        ),
    ]


def _acetone() -> Mock:
    e = (np.arange(175) + 0.5) * 0.02
    background = [
        gaussians(e, (0.20, 2.65, 0.17), (0.14, 2.1, 0.35), (0.08, 0.9, 0.45)),
        gaussians(e, (0.36, 0.45, 0.18), (0.19, 1.1, 0.35), (0.03, 2.5, 0.3)),
    ]
    signal = [
        gaussians(e, (0.42, 2.7, 0.12), (0.16, 2.35, 0.17), (0.028, 0.9, 0.35)),
        gaussians(e, (0.19, 0.8, 0.13), (0.11, 1.3, 0.15), (0.06, 1.75, 0.14), (0.04, 2.6, 0.2)),
    ]
    probe = [gaussians(e, (0.6, 2.9, 0.2), (0.1, 1.6, 0.3)), gaussians(e, (0.3, 1.0, 0.25))]
    return Mock(
        np.array(background),
        np.array(signal),
        Parameters(0.3214, 0.6446, 0.3735, 0.2483),
        probe_background=np.array(probe),
        energy=e,
        energy_unit="eV",
        masses=("acetone", "acetyl"),
        name="acetone",
        description="A model-made look-alike of the paper's acetone spectra at 12.5 fs",
    )


def _sparse() -> Mock:
    x = np.arange(800.0)
    return Mock(
        np.array([gaussians(x, b) for b in ((0.30, 380, 60), (0.65, 215, 25), (0.05, 330, 100))]),
        np.array([gaussians(x, b) for b in ((0.75, 385, 25), (0.20, 230, 25), (0.05, 390, 30))]),
        Parameters(0.3381, 0.1276, 0.5384, 0.3227),
        energy=x,
        name="sparse",
        description="Three ions in 800 bins, most of them nearly empty, like a real measurement",
    )


def _lines() -> Mock:
    x = np.arange(300.0)
    signal = np.array(
        [gaussians(x, (0.55, 150, 45)), gaussians(x, (0.25, 110, 30), (0.03, 190, 1.5))]
    )
    signal /= np.sqrt(2 * np.pi)
    signal[0, [90, 140, 144, 205]] += [0.01, 0.03, 0.015, 0.006]
    signal[1, [100, 250]] += [0.012, 0.004]
    return Mock(
        np.array([gaussians(x, (0.6, 120, 60)), gaussians(x, (0.4, 170, 50))]),
        signal,
        Parameters(0.3, 0.3, 0.5, 0.4),
        energy=x,
        masses=("parent", "fragment"),
        name="lines",
        description="Lines one bin wide on a broad band",
    )


def _real_detector() -> Mock:
    e = (np.arange(120) + 0.5) * 0.025
    background = [
        gaussians(e, (0.22, 2.1, 0.28), (0.08, 1.2, 0.4)),
        gaussians(e, (0.50, 0.6, 0.2), (0.15, 1.2, 0.35)),
        gaussians(e, (0.05, 1.3, 0.55)),
    ]
    signal = [
        gaussians(e, (0.62, 2.2, 0.13), (0.13, 1.7, 0.2)),
        gaussians(e, (0.17, 0.8, 0.15), (0.03, 2.15, 0.18)),
        gaussians(e, (0.05, 2.0, 0.25)),
    ]
    return Mock(
        np.array(background),
        np.array(signal),
        Parameters(0.34, 0.13, 0.55, 0.32, loss_e=0.36, loss_i=0.2, echo_i=0.02),
        energy=e,
        energy_unit="eV",
        masses=("parent", "fragment", "small fragment"),
        name="real-detector",
        description="The rates, dead time and echoes of a real measurement, on model-made spectra",
    )


def _xuv_probe() -> Mock:
    e = 4 + (np.arange(160) + 0.5) * 0.05
    ground = [
        gaussians(e, (0.38, 8.3, 0.2), (0.12, 7.7, 0.25)),
        gaussians(e, (0.18, 6.4, 0.3), (0.07, 4.9, 0.25)),
        gaussians(e, (0.25, 5.4, 0.12)),
    ]
    excited = [
        gaussians(e, (0.65, 10.7, 0.25)),
        gaussians(e, (0.2, 9.3, 0.3), (0.15, 6.9, 0.25)),
        0 * e,
    ]
    return Mock(
        np.array([gaussians(e, (area, 4.2, 0.4)) for area in (0.6, 0.4, 0)]),
        np.array(excited),
        Parameters(0, 0.04, 0.5, 0.4, lambda3=0.6),
        probe_background=np.array(ground),
        energy=e,
        energy_unit="eV",
        masses=("parent", "fragment", "water"),
        name="xuv-probe",
        description="An XUV probe: the pump bleaches the ground state, and has no run of its own",
        depletion=0.12,
        spared=(2,),
        pump_only=False,
    )


def _broken_ions() -> Mock:
    return replace(
        _acetone().changed(lambda1=0.5, lambda2=0.05, xi_e=0.5, xi_i=0.4, broken=0.15),
        name="broken-ions",
        description="The probe breaks some of the parent ions that the pump made",
    )


def _threshold() -> Mock:
    """The fragments' share falls from 0.9 to 0.07 at 1.9 eV, over a width of 0.08 eV."""
    e = (np.arange(175) + 0.5) * 0.02
    total = gaussians(e, (0.3, 1.25, 0.2), (0.35, 1.9, 0.22), (0.35, 2.6, 0.15))
    share = 0.07 + 0.83 * ndtr((1.9 - e) / 0.08)
    return replace(
        _acetone().changed(lambda1=0.3, lambda2=0.4),
        signal=np.array([1 - share, share]) * total,
        masses=("parent", "fragment"),
        name="threshold",
        description="Three bands; the ions break where the electron has less than 1.9 eV",
    )


_LATER = _sparse, _lines, _real_detector, _xuv_probe, _broken_ions, _threshold
PRESETS = {mock.name: mock for mock in (_acetone(), *_paper_mocks(), *(make() for make in _LATER))}


def as_mock(preset: str | Mock) -> Mock:
    if isinstance(preset, Mock):
        return preset
    if preset not in PRESETS:
        raise DataError(f"There is no preset {preset!r}; choose from {', '.join(PRESETS)}.")
    return PRESETS[preset]
