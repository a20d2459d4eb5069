import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from wecgym import WecGymError, compare, summarize
from wecgym.benchmark.bootstrap import interval


def rows(scores, weights=None, policy="a", **columns):
    """A table from scores given as (sea states, episodes in each)."""
    states, each = np.shape(scores)
    weights = np.ones(states) if weights is None else np.array(weights, float)
    return pd.DataFrame(
        {
            "policy": policy,
            "seed": np.arange(states * each),
            "sea": np.repeat(np.arange(states), each),
            "weight": np.repeat(weights / weights.sum() / each, each),
            "score": np.ravel(scores),
            **columns,
        }
    )


def test_means_use_the_climates_weights():
    table = rows([[0.2, 0.4], [0.8, 1.0]], [3, 1], mean_power=[1, 1, 5, 5])
    board = summarize(table).iloc[0]
    assert (board.score, board.mean_power) == pytest.approx((0.75 * 0.3 + 0.25 * 0.9, 2))
    seas = summarize(table, by_sea=True)
    assert list(seas.score) == pytest.approx([0.3, 0.9])
    assert list(seas.weight) == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize("scores", [[0.4, 0.5], np.linspace(0.3, 0.6, 40)])
def test_one_symmetric_sea_state_gives_students_interval(scores):
    board = summarize(rows([scores]), confidence=0.9).iloc[0]
    low, high = stats.ttest_1samp(scores, 0).confidence_interval(0.9)
    assert (board.low, board.high) == pytest.approx((low, high), abs=0.03 * (high - low))


def test_the_interval_covers_the_mean_with_two_episodes_a_state():
    generator, spread = np.random.default_rng(0), np.geomspace(1, 10, 9)[:, None]
    hits = []
    for sample in generator.standard_normal((400, 9, 2)) * spread:
        below, above = interval([(values, np.full(2, 1 / 18)) for values in sample], 0.95)
        hits.append(-below <= -sample.mean() <= above)
    assert 0.93 <= np.mean(hits) <= 0.99


def test_the_interval_reaches_further_towards_rare_bad_episodes():
    board = summarize(rows([[0.6] * 10 + [0.62] * 9 + [0.0]])).iloc[0]
    assert board.score - board.low > 1.4 * (board.high - board.score)


def test_differences_between_sea_states_do_not_widen_the_interval():
    near, far = (summarize(rows([[0.1, 0.2], [x, x + 0.1]])).iloc[0] for x in (0.1, 0.8))
    assert near.high - near.low == pytest.approx(far.high - far.low)


def test_the_interval_stops_at_a_bound_but_not_at_a_reference():
    bound, reference = (summarize(rows([[0.9, 1.0]], is_bound=b)).iloc[0] for b in (True, False))
    assert (bound.high, bound.denominator) == (1, "bound")
    assert reference.high > 1
    assert reference.denominator == "reference"


@pytest.mark.parametrize(
    ("table", "note"),
    [
        (rows([[0.2], [0.4]]), "two or more episodes"),
        (rows([[0.3, 0.3, 0.3]], random=False), "same episode"),
        (rows([[np.nan, np.nan]]), "earns nothing"),
    ],
)
def test_a_missing_interval_is_explained(table, note):
    board = summarize(table).iloc[0]
    assert np.isnan([board.low, board.high]).all()
    assert note in board.note


def test_a_calm_sea_state_is_left_out_and_noted():
    board = summarize(rows([[np.nan, np.nan], [0.4, 0.6]])).iloc[0]
    assert board.score == pytest.approx(0.5)
    assert "2 of 4 episodes have no score" in board.note


@given(st.lists(st.floats(-1e3, 1), min_size=4, max_size=4), st.integers(0, 3))
def test_a_failure_never_improves_a_mean(scores, at):
    whole = rows(np.reshape(scores, (2, 2)), failed=False)
    broken = whole.assign(policy="broken", failed=whole.seed == at)
    broken.loc[at, "score"] = np.nan  # as it comes back from JSON
    table = pd.concat([broken, whole])
    board = summarize(table)
    assert list(board.policy) == ["a", "broken"]
    assert (board.score[1], board.failed[1]) == (-np.inf, 1)
    assert board.low[0] <= board.score[0] <= board.high[0]
    assert np.isnan(compare(table, "a", "broken").difference)


def test_pairing_agrees_with_the_paired_t_test_in_any_row_order():
    a = np.random.default_rng(1).uniform(0, 1, 30)
    b = a - np.linspace(-0.01, 0.03, 30)
    table = pd.concat([rows([a]), rows([b], policy="b")])
    result = compare(table.sample(frac=1, random_state=0), "a", "b")
    expected = stats.ttest_rel(a, b).confidence_interval()
    assert (result.low, result.high) == pytest.approx(tuple(expected), abs=3e-4)
    assert (result.difference, result.wins) == pytest.approx((0.01, np.mean(a > b)))
    assert result.equals(compare(table, "a", "b"))


