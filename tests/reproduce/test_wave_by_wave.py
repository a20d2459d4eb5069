from wecgym.reproduce import wave_by_wave


def test_the_quick_run_bears_out_the_paper(tmp_path):
    steps = []
    result = wave_by_wave.run(quick=True, report=lambda done, total: steps.append(done / total))
    # The other claims are about means over more records than a quick run draws.
    firm = ("resonances", "mpc", "wg-a matches", "Fig. 5", "Fig. 7", "Fig. 12")
    checks = [check for check in result.checks if any(word in check.claim for word in firm)]
    assert len(checks) == 9
    assert [check for check in checks if not check.holds] == []
    assert steps[-1] == 1
    for name, figure in result.figures.items():
        figure.savefig(tmp_path / f"{name}.png", dpi=20)
