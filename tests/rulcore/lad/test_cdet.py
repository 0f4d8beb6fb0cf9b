import numpy as np
import pytest
from scipy.spatial.distance import pdist

from rulcore.lad.cdet import KEEP_ABOVE, cdet_weights


def test_weights_equal_the_formula_on_all_pairs():
    rng = np.random.default_rng(0)
    labels = np.arange(90) % 3
    features = rng.normal(labels[:, None] * [3, 1, 0.3, 0], 1 + labels[:, None] * [0, 0.5, 1, 0])
    within = np.array([[pdist(column[labels == c, None]).mean() for c in range(3)] for column in features.T])
    between = np.array([pdist([[column[labels == c].mean()] for c in range(3)]) for column in features.T])
    v_w, v_b = (each.max(axis=1) / each.min(axis=1) for each in (within, between))
    expected = between.mean(axis=1) / within.mean(axis=1) / (v_w / v_w.max() + v_b / v_b.max())
    assert cdet_weights(features, labels) == pytest.approx(expected / expected.max())
    assert expected[3] / expected.max() < KEEP_ABOVE


def test_zero_distances_missing_values_and_a_class_of_one_row_are_guarded():
    labels = [0, 0, 1, 1, 2]
    perfect, constant, empty, same_means = labels, [5] * 5, [np.nan] * 5, [0, 2, 0, 2, 1]
    assert cdet_weights(np.array([perfect, constant, empty, same_means]).T, labels).tolist() == [1, 0, 0, 0]
    assert cdet_weights(np.ones((5, 2)), labels).tolist() == [0, 0]
