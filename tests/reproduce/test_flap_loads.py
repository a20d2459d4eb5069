import io

from wecgym.reproduce import flap_loads


def test_quick_run_bears_out_the_paper():
    progress = []
    result = flap_loads.run(quick=True, report=lambda done, total: progress.append(done / total))
    assert [check for check in result.checks if check.unexpected] == []
    assert [check.holds for check in result.checks if not check.stated] == [True] * 3
    assert all(check.fitted for check in result.checks)
    assert progress[-1] == 1
    assert not any(table.isna().any(axis=None) for table in result.tables.values())
    for figure in result.figures.values():
        figure.savefig(io.BytesIO(), dpi=30)
