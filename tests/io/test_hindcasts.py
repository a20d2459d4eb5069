"""Tables as hindcasts and wave models write them, and arrays padded to a fixed length."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.special import gamma

from wecgym import WecGymError, WecGymWarning, load_sea

pytestmark = pytest.mark.filterwarnings("error::wecgym.WecGymWarning")

# A Bretschneider spectrum's periods over its peak period, from its moments in closed form.
TE = gamma(1.25) / 1.25**0.25
TM01 = 1 / (gamma(0.75) * 1.25**0.25)
TZ = 1 / (np.pi * 1.25) ** 0.25


def heights(climate):
    return [sea.hs for sea in climate]


def series(headings, *rows):
    lines = [f"1996-01-01 {hour:02d}:00:00+00:00,{row}" for hour, row in enumerate(rows)]
    return "\n".join([headings, *lines]) + "\n"


def swan_table(headings, units, *rows):
    lines = ["%", "% Run:A1  Table:BUOYS  SWAN version:41.31", "%"]
    lines += ["%      " + "".join(f"{cell:14}" for cell in row) for row in (headings, units)]
    return "\n".join([*lines, "%", *("".join(f"{x:>16}" for x in row) for row in rows)]) + "\n"


@pytest.mark.parametrize(
    ("headings", "ratio"),
    [
        ("time_index,significant_wave_height_0,energy_period_0", TE),
        ("time_index,significant_wave_height_413889,peak_period_413889", 1),
        ("time_index,significant_wave_height_0,mean_zero-crossing_period_0", TZ),
        ("time_index,significant_wave_height_0,mean_absolute_period_0", TM01),
        (",waveHs,waveTp", 1),
        ("time,hs,t0m1", TE),
        ("valid_time,swh,mp2", TZ),
        ("time,wave_height,dominant_wpd", 1),
        (
            "time,sea_surface_wave_significant_height,sea_surface_wave_mean_period_from_variance_"
            "spectral_density_inverse_frequency_moment (s)",
            TE,
        ),
    ],
)
def test_hindcast_headings(written, headings, ratio):
    climate = load_sea(written(series(headings, "1.0,8.0", "2.0,9.0", "3.0,10.0")))
    assert heights(climate) == [1, 2, 3]
    assert [sea.tp * ratio for sea in climate] == pytest.approx([8, 9, 10], rel=1e-3)


@pytest.mark.parametrize(
    ("headings", "ratio"),
    [
        ("Hs,Tp,t0m1", 1),
        ("Hs,Tp,TPsmoo", 1),
        ("Hsig,Tm02,RTpeak", TZ),
        ("Hs,Te,waveHs", TE),
        ("Hs,Te,height", TE),
        ("Hs,RTpeak,Tm01", 1),
    ],
)
def test_an_alias_gives_way_to_a_usual_name(written, headings, ratio):
    climate = load_sea(written(series(f"time,{headings}", "1,8,5", "2,9,12")))
    assert heights(climate) == [1, 2]
    assert [sea.tp * ratio for sea in climate] == pytest.approx([8, 9], rel=1e-3)


def test_an_alias_is_read_on_request_or_beside_an_empty_column(written):
    path = written(series("time,Hs,waveHs,Tp,t0m1", ",1,9,8", ",2,10,9"))
    climate = load_sea(path, period="te")
    np.testing.assert_allclose([(sea.hs, sea.te) for sea in climate], [(1, 8), (2, 9)])


def test_a_mean_period_of_no_stated_kind_is_asked_for(written):
    path = written(series("time,swh,mwp", "1,8", "2,9"))
    with pytest.raises(WecGymError, match="'mwp' does not say"):
        load_sea(path)
    assert load_sea(path, period="te")[1].te == pytest.approx(9)


@pytest.mark.parametrize("headings", ["when,Welle,Periode", "time,Welle,Periode", ",Hs,Periode"])
def test_unknown_headings_are_blamed_and_not_the_timestamps(written, headings):
    path = written(series(headings, "1.0,8.0", "2.0,9.0", "3.0,10.0"))
    with pytest.raises(WecGymError, match=r"line 1: .*'Periode'.*columns="):
        load_sea(path)
    assert heights(load_sea(path, columns="-,hs,te")) == [1, 2, 3]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("water level (m)", ("0.4", "-0.3")),
        ("frequency (Hz),E", ("0.12,5", "0.11,22")),
        ("P (kW/m)", ("3.9", "17.6")),
        ("Te", ("-999", "")),
        ("N", ("NW", "NE")),
    ],
)
def test_other_columns_of_a_hindcast_are_not_taken_for_the_sea(written, heading, cells):
    climate = load_sea(
        written(series(f"time,Hs,Tp,{heading}", f"1,8,{cells[0]}", f"2,9,{cells[1]}"))
    )
    assert [(sea.hs, sea.tp) for sea in climate] == [(1, 8), (2, 9)]
    assert list(climate.weights) == [0.5, 0.5]


def test_an_elevation_labelled_with_its_sea_state_stays_an_elevation(make, written):
    t = np.arange(400) / 2
    text = make.text_table(["t", "eta", "Hs", "Tp"], t, make.wave(t), 0 * t + 2, 0 * t + 8)
    np.testing.assert_allclose(load_sea(written(text))[0].elevation, make.wave(t), atol=1e-8)


def test_a_running_height_beside_waves_is_told_from_a_tide_beside_sea_states(make, written):
    t = np.arange(400) / 2
    columns = t, make.wave(t), 2 + t / 100, 0 * t + 8
    for headings in (["t", "eta"], ["time (s)", "z"]):
        (sea,) = load_sea(written(make.text_table([*headings, "Hs", "Tp"], *columns)))
        np.testing.assert_allclose(sea.elevation, make.wave(t), atol=1e-8)
    for headings in (["time (h)", "eta"], ["time", "water level"]):
        climate = load_sea(written(make.text_table([*headings, "Hs", "Tp"], *columns)))
        assert heights(climate) == pytest.approx(2 + t / 100)


def test_a_spectrum_labelled_with_its_sea_state_stays_a_spectrum(written):
    (sea,) = load_sea(written("f (Hz),S,Hs,Tp\n0.05,0,2,9\n0.1,5,2,9\n0.15,0,2,9\n"))
    assert (sea.hs, sea.tp) == pytest.approx((2, 10))


@pytest.mark.parametrize("headings", ["Hsig,Tp,Anteil", "Hs,Tp,time_share", "Hs,Tp,per"])
def test_a_possible_weight_is_not_passed_over_in_silence(written, headings):
    with pytest.warns(WecGymWarning, match="is the weight"):
        load_sea(written(f"{headings}\n1,6,0.2\n2,8,0.8\n"))


def test_mhkit_sites_are_columns(written, tmp_path):
    names = [f"{name}_{i}" for name in ("significant_wave_height", "energy_period") for i in (0, 1)]
    path = written(series(",".join(["time_index", *names]), "1,1.5,8,7", "2,2.5,9,6"))
    with pytest.raises(WecGymError, match=r"2 sites: pass site="):
        load_sea(path)
    climate = gym.make("WEC-Heave-v0", sea=path, sea_options={"site": 1}).unwrapped.task.sea
    np.testing.assert_allclose([(sea.hs, sea.te) for sea in climate], [(1.5, 7), (2.5, 6)])


@pytest.mark.parametrize(
    ("name", "ratio"), [("RTpeak", 1), ("TPsmoo", 1), ("Tm_10", TE), ("Tm01", TM01), ("Tm02", TZ)]
)
def test_swan_tables(written, name, ratio):
    rows = [(1.0, 9.5), (-9.0, -9.0), (2.0, 10.5)]
    timed = [(f"20161011.0{i}0000", 30.5, *row, 270) for i, row in enumerate(rows)]
    for text in (
        swan_table(["Hsig", name], ["[m]", "[sec]"], *rows),
        swan_table(
            ["Time", "Depth", "Hsig", name, "Dir"], ["[ ]", "[m]", "[m]", "[sec]", "[degr]"], *timed
        ),
    ):
        climate = load_sea(written(text))
        assert heights(climate) == [1, 2]
        assert [sea.tp * ratio for sea in climate] == pytest.approx([9.5, 10.5], rel=1e-3)


def test_swan_sites_are_rows(written):
    rows = [(f"20161011.0{t}0000", 100 * x, 50, 1 + t + x / 2, 9) for t in (0, 1) for x in (0, 1)]
    headings, units = ["Time", "Xp", "Yp", "Hsig", "RTpeak"], ["[ ]", "[m]", "[m]", "[m]", "[sec]"]
    placed = written(swan_table(headings, units, *rows), "placed.tab")
    bare = written(swan_table(*((r[0], *r[3:]) for r in (headings, units, *rows))), "bare.tab")
    for path, site in ((placed, 1), (placed, "100, 50"), (bare, 1)):
        with pytest.warns(WecGymWarning, match=r"Pooled.*site=.*among 0 .*, 1 "):
            assert heights(load_sea(path)) == [1, 1.5, 2, 2.5]
        assert heights(load_sea(path, site=site)) == [1.5, 2.5]
    with pytest.warns(WecGymWarning, match="Pooled"):  # a stationary run has one row for each
        load_sea(written(swan_table(headings, units, *rows[:2])))


def test_sites_in_a_plain_table_are_pooled_with_a_warning(written):
    path = written("station,Hs,Tp\n46042,1,8\n46042,2,9\nHumboldt,3,10\n1,4,11\n")
    with pytest.warns(WecGymWarning, match=r"Pooled.*site=.*1 \('Humboldt'\)"):
        assert len(load_sea(path)) == 4
    for site, expected in ((46042, [1, 2]), (0, [1, 2]), ("humboldt", [3]), ("1", [4])):
        assert heights(load_sea(path, site=site)) == expected
    with pytest.warns(WecGymWarning, match="as an index"):
        assert heights(load_sea(path, site=1)) == [3]
    for site, message in (
        (3, "no site 3: .*46042"),
        ("", "no site"),
        (-1, "whole"),
        (0.5, "whole"),
    ):
        with pytest.raises(WecGymError, match=message):
            load_sea(path, site=site)


def test_site_is_refused_where_there_is_none(make, written, tmp_path):
    texts = (make.ndbc(), "Hs,Tp\n1,8\n", "Hs/Te,6,8\n1,2,3\n2,4,5\n", "f (Hz),S\n.1,1\n.2,1\n")
    for path in (make.cdip(tmp_path), *(written(t, f"{i}.txt") for i, t in enumerate(texts))):
        with pytest.raises(WecGymError, match="site= does not apply"):
            load_sea(path, site=0)


@given(
    before=st.sampled_from([0, 2, 30]),
    after=st.sampled_from([0, 1, 5, 300]),
    fill=st.sampled_from([0.0, np.nan, "edge"]),
    kind=st.sampled_from(["mat", "f (Hz)", "period"]),
)
def test_padding_changes_no_spectrum(make, tmp_path_factory, before, after, fill, kind):
    f, s = make.HERTZ, make.density(2, 8) + 0.02  # not zero at its ends, so a ramp would show
    rows = np.column_stack([1 / f if kind == "period" else f, s])
    how = {"mode": "edge"} if fill == "edge" else {"constant_values": fill}
    rows = np.pad(rows, ((before, after), (0, 0)), **how)
    path = tmp_path_factory.getbasetemp() / "padded.mat"
    if kind == "mat":
        savemat(path, {"spectrumData": np.c_[rows, np.zeros(len(rows))]})
    else:
        path.write_text(make.text_table([kind, "S (m2/Hz)"], *rows.T))
    assert load_sea(path)[0].hs == pytest.approx(4 * np.trapezoid(s, f) ** 0.5, rel=1e-6)


def test_a_spectrum_may_start_at_zero_but_not_hold_two_values_at_a_frequency(written):
    for rows in ("0,0\n0.1,2\n0.2,0\n", "0.2,0\n0.1,2\n0,0\n"):
        assert load_sea(written("f (Hz),S\n" + rows))[0].hs == pytest.approx(4 * 0.2**0.5)
    with pytest.raises(WecGymError, match=r"0\.1 Hz comes twice"):
        load_sea(written("f (Hz),S\n0.05,0\n0.1,2\n0.1,3\n0.2,0\n"))


@pytest.mark.parametrize("rows", [(0, 3000), (40, 0), (1, 1)])
def test_padding_changes_no_elevation(make, tmp_path, rows):
    time = np.arange(400) / 2
    savemat(tmp_path / "a.mat", {"data": np.pad(np.c_[time, make.wave(time)], (rows, (0, 0)))})
    np.testing.assert_allclose(load_sea(tmp_path / "a.mat")[0].elevation, make.wave(time))
