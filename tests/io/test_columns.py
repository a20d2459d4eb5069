"""Columns that a table does not need, or has twice, do not stop it from being read."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wecgym import WecGymError, WecGymWarning, load_device, load_sea

pytestmark = pytest.mark.filterwarnings("error::wecgym.WecGymWarning")

NEEDED = [("Hs (m)", "1", "2"), ("Te (s)", "8", "9"), ("count", "30", "10")]
SPARE = [
    ("Hs (m)", "1", "2"),
    ("Hm0 (ft)", "3.28", "6.56"),
    ("Hm0", "", ""),
    ("wave height", "low", "high"),
    ("Hs (fathoms)", "0.55", "1.09"),
    ("energy period", "8", ""),
    ("probability (%)", "75", "25"),
    ("Tp", "9", "10"),
    ("peak period", "20", "3"),
    ("Tz (furlongs)", "x", "7"),
    ("T", "14.5", "-2"),
    ("remark", "calm", "#REF!"),
    ("", "0", "1"),
]


def states(climate):
    return [(s.hs, s.te, weight) for s, weight in zip(climate, climate.weights, strict=True)]


@given(st.lists(st.sampled_from(SPARE), max_size=6).flatmap(lambda s: st.permutations(NEEDED + s)))
def test_spare_columns_in_any_order_change_nothing(tmp_path_factory, columns):
    path = tmp_path_factory.getbasetemp() / "spare.csv"
    path.write_text("\n".join(",".join(row) for row in zip(*columns, strict=True)))
    np.testing.assert_allclose(states(load_sea(path)), [(1, 8, 0.75), (2, 9, 0.25)], rtol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "Hs,Te,count,Tp (s)\nm,s,,min\n1,8,3,0.15\n2,9,1,0.17\n",
        "Hs Te count remark\n1 8 3 the storm of 1987\n2 9 1\n3 9 0 none?\n",
        "Hs,Te,count,remark\n1,8,3,gusts of 20, 25\n2,9,1,\n",
    ],
)
def test_a_fault_in_an_unused_column_is_no_error(written, text):
    np.testing.assert_allclose(states(load_sea(written(text))), [(1, 8, 0.75), (2, 9, 0.25)])


@pytest.mark.parametrize("heading", ["count", "gamma"])
def test_an_optional_column_that_is_empty_is_left_out(written, heading):
    with pytest.warns(WecGymWarning, match=f"'{heading}', which is empty"):
        climate = load_sea(written(f"Hs,Te,{heading}\n1,8,\n2,9,\n"))
    np.testing.assert_allclose(states(climate), [(1, 8, 0.5), (2, 9, 0.5)])


def test_a_remark_does_not_hide_a_missing_cell(written):
    with pytest.raises(WecGymError, match="line 3: 4 values stand under 5"):
        load_sea(written("depth Hs Te Tp remark\n30 1 8 9 fine\n2 9 10 rough\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Hs,Hs,Te\n1,3,8\n2,1,9\n",
        "Hs,Hm0,Te\n1,3,8\n2,1,9\n",
        "Hm0,H1/3,Te\n1,0.95,8\n2,1.9,9\n",
        "YY MM DD hh WVHT WVHT DPD\n96 01 01 00 1 3 8\n96 01 01 01 2 1 9\n",
    ],
)
def test_a_doubled_column_that_differs_is_a_warning(written, text):
    with pytest.warns(WecGymWarning, match=r"column [15]\) and .*column [26]\) differ.*columns="):
        assert [sea.hs for sea in load_sea(written(text))] == [1, 2]


def test_different_things_that_fit_one_meaning_are_both_named(written):
    path = written("Hs,Te,n,hours\n1,8,1,30\n2,9,2,10\n")
    with pytest.warns(WecGymWarning, match=r"'hours' .* 'n' .*columns="):
        np.testing.assert_allclose(load_sea(path).weights, [0.75, 0.25])
    np.testing.assert_allclose(load_sea(path, columns="hs,te,n,-").weights, [1 / 3, 2 / 3])


def test_frequencies_that_contradict_each_other(make, written):
    f, s = make.HERTZ, make.density(2, 8)
    headings = ["f (Hz)", "period", "S (m2/Hz)"]
    (sea,) = load_sea(written(make.text_table(headings, f, (1 / f).round(1), s)))
    assert sea.hs == pytest.approx(2, rel=0.01)
    with pytest.warns(WecGymWarning, match="'period' contradicts"):
        load_sea(written(make.text_table(headings, f, 2 * np.pi / f, s)))


def test_a_device_table_with_doubled_columns(make, body, written):
    headings = ["omega", "A (kg)", "A (t)", "B", "B", "re", "im", "omega"]
    columns = (body.omega, body.a, body.a / 1e3, body.b, body.b, body.f.real, body.f.imag)
    path = written(make.text_table(headings, *columns, body.omega))
    device = load_device(path, mass=body.mass, stiffness=body.stiffness, order=6)
    np.testing.assert_allclose(device.coefficients.added_mass, body.a, rtol=1e-6)


def test_a_density_goes_with_its_own_frequency(make, written):
    f, s, turn = make.HERTZ, make.density(2, 8), 2 * np.pi
    for headings, densities in ((["S(f)"], [s]), (["S (m2/Hz)", "S (m2 s/rad)"], [s, s / turn])):
        text = make.text_table(["omega", "f (Hz)", *headings], turn * f, f, *densities)
        assert load_sea(written(text))[0].hs == pytest.approx(2, rel=0.01)
    with pytest.warns(WecGymWarning, match="per rad/s"):
        load_sea(written(make.text_table(["omega", "f (Hz)", "S"], turn * f, f, s)))


def test_several_clocks(make, written):
    def load(first):
        rows = [f"{first(t)},{t},{make.wave(t):.6f}" for t in np.arange(400) / 2]
        return load_sea(written("\n".join(["timestamp,t (s),eta", *rows])))[0].dt

    assert load(lambda t: "13 Jan 2024 noon") == 0.5
    assert load(lambda t: f"12:{t // 60:02.0f}:{t % 60 // 1:02.0f}") == 0.5
    with pytest.warns(WecGymWarning, match=r"'t \(s\)' contradicts"):
        load(lambda t: 2 * t)


def test_row_numbers_beside_a_matrix(written):
    climate = load_sea(written(",Hs/Te,8,9\n0,1,3,0\n1,3,0,1\n"))
    np.testing.assert_allclose(states(climate), [(1, 8, 0.75), (3, 9, 0.25)])
