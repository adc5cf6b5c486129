import pytest

from cssense.cli import main


@pytest.mark.slow
def test_the_demo_prints_measured_rates(capsys):
    assert main(["demo", "--trials", "3000", "--pfa", "0.1"]) == 0
    rows = {line[:15].strip(): line[15:].split() for line in capsys.readouterr().out.splitlines()}
    assert {"WSED", "EM-mWSED", "Posterior", "Bound"} <= rows.keys()
    # Four standard errors, of 1,500 idle trials.
    paper = "IED", "msED", "WSED", "EM-Viterbi", "EM-mWSED"
    assert [float(rows[name][0]) for name in paper] == pytest.approx([0.1] * 5, abs=0.031)
    assert [float(cell) for cell in rows["ED"][:2]] == pytest.approx([0.1, 0.972], abs=0.025)
