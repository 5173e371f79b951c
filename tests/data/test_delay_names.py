import pytest

from pepicodash.data.delay_names import delays_from_names


@pytest.mark.parametrize(
    ("name", "delay"),
    [
        ("run_300fs.mat", 300),
        ("-0.5ps.mat", -500),
        ("12p5fs.mat", 12.5),
        ("m100fs.mat", -100),
        ("run_m0p25ps.nc", -250),
        ("run_-100fs.mat", -100),
        ("run-300fs.mat", 300),
        ("run--300fs.mat", -300),
        ("2024-03-01-300fs.mat", 300),
        ("acetone - 300 FS (copy).csv", 300),
        ("acetone −1,5 ps.xlsx", -1500),
        ("scan_minus_50fs.mat", -50),
        ("scan_neg50fs.mat", -50),
        ("scan_+1.1ps_run2.mat", 1100),
        ("400nm100fs.mat", 100),
        ("spectrum100fs.mat", 100),
        ("run.300fs.mat", 300),
        ("t_.5ps.mat", 500),
        ("1e3fs.mat", 1000),
        ("2ns.mat", 2e6),
        ("delay_300fs_pulse_35fs.mat", 300),
        ("scan/450fs/data.mat", 450),
        ("run_300.mat", None),
        ("run_3psi.mat", None),
    ],
)
def test_a_name_alone_gives_its_delay(name, delay):
    assert delays_from_names([name]) == [delay]


@pytest.mark.parametrize(
    "delays",
    [
        {"t-100fs": -100, "t0fs": 0, "t100fs": 100},
        {"t-100fs": -100, "t+100fs": 100},
        {"tm100fs": -100, "tp100fs": 100},
        {"run-100fs": -100, "run_100fs": 100},
        {"run-100fs": 100, "run-200fs": 200},
        {"run--100fs": -100, "run-100fs": 100},
        {"run-m100fs": -100, "run-100fs": 100},
        {"01-100fs": 100, "02-200fs": 200},
        {"a1_d-100fs": -100, "a22_d200fs": 200},
        {"100fs_pulse35fs": 100, "200fs_pulse35fs": 200},
    ],
)
def test_other_names_tell_a_sign_from_a_separator(delays):
    assert delays_from_names(list(delays)) == list(delays.values())
