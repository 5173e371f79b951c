"""Every warning's code, once: what it means, what to do, and the dashboard's buttons for it.

A new code needs one entry in `CODES`, and then `python docs/warning_table.py`. A `Notice` itself
takes any code, because a file from another version may hold one that is not here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, eq=False)
class Remedy:
    """A button beside a warning.

    action: "set" gives the dashboard's controls these `values`.
    when: the button is offered only if this attribute of the result compares so with this value.
    """

    words: str
    action: Literal["set", "merge", "sample_further", "flag_overflow", "swap_runs"] = "set"
    values: Mapping[str, object] = field(default_factory=dict)
    when: tuple[str, Literal["==", "!=", "<", ">="], object] | None = None


@dataclass(frozen=True)
class Code:
    """meaning, advice: in Markdown, for the table in the docs."""

    name: str
    meaning: str
    advice: str
    remedies: tuple[Remedy, ...] = ()


_MERGE = Remedy("Merge bins", "merge", when=("data.regular.stop", ">=", 16))

CODES = (
    # Binned data
    Code(
        "ambiguous",
        "A number such as `1,234`, or a square array of spectra, could be read in two ways.",
        "Check the reading that the message names. For numbers, give `--decimal`.",
    ),
    Code(
        "encoding",
        "A CSV file does not name its code page, and was read as Western European.",
        "If the names look wrong, give `--encoding`, or save as UTF-8.",
    ),
    Code(
        "incomplete-table",
        "The count table lacks cells, whose shots count as part of the remainder.",
        "Save those cells too, if you have them.",
    ),
    Code(
        "left-out",
        "A spreadsheet cannot hold all that a reconstruction would use.",
        "Save as `.nc`, `.mat` or `.npz`.",
    ),
    Code(
        "no-axis",
        "The variable `E` is missing, so the bins are numbered along the longer side.",
        "Check that this side is the energy, or save `E`.",
    ),
    Code(
        "overflow-calibrated",
        "The last flight-time bin looked like an overflow bin, and is now the lowest energy.",
        "If it is one, flag it before calibrating.",
    ),
    Code(
        "overflow-like",
        "The last bin holds far more counts than its neighbours.",
        "If it is an overflow bin, flag it: `flag_overflow`, or `convert --overflow`.",
        (Remedy("Flag as overflow bin", "flag_overflow"),),
    ),
    Code(
        "swapped",
        "A background run has more events per shot than pump-probe, by over 4 standard errors.",
        'Check which run is which, and the numbers of shots. For a bleach, use `signal="signed"`.',
        (Remedy("Swap the runs", "swap_runs", when=("data.probe_only", "==", None)),),
    ),
    # Hit lists
    Code(
        "crowded-shot",
        "One shot has more than 200 hits.",
        "Check the shot column, and the file for filler rows.",
    ),
    Code(
        "delay-unit",
        "The delay column names no unit, and was taken to be in fs.",
        "If it is not, give `--delay-unit`.",
    ),
    Code(
        "delay-unused",
        "A delay has no pump-probe hits, so its other hits are left out.",
        "Add the pump-probe hits of that delay.",
    ),
    Code(
        "full-rows",
        "Many rows have no place left, so hits may have been cut off.",
        "Save wider rows, or the number of hits beside them.",
    ),
    Code(
        "mixed-delays",
        "Runs that were added differ in delay.",
        "Import them with `--scan`, or one delay at a time.",
    ),
    Code(
        "mixed-rows",
        "A delay, a column such as `run`, or an unused flag changes within one run.",
        "Check whether the rows belong together. For delays, give `--scan`.",
    ),
    Code(
        "mostly-outside",
        "Over half the single coincidences are off the axis, or in no window.",
        "Check the range, its unit and the calibration.",
    ),
    Code(
        "no-coincidences",
        "No shot has exactly one electron and one ion.",
        "Check the particle column, and that both particles count their shots alike.",
    ),
    Code(
        "no-effect",
        "An option, or a table of events, has no effect on these files.",
        "Leave it out, or add what the message says that it needs.",
    ),
    Code(
        "no-hits",
        "A table, or one experiment in it, holds no hits.",
        "Check the file and its flags.",
    ),
    Code(
        "no-value",
        "Hits have no value. They count as detected, but outside the axis or the windows.",
        "Check that they are hits, not padding.",
    ),
    Code(
        "not-calibrated",
        "A column holds energies or masses already, so the calibration was not applied to it.",
        "If it should be, choose the column of flight times.",
    ),
    Code(
        "other-files",
        "The output folder holds other files, which `pepicodash scan` would read too.",
        "Remove them, or write to an empty folder.",
    ),
    Code(
        "out-of-step",
        "Electrons and ions [count their shots differently](hit-lists.md#shot-numbers).",
        "Check the place and the lag in the message, and give the shift that it names.",
    ),
    Code(
        "outside-times",
        "No electron, or no ion, lies within the flight times that were given for it.",
        "Check `--particle-times`, and give `--time-unit` if the file's times are not in ns.",
    ),
    Code(
        "padding-like",
        "A fifth of the hits have one value such as 0.",
        "Give it as `--padding`, or `none` if these are hits.",
    ),
    Code(
        "repeated-header",
        "The headings come again, as in runs that were joined.",
        "If the shot numbers start again, import the runs as separate files.",
    ),
    Code(
        "repeated-shots",
        "Shot numbers seem to start again, so that shots were merged. Where the number of shots "
        "confirms it, the import stops.",
        "Give `--wrap`, or all the columns that make a shot.",
    ),
    Code(
        "runs-differ",
        "Runs that were added differ in rate, by over 4.5 standard errors and 1%.",
        "Check their numbers of shots. Add only runs of one delay and laser power.",
    ),
    Code(
        "sweeps-differ",
        "A sweep's rate, efficiency or mean electron energy is not that of the others, by "
        "[this rule](sweeps.md#the-rule).",
        "Look at the table of sweeps, and leave out one in which the apparatus had changed.",
    ),
    Code(
        "forecast-rough",
        "A scan's forecast rests on a lifetime that is known to worse than 15%, or on a fit with "
        "a warning.",
        "Ask again after a few more sweeps.",
    ),
    Code(
        "runs-pooled",
        "Not every delay has a background run of its own, so their sum serves all.",
        "If each should have its own, check their names.",
    ),
    Code(
        "same-file",
        "One file, or a copy of it, is given for several experiments or delays.",
        "Give each its own file, or a flag column.",
    ),
    Code(
        "shared-shots",
        "A shot number comes with more than one flag.",
        "Check that each experiment counts its own shots.",
    ),
    Code(
        "triggered",
        "Shots seem to have been recorded only if they had an electron, or an ion; or a list "
        "holds shots that its trigger would not record.",
        "Import with the right `--trigger`, and with all laser shots as `--shots`.",
    ),
    Code(
        "shots-mismatch",
        "The shot numbers span clearly fewer shots than you gave, or more; or one of two joined "
        "tables ends early.",
        "Check the number of shots, and that no file is cut off.",
    ),
    Code(
        "two-columns",
        "A column `energy` of whole numbers stands beside flight times, and may be a pulse height.",
        "Choose with `--electron-column`.",
    ),
    Code(
        "unstable",
        "The rate changes along a run. Unless you give a drift, the errors allow for that.",
        "Chop the probe beam, or alternate short runs.",
    ),
    # A reconstruction
    Code(
        "divergent",
        "The draws may miss a part of the posterior.",
        "Merge bins, or compare with the other prior.",
        (_MERGE,),
    ),
    Code(
        "drift-like",
        "The signal is small and has the background's shape, as a drift would give.",
        "Give your source's `drift`, name a `reference` region, or chop the beam.",
        (
            Remedy(
                "Allow for 1% drift",
                values={"allowed_drift": 0.01},
                when=("findings.drift", "<", 0.01),
            ),
        ),
    ),
    Code(
        "false-coincidences-ignored",
        "Each ion's spectrum holds some of the others'.",
        "Use the result for comparison only.",
        (Remedy("Correct for them", values={"ignore_false": False}),),
    ),
    Code(
        "few-draws",
        "Fewer than 400 draws of the spectra fitted into the saved file.",
        "Reconstruct again before you quote a band, or merge bins.",
    ),
    Code(
        "model-misfit",
        "The count tables do not follow the detector model. A reconstruction's errors are widened "
        'for it, unless `detector="ideal"`.',
        "Read which cells are off, and check the numbers of shots.",
        (
            Remedy(
                "Fit the detector",
                values={"detector": "auto"},
                when=("settings.detector", "==", "ideal"),
            ),
            Remedy(
                "Fit fluctuations",
                values={"fluctuations": "auto"},
                when=("settings.fluctuations", "==", "off"),
            ),
        ),
    ),
    Code(
        "no-signal",
        "No pump-probe signal stands out of the noise.",
        "Quote `result.lambda2_limit`, not a spectrum or a lifetime. Measure longer.",
    ),
    Code(
        "not-converged",
        "The sampling of a spectrum, a band or a lifetime has not settled.",
        "Do not quote the errors. Call `sample_further(result)` or merge bins; for a lifetime, "
        "try a simpler model.",
        (Remedy("Sample further", "sample_further"), _MERGE),
    ),
    Code(
        "overlay-not-converged",
        "The sampling of the overlaid result, with the other prior, has not settled.",
        "Do not rely on its error band.",
    ),
    Code(
        "prior-dominated",
        "There are too few counts, so the prior shapes the spectrum or a band's shares.",
        "Use the smooth prior, merge bins with `rebin`, widen the band, or measure longer.",
        (
            Remedy(
                "Use the smooth prior",
                values={"prior": "smooth"},
                when=("settings.prior", "==", "flat"),
            ),
            _MERGE,
        ),
    ),
    Code(
        "apparatus-changed",
        "The data contradict the saved apparatus, which the result trusts all the same.",
        "Leave the file out, or measure the apparatus again.",
        (Remedy("Drop the saved apparatus", values={"apparatus": None}),),
    ),
    Code(
        "reference-weak",
        "The reference region gives the drift to no better than 3%, or gives no energy shift.",
        "Choose a stronger region, with both flanks of a peak in it.",
    ),
    Code(
        "region-has-signal",
        "The reference or the depleted region seems to hold signal, which spoils what it measures.",
        "Do not quote the result. Choose a region that holds only background.",
    ),
    Code(
        "shift-like",
        "The signal follows the background's slope, as a shift between the runs would give.",
        "Name a `reference` region with a peak in it, which measures the shift.",
    ),
    Code(
        "signal-negative",
        "The counts go clearly below zero, but the result allows only a positive signal.",
        'Do not quote it. Use `signal="signed"`, or look for a drift.',
        (Remedy("Let the signal go negative", values={"signal": "signed"}),),
    ),
    Code(
        "shots-disagree",
        "Shots with different numbers of hits contradict each other. Only single coincidences are "
        "used; if they are too few, the errors are widened instead.",
        "Check the other shots for ringing or other cuts.",
    ),
    Code(
        "structure-missed",
        "The error band does not hold at the places in `result.missed`.",
        "Look at the residuals, and compare with the flat prior.",
        (Remedy("Use the flat prior", values={"prior": "flat"}, when=("prior", "!=", "flat")),),
    ),
    # Delay scans
    Code(
        "delay-conflict",
        "The delay in a file differs from that in its name.",
        "Check which is right.",
    ),
    Code(
        "efficiencies-drift",
        "The efficiencies differ between the runs by more than chance.",
        "Check the detectors' gain, and leave `--share-efficiencies` at `auto`.",
    ),
    Code(
        "file-skipped",
        "A file cannot be used, and is left out of the scan.",
        "Mend the cause that the message names.",
    ),
    Code(
        "ions-assumed",
        "A file's ions have no names, and are matched by position.",
        "Check their order, or name the ions in every file.",
    ),
    Code(
        "no-checkpoint",
        "A checkpoint could not be written.",
        "To be able to resume, give another folder.",
    ),
    Code(
        "no-spectra",
        "A delay's reconstruction failed. It keeps its point in the curves.",
        "Reconstruct that file alone to see why.",
    ),
    Code(
        "probe-only-lent",
        "Files without a probe-only run use that of the nearest delay.",
        "Check that the probe was the same throughout.",
    ),
    Code(
        "pump-only-lent",
        "Files without a pump-only run use that of the nearest delay.",
        "Check that the pump was the same throughout.",
    ),
    Code(
        "same-run",
        "Two delays hold the same pump-probe run. It is fitted once, at the earlier delay.",
        "Find out where it belongs, and remove the other file.",
    ),
    # Lifetimes
    Code(
        "baseline",
        "There is signal before time zero, which is fitted as a baseline.",
        "Measure a probe-only run, and check that the pump-only run had the scan's rate.",
    ),
    Code(
        "few-delays",
        "There are too few delays to test the kinetic model, on which the lifetime rests.",
        "Add delays, or give the times that you know.",
    ),
    Code(
        "fit-misfit",
        "A fitted function does not describe the data. The wider errors allow for scatter, not for "
        "a wrong model.",
        "Look at the residuals, and try another model.",
    ),
    Code(
        "fit-unconstrained",
        "The data hardly determine a fitted parameter, so its allowed range shapes the result.",
        "Do not quote it. Fix what you know, or fit fewer terms.",
    ),
    Code(
        "lifetime-misfit",
        "The kinetic model does not fit. The wider errors allow for scatter, not for a wrong "
        "model.",
        "Look at the residuals, and try another model.",
    ),
    Code(
        "lifetime-unconstrained",
        "The data hardly determine the lifetime.",
        "Do not quote it. Take more shots, or delays that cover the whole decay.",
    ),
    Code(
        "no-fit",
        "The Scan tab could not make the fit that was asked for.",
        "Mend the cause that the message names.",
    ),
    Code(
        "no-lifetime",
        "The scan has no lifetime fit, as with fewer than three delays.",
        "Mend the cause that the message names.",
    ),
    Code(
        "no-persistent-level",
        "The scan cannot tell a persistent level from the decay, and assumes none.",
        "Add later delays.",
    ),
    Code(
        "no-rise",
        "No delay lies before time zero. The lifetime holds; the amplitudes do not.",
        "Give time zero, or add earlier delays.",
    ),
    Code(
        "outlier",
        "One delay spoilt an otherwise good fit, and is left out of it.",
        "Check its file and its delay. `--outliers keep` leaves it in.",
    ),
    Code(
        "outlier-kept",
        "One delay spoils an otherwise good fit, and is still in it.",
        "Check its file and its delay. `--exclude` leaves it out.",
    ),
    Code(
        "oscillation-left",
        "The residuals of a fit oscillate.",
        "Look at their periodogram, and fit one more oscillation.",
    ),
    Code(
        "no-oscillation",
        "A fitted oscillation does not stand out of the noise.",
        "Do not quote its period. Fit fewer oscillations, or measure longer.",
    ),
    Code(
        "period-alias",
        "The delays are too coarse to tell a period from another, which the message names.",
        "Add delays between the present ones, or give the range you expect with `--periods`.",
    ),
    Code(
        "no-shift",
        "A tracked band does not move by more than its errors.",
        "Do not quote its relaxation time.",
    ),
    Code(
        "no-track",
        "Too few delays have a clear signal in a tracked region to fit its motion.",
        "Choose another region, or measure longer.",
    ),
    Code(
        "two-lifetimes",
        "The data need two exponentials. The lifetime is that of the larger decay.",
        "Make a global fit to see which band has which.",
    ),
    # The global fit
    Code(
        "global-baseline",
        "The global fit needs a spectrum before time zero, and has it as a baseline.",
        "Measure a probe-only run, and check that the pump-only run had the scan's rate.",
    ),
    Code(
        "global-decays",
        "The data support another number of decays than was fitted.",
        "Fit that number.",
    ),
    Code(
        "global-misfit",
        "The global model does not fit, as when a band shifts or oscillates.",
        "Look at the residual map.",
    ),
    Code(
        "global-no-rise",
        "No delay lies before time zero, so the global fit's spectra are poorly scaled.",
        "Give time zero, or add earlier delays.",
    ),
    Code(
        "global-no-signal",
        "The global fit finds no signal.",
        "Do not quote its lifetimes or spectra. Measure longer.",
    ),
    Code(
        "global-not-converged",
        "The sampling of the global fit has not settled.",
        "Do not quote its lifetimes or spectra. Fit fewer terms.",
    ),
    Code(
        "global-scatter",
        "The whole signal varies from delay to delay. The size of that is fitted and is in the "
        "errors.",
        "Check the laser's power and overlap, and the residuals for a pattern in time.",
    ),
    Code(
        "global-unconstrained",
        "The scan hardly determines one of the global fit's times.",
        "Do not quote it or its spectrum. Add delays around it, or fit fewer terms.",
    ),
    # The planner
    Code(
        "few-counts",
        "The band holds so few coincidences that the planned errors are rough.",
        "Plan a longer run or a wider band.",
    ),
    Code(
        "high-rate",
        "The plan reaches rates at which dead time is unknown, or its correction not validated.",
        "Lower the rate, give the dead-time loss, or plan from a measurement.",
    ),
)
_BY_NAME = {code.name: code for code in CODES}


def remedies_of(name: str) -> tuple[Remedy, ...]:
    """None for a code that this version does not know."""
    return _BY_NAME[name].remedies if name in _BY_NAME else ()
