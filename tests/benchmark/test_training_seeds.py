import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from wecgym import WecGymError, compare, summarize
from wecgym.benchmark.bootstrap import interval

A, B = ["a0", "a1", "a2"], ["b0", "b1", "b2"]


def table_of(weights=(1.0,), **methods):
    """A table from each method's scores as (seeds, sea states, episodes). Policies are a0, a1..."""
    return pd.DataFrame(
        {
            "policy": f"{name}{seed}",
            "seed": episode * len(weights) + sea,
            "sea": sea,
            "weight": weights[sea],
            "score": float(score),
        }
        for name, scores in methods.items()
        for (seed, sea, episode), score in np.ndenumerate(scores)
    )


def noisy(seed, *shape):
    return np.random.default_rng(seed).uniform(0.5, 0.7, shape)


def method(table, policies=A, **options):
    return summarize(table, methods={"a": policies}, **options).set_index("policy").loc["a"]


def test_where_only_seeds_differ_the_interval_is_students_over_their_weighted_means():
    seas = noisy(0, 3, 2)
    table = table_of((3, 1), a=np.repeat(seas[..., None], 2, axis=2), c=np.full((1, 2, 2), 0.5))
    table = table.sample(frac=1, random_state=0)
    means = seas @ [0.75, 0.25]
    expected = np.array([means.mean(), *stats.ttest_1samp(means, 0).confidence_interval(0.9)])
    row = method(table, confidence=0.9)
    assert [row.score, row.low, row.high] == pytest.approx(expected)
    assert (row.training_seeds, row.episodes, row.note) == (3, 4, "")
    pair = compare(table, A, "c0", confidence=0.9, relative=True)
    assert [pair.difference, pair.low, pair.high] == pytest.approx(expected - 0.5)
    assert [pair.gain, pair.gain_low, pair.gain_high] == pytest.approx(expected / 0.5 - 1)
    assert (pair.a, pair.training_seeds_a, pair.training_seeds_b) == ("a0, a1, a2", 3, 0)
    inverse = compare(table, "c0", A, confidence=0.9, relative=True)
    assert [inverse.gain, inverse.gain_high, inverse.gain_low] == pytest.approx(0.5 / expected - 1)
    state = method(table, by_sea=True).iloc[1]
    student = stats.ttest_1samp(seas[:, 1], 0).confidence_interval()
    assert (state.weight, state.low, state.high) == pytest.approx((0.25, *student))


def test_seeds_that_agree_have_the_interval_of_one_and_other_policies_keep_their_rows():
    table = table_of((3, 1), a=np.repeat(noisy(0, 1, 2, 4), 3, axis=0), c=noisy(1, 1, 2, 4))
    plain = summarize(table).set_index("policy")
    board = summarize(table, methods={"a": A}).set_index("policy")
    assert board.pop("training_seeds").to_dict() == {"a": 3, "c0": 0}
    pd.testing.assert_frame_equal(board, plain.drop(A[1:]).rename({"a0": "a"}), rtol=1e-12)


@pytest.mark.parametrize(("seed", "episode", "most"), [(1, 0.1, 0.97), (1, 2, 0.995)])
def test_the_interval_holds_its_level_with_three_seeds(seed, episode, most):
    normal, hits = np.random.default_rng(0).standard_normal, []
    for _ in range(600):
        scores = seed * normal((3, 1)) + episode * (normal(8) + 0.3 * normal((3, 8)))
        strata = [(scores.mean(axis=0), np.full(8, 1 / 8))]
        below, above = interval(strata, 0.95, [scores.mean(axis=1)])
        hits.append(-below <= -scores.mean() <= above)
    assert 0.93 <= np.mean(hits) <= most


def test_the_gain_of_one_policy_has_fiellers_interval():
    a, b = np.array([0.62, 0.71]), np.array([0.55, 0.60])
    pair = compare(table_of(a=[[a]], b=[[b]]), "a0", "b0", relative=True)
    form = np.outer([a.mean(), b.mean()], [a.mean(), b.mean()])
    form -= stats.t.ppf(0.975, 1) ** 2 * np.cov(a, b) / 2
    ends = np.sort(np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]])) - 1
    assert (pair.gain, pair.gain_low, pair.gain_high) == pytest.approx((1.33 / 1.15 - 1, *ends))


@settings(max_examples=5)
@given(st.integers(0, 1000), st.floats(-0.2, 0.2))
def test_two_methods_compare_alike_from_either_side(seed, lead):
    a, b = noisy(seed, 3, 1, 4) + lead, noisy(seed + 1, 2, 1, 4)
    table = table_of(a=a, b=b)
    pair, back = compare(table, A, B[:2], relative=True), compare(table, B[:2], A)
    assert (pair.low, pair.high) == pytest.approx((-back.high, -back.low))
    assert pair.gain == pytest.approx(a.mean() / b.mean() - 1)
    assert pair.wins == pytest.approx(np.mean([x > y for x in a for y in b]))
    if np.isfinite(pair.gain_low):
        assert (pair.gain_low > 0, pair.gain_high > 0) == (pair.low > 0, pair.high > 0)


