import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_val_score
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

from rulcore.errors import SettingError
from rulcore.lad.classifier import LADClassifier
from rulcore.lad.generate import FastGenerator


@parametrize_with_checks([LADClassifier(generator=FastGenerator(rebuilds=0), max_cuts=16)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_column_names_are_checked_as_scikit_learn_expects():
    check_dataframe_column_names_consistency("LADClassifier", LADClassifier(max_patterns=2))


def test_it_is_as_accurate_as_a_decision_tree_on_real_data():
    X, y = load_breast_cancer(return_X_y=True)
    ours, tree = (
        cross_val_score(x, X, y, cv=3).mean() for x in (LADClassifier(), DecisionTreeClassifier(random_state=0))
    )
    assert ours >= tree


def test_frames_may_hold_text_and_gaps_and_an_uncovered_row_has_no_class():
    X = pd.DataFrame({"make": ["X", "X", "X", "Y", "Y"], "heat": [90, 95, 50, np.nan, 93]})
    fitted = LADClassifier().fit(X, ["worn", "worn", "fine", "fine", "fine"])
    assert "heat is above 70 and make is X" in fitted.rules_["rule"].tolist()
    new = pd.DataFrame({"make": ["X", "Y", "X"], "heat": [99, 99, np.nan]})
    assert fitted.classify(new).tolist() == ["worn", "fine", None]
    assert fitted.predict(new).tolist() == ["worn", "fine", "fine"]


@pytest.mark.parametrize("setting", [{"min_purity": 2}, {"generator": "exakt"}, {"max_cuts": 0}])
def test_a_wrong_parameter_is_named(setting):
    with pytest.raises(SettingError, match=next(iter(setting))):
        LADClassifier(**setting).fit([[0], [1]], [0, 1])
