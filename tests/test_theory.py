import pytest

from zoco import InputError
from zoco.theory import lemma1_steps


def test_steps_match_a_calculation_by_hand():
    # mu = 2, L_L = 2 + 2 + 4 = 8, kappa_1 = kappa_2 = 2, c = min(1/32, 1/256, 1/16), kappa_3 = 129.
    steps = lemma1_steps(L_f=2, L_h=1, K_h=4, m=4, p=4, B=1)
    assert (steps.smoothness, steps.c, steps.beta) == (8, 1 / 256, 1 / 48)
    assert steps.alpha == pytest.approx(3 / (16 * (129**2 + 2)))


def test_p_must_exceed_the_smoothness_of_f():
    with pytest.raises(InputError, match="p must be greater than 2"):
        lemma1_steps(L_f=2, L_h=1, K_h=4, m=1, p=2, B=1)