def test_the_spread_of_both_methods_counts():
    a, b = np.array([0.7, 0.8, 0.9]), np.array([0.5, 0.55, 0.6])
    table = table_of(a=np.tile(a[:, None, None], 2), b=np.tile(b[:, None, None], 2))
    reach = stats.t.ppf(0.975, 2) * 0.25 / stats.ttest_ind(a, b, equal_var=False).statistic
    assert compare(table, A, B).high == pytest.approx(0.25 + reach)


@pytest.mark.parametrize(
    ("b", "gain", "note"),
    [([-0.2, -0.1], np.nan, "not above zero"), ([0.1, 0.3], 1.5, "may be zero")],
)
def test_a_gain_over_nearly_nothing_is_explained(b, gain, note):
    pair = compare(table_of(a=[[[0.5, 0.5]]], b=[[b]]), "a0", "b0", relative=True)
    assert pair.gain == pytest.approx(gain, nan_ok=True) and note in pair.note
    assert np.isnan([pair.gain_low, pair.gain_high]).all()


def test_an_exact_multiple_has_an_exact_gain_in_each_share():
    b = noisy(0, 1, 1, 5)
    table = table_of(a=1.1 * b, b=b)
    pair = compare(table.assign(attained=table.score**2), "a0", "b0", relative=True)
    for name, gain in (("gain", 0.1), ("attained_gain", 0.21)):
        assert list(pair[[name, f"{name}_low", f"{name}_high"]]) == pytest.approx([gain] * 3)


def test_one_seed_and_one_record_say_what_the_interval_leaves_out():
    table = table_of(a=noisy(0, 3, 1, 4))
    row, plain = method(table, ["a0"]), summarize(table).set_index("policy").loc["a0"]
    assert (row.low, row.high, row.training_seeds) == (plain.low, plain.high, 1)
    assert "one training seed" in row.note
    assert "one training seed" in compare(table, ["a0"], "a1").note
    single = table[table.seed == 0]
    assert np.isnan(method(single).low)
    record = method(single.assign(random=False))
    assert record.low == pytest.approx(stats.ttest_1samp(single.score, 0).confidence_interval().low)
    assert "training seed alone" in record.note


def test_one_seeds_failure_or_excess_is_the_methods():
    table = table_of(a=noisy(0, 3, 1, 4), c=noisy(1, 1, 1, 4))
    odd = (table.policy == "a2") & (table.seed == 1)
    row = method(table.assign(attained=table.score.mask(odd, 1.02), max_force=odd * 7.0))
    assert (row.max_force, row.note) == (7, "beats the ceiling in 1 of 4 episodes, by up to 2%")
    row = method(table.assign(failed=odd))
    assert (row.score, row.failed, row.note) == (-np.inf, 1, "1 of 4 episodes failed")
    for sides in ((A, "c0"), ("c0", A)):
        pair = compare(table.assign(failed=odd), *sides, relative=True)
        assert np.isnan([pair.difference, pair.low, pair.gain, pair.gain_low]).all()


def test_sides_are_paired_on_the_scored_episodes_that_they_share():
    a, c = noisy(0, 3, 1, 6), noisy(1, 1, 1, 5)
    a[..., 0] = c[..., 0] = np.nan
    pair = compare(table_of(a=a, c=c), A, "c0", relative=True)
    assert (pair.episodes, pair.gain) == (5, pytest.approx(a[..., 1:5].mean() / np.nanmean(c) - 1))
    assert pair.gain_low < pair.gain < pair.gain_high


def test_methods_that_would_mislead_are_refused():
    table = table_of(a=noisy(0, 3, 1, 2))
    for methods, message in [
        (A, "must map"),
        ({"a": "a0"}, "expected a list"),
        ({"a": []}, "expected a list"),
        ({"a": ["a0", "a3"]}, "unknown policy 'a3'"),
        ({"a": ["a0", "a0"]}, "'a0' is listed twice"),
        ({"a": A[:2], "b": A[1:]}, "'a1' is in two methods"),
        ({"a0": A[1:]}, "rename the method"),
    ]:
        with pytest.raises(WecGymError, match=message):
            summarize(table, methods=methods)
    with pytest.raises(WecGymError, match="'a2' played 1 of the 2 episodes"):
        method(table.iloc[:-1])
    with pytest.raises(WecGymError, match="'a1' is on both sides"):
        compare(table, A, "a1")
    with pytest.raises(WecGymError, match="expected a list"):
        compare(table, None, "a1")
