import numpy as np
import pytest

from studykit.errors import NotComputable
from studykit.variability import delay
from tests.variability.series import coupled, measure, slow_noise, wandering


@pytest.mark.parametrize("delay_s", [2, 6])
def test_a_simulated_delay_is_reported_without_the_lag_of_the_filters(delay_s):
    found = measure(coupled(delay_s, delay_s)).measured
    assert found.get("lt_tau_hf_s") == pytest.approx(delay_s, abs=1)


def test_the_ratios_do_not_depend_on_which_delays_are_reported():
    tested, aligned = (
        measure(wandering(900), lt_delays=d).measured for d in ("tested", "alignment")
    )
    assert tested.missing["lt_tau_hf_s"] == delay.NO_BETTER_THAN_CHANCE
    assert "lt_tau_hf_s" in aligned.values
    assert tested.values["lt_lf_hf"] == aligned.values["lt_lf_hf"]


def test_unrelated_bursts_pass_the_test_about_one_time_in_twenty():
    rng, chances = np.random.default_rng(0), []
    for _ in range(300):
        slow, fast = (np.exp(slow_noise(rng, 800, 0.04, 2)) for _ in range(2))
        chances.append(delay.chance_of(slow, fast, delay.best_delay(slow, fast, 40), 40))
    assert 0.015 < np.mean(np.array(chances) <= 0.05) < 0.085


def test_a_delay_at_the_far_edge_is_blank():
    series = slow_noise(np.random.default_rng(0), 3000, 0.05, 10)
    with pytest.raises(NotComputable, match="far edge"):
        delay.tested_delay(series[:-55], series[55:], 50)


def test_one_lucky_epoch_among_many_gives_no_delay():
    assert [
        delay.beyond_chance(*case) for case in ((1, 1), (1, 5), (2, 5), (5, 100), (10, 100))
    ] == [*(True, False, True, False, True)]