def test_rounding_is_no_lead():
    a = np.linspace(0.5, 0.9, 12).reshape(3, 4)
    result = compare(pd.concat([rows(a + 1e-9), rows(a, policy="b")]), "a", "b")
    assert (result.difference, result.low, result.high, result.wins) == (0, 0, 0, 0)


def test_tables_that_would_mislead_are_refused():
    table = rows([[0.1, 0.2]])
    with pytest.raises(WecGymError, match="twice"):
        summarize(pd.concat([table, table]))
    with pytest.raises(WecGymError, match="several tasks"):
        summarize(table.assign(task=["one", "two"]))
    with pytest.raises(WecGymError, match="columns"):
        summarize(table.drop(columns="weight"))
    with pytest.raises(WecGymError, match="unknown policy 'b'"):
        compare(table, "a", "b")
    with pytest.raises(WecGymError, match="share no episodes"):
        compare(pd.concat([table, table.assign(policy="b", seed=[7, 8])]), "a", "b")


def test_runs_with_different_optimums_are_not_compared():
    first = rows([[0.2, 0.4]], optimum_reward=[100, 200])
    same = rows([[0.3, 0.5]], policy="b", optimum_reward=[100.001, 200])
    assert compare(pd.concat([first, same]), "b", "a").difference == pytest.approx(0.1)
    with pytest.raises(WecGymError, match="different devices, seas or settings"):
        compare(pd.concat([first, same.assign(optimum_reward=[100, 150])]), "b", "a")


SHARES = st.lists(st.floats(-2, 2), min_size=6, max_size=6).map(lambda x: np.reshape(x, (2, 3)))


@settings(max_examples=10)
@given(SHARES, SHARES, SHARES, SHARES)
def test_each_share_has_the_statistics_that_it_would_have_alone(a, b, attained_a, attained_b):
    def table(a, b):
        return pd.concat([rows(a, [3, 1]), rows(b, [3, 1], policy="b")], ignore_index=True)

    scores, attained = table(a, b), table(attained_a, attained_b)
    both = scores.assign(attained=attained.score)
    board, pair = summarize(both), compare(both, "a", "b")
    assert board.score.is_monotonic_decreasing
    for alone, mean, prefix in ((scores, "score", ""), (attained, "attained", "attained_")):
        expected = summarize(alone).sort_values("policy")[["score", "low", "high"]]
        found = board.sort_values("policy")[[mean, f"{prefix}low", f"{prefix}high"]]
        np.testing.assert_array_equal(found, expected)
        names = ["difference", "low", "high", "wins"]
        assert [pair[prefix + name] for name in names] == list(compare(alone, "a", "b")[names])


def test_passing_the_ceiling_is_shown_and_noted_but_a_bounds_rounding_is_not():
    board = summarize(rows([[0.6, 0.7]], attained=[0.99, 1.03])).iloc[0]
    assert board.attained == pytest.approx(1.01)
    assert board.attained_high - 1.01 == pytest.approx(1.01 - board.attained_low)
    assert board.note == "beats the ceiling in 1 of 2 episodes, by up to 3%"
    rounded, wrong = (
        summarize(rows([[0.9, top]], attained=[0.9, top], is_bound=True)).iloc[0]
        for top in (1.00001, 1.01)
    )
    assert (rounded.attained_high, rounded.note) == (1, "")
    assert "passes the bound in 1 of 2" in wrong.note


def test_each_share_leaves_out_only_the_episodes_in_which_its_own_yardstick_earns_nothing():
    board = summarize(rows([[np.nan] * 2, [0.4, 0.6]], attained=[0.1, 0.1, 0.8, 1.0])).iloc[0]
    assert (board.score, board.attained) == pytest.approx((0.5, 0.5))
    assert board.note == "2 of 4 episodes have no score and are left out"
    board = summarize(rows([[-0.4, -0.6]], attained=np.nan)).iloc[0]
    assert board.score == -0.5 and np.isnan(board.attained)
    assert board.note == "no attained share: the ceiling earns nothing"


def test_joined_runs_never_mix_ceilings_unannounced():
    first = rows([[0.2, 0.4]], attained=[0.4, 0.8], ceiling_reward=50.0, ceiling_version="1.0")
    later = first.assign(policy="b", score=[0.3, 0.5], ceiling_version="2.0")
    for other, kept, note in [
        (later, True, "different releases"),
        (later.assign(ceiling_reward=60.0), False, "two ceilings"),
        (rows([[0.3, 0.5]], policy="b"), False, "some rows have no ceiling"),
    ]:
        table = pd.concat([first, other])
        board, pair = summarize(table), compare(table, "b", "a")
        assert pair.difference == pytest.approx(0.1)
        assert ("attained" in board, "attained_difference" in pair) == (kept, kept)
        assert note in pair.note and board.note.str.contains(note).all()
