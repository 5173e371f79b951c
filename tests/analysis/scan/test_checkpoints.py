from dataclasses import fields, replace

import numpy as np

from pepicodash import Mock, simulate_shots
from pepicodash.analysis.scan import checkpoints
from pepicodash.analysis.scan.checkpoints import Job, source_digest
from pepicodash.inference.settings import Settings

DATA = simulate_shots(Mock([[1, 3], [2, 1]], [[1, 4], [3, 1]]), shots=2000, seed=1)
JOB = Job(DATA, Settings(), 40)


def test_a_checkpoint_is_for_one_set_of_hits_settings_and_code(monkeypatch):
    run = DATA.pump_probe
    runs = [
        replace(run, histograms=None),
        replace(run, record=replace(run.record, ion_times=run.record.ion_times + 1)),
        replace(run, electrons=np.array([7, 8])),
    ]
    jobs = [JOB, replace(JOB, draws=None), replace(JOB, data=replace(DATA, chopped=True))]
    jobs += [replace(JOB, data=replace(DATA, pump_probe=run)) for run in runs]
    for field in fields(Settings):
        jobs.append(replace(JOB, settings=Settings()))
        object.__setattr__(jobs[-1].settings, field.name, "other")
    names = {job.file_name for job in jobs}
    assert len(names) == len(jobs)
    assert replace(JOB, data=replace(DATA, name="moved", delay=5.0)).file_name == JOB.file_name
    monkeypatch.setattr(checkpoints, "SOURCES", "newer")
    assert JOB.file_name not in names


def test_a_change_of_the_model_counts_and_one_of_the_dashboard_does_not(tmp_path):
    digests = []
    for folder in ("data", "dashboard", "model"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "code.py").write_text("x = 1")
        digests.append(source_digest(tmp_path))
    assert digests[0] == digests[1] != digests[2]
