import pytest

from cssense.cli import main


@pytest.mark.slow
def test_the_demo_prints_measured_rates(capsys):
    assert main(["demo", "--trials", "3000", "--pfa", "0.1"]) == 0
    rows = {line[:15].strip(): line[15:].split() for line in capsys.readouterr().out.splitlines()}
    assert {"WSED", "EM-mWSED", "Posterior", "Bound"} <= rows.keys()
    assert [float(cell) for cell in rows["ED"][:2]] == pytest.approx([0.1, 0.972], abs=0.025)
