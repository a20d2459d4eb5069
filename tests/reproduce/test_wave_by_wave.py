import pytest

from wecgym.reproduce import wave_by_wave


@pytest.fixture(scope="module")
def result():
    steps = []
    result = wave_by_wave.run(quick=True, report=lambda done, total: steps.append(done / total))
    assert steps[-1] == 1
    return result


def test_the_quick_run_bears_out_the_paper(result, tmp_path):
    # The other claims are about means over more records than a quick run draws.
    firm = ("resonances", "mpc", "Section 3.5", "Fig. 5", "Fig. 7", "Fig. 12")
    checks = [check for check in result.checks if any(word in check.claim for word in firm)]
    assert len(checks) == 16
    assert [check for check in checks if check.unexpected] == []
    for name, figure in result.figures.items():
        figure.savefig(tmp_path / f"{name}.png", dpi=20)


def test_the_papers_example_is_that_of_a_draught_of_1_m(result):
    table = result.tables["section-3-5"].dropna()
    assert list(table.draught_1m_kw) == pytest.approx([14.52, 10.21, 10.15, 9.98], rel=0.02)
    assert (table.ours_kw < 0.94 * table.paper_kw).all()
    sizes = result.tables["section-3-5-sizes"].set_index("source")
    assert list(sizes.loc["draught 1 m"]) == [114, 1120]
    stated, fitted = (check for check in result.checks if "four powers" in check.claim)
    assert (stated.holds, stated.stated) == (False, "draught 2 m")
    assert (fitted.holds, fitted.fitted) == (True, "draught 1 m")


def test_figs_5_and_6_are_both_judged_on_their_worst_case(result):
    panels = result.tables["fig-5-local-damping"].groupby("friction")
    tables = [rows for _, rows in panels] + [result.tables["fig-6-independence"]]
    expected = [(rows.worst_error_percent < rows.paper_percent).all() for rows in tables]
    assert [check.holds for check in result.checks if "cases" in check.measured] == expected
    assert set(expected) == {True, False}
