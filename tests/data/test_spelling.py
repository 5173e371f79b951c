import io
from contextlib import redirect_stdout

import pinning
import pytest

import pepicodash
from pepicodash.cli import main
from pepicodash.data.errors import Notice


def written(encoding, action):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as output:
        action()
        output.flush()
        return output.buffer.getvalue().decode(encoding)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_whatever_a_script_prints_goes_into_a_windows_file(encoding):
    result = pepicodash.load_result(pinning.FILES / "result-smooth.nc")
    scan = pepicodash.load_scan(pinning.FILES / "scan-plain.nc")
    table, notice = pepicodash.band_table(result, 0, 1), Notice("code", "λ₂ ≤ 3 σ")
    things = result, result.band(0, 1), table, scan, scan.fit, pepicodash.plan(result), [notice]
    text = written(encoding, lambda: print(*things))
    assert "\\" not in text
    assert all(word in text for word in ("lambda1", "xi_e", "R-hat", "CH3CO+", "lambda2"))


def test_the_command_spells_only_what_its_output_lacks():
    def run():
        main(["scan", str(pinning.FILES / "scan-plain.nc")])

    assert "lambda2" in (text := written("cp1252", run)) and "±" in text and "\\" not in text
    assert "λ₂" in written("utf-8", run)
