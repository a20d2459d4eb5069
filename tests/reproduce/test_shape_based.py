import io

import pytest

from wecgym.reproduce import shape_based


def test_the_quick_run_meets_the_papers_figures():
    progress = []
    result = shape_based.run(quick=True, report=lambda *counts: progress.append(counts))
    assert [check.claim for check in result.checks if not check.holds] == []
    assert progress[-1] == (len(progress), len(progress))
    power = result.tables["rs10"].set_index("method").power_W
    assert power.max() <= 1.001 * power["optimum"]
    # An independent prototype, on its own hydrodynamics, found 1,850 W.
    assert power["optimum"] == pytest.approx(1850, rel=0.04)
    for figure in result.figures.values():
        figure.savefig(io.BytesIO(), format="png", dpi=30)
