import copy

import numpy as np
import pytest

pytest.importorskip("sklearn", reason="needs the extra 'sklearn'")

from sklearn import datasets
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError
from sklearn.metrics.cluster import contingency_matrix
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from pynn_wta.tasks.fit.estimators import WTAClassifier, WTAClusterer

X, Y = datasets.load_iris(return_X_y=True)
NAMES = np.array(["setosa", "versicolor", "NA"])[Y]


def purity(labels, clusters):
    return contingency_matrix(labels, clusters).max(axis=0).sum() / len(labels)


@pytest.mark.parametrize("name", ["iris", "wine", "digits"])
def test_the_defaults_come_within_three_points_of_k_means(name):
    data, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    clusters = len(set(labels))
    k_means = KMeans(clusters, n_init=10, random_state=0)
    best = max(purity(labels, k_means.fit_predict(form)) for form in (data, scale(data)))
    assert purity(labels, WTAClusterer(clusters).fit_predict(data)) >= best - 0.03


def test_the_answers_agree_with_each_other_and_follow_the_seed():
    with pytest.raises(NotFittedError):
        WTAClusterer().predict(X)
    model = WTAClusterer(3, passes=2).fit(X)
    shares = model.predict_proba(X)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_array_equal(shares.argmax(axis=1), model.labels_)
    np.testing.assert_array_equal(copy.deepcopy(model).predict(X), model.labels_)
    assert clone(model).fit(X).network_ == model.network_
    assert clone(model).set_params(random_state=1).fit(X).network_ != model.network_
    with pytest.raises(ValueError, match="3 features"):
        model.predict(X[:, :3])


def test_labels_change_no_weight():
    assert WTAClassifier(3, passes=1).fit(X, NAMES).network_ == WTAClusterer(3, passes=1).fit(X).network_


def test_the_classifier_works_in_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), WTAClassifier(9, passes=5))
    assert cross_val_score(pipeline, X, NAMES, cv=2).mean() > 0.8


def test_partial_fit_takes_in_new_ranges_categories_and_labels():
    rows = np.array(
        [[*row, name] for row, name in zip(X, np.array(list("abc"))[Y], strict=True)], dtype=object
    )
    model = WTAClassifier(6).partial_fit(rows[:100:2], Y[:100:2])
    assert model.cluster_centers_[:, 2].max() < 5
    for seed in range(4):
        order = np.random.default_rng(seed).permutation(150)
        model.partial_fit(rows[order], Y[order])
    assert model.cluster_centers_[:, 2].max() > 5.2  # past the longest petal of the first batch
    assert model.classes_.tolist() == [0, 1, 2]
    assert model.score(rows, Y) > 0.9


def test_a_saved_estimator_is_a_run_folder(command, tmp_path):
    model = WTAClassifier(3, passes=2).fit(X, Y * 5)
    model.save(tmp_path / "model", X)
    loaded = WTAClassifier.load(tmp_path / "model")
    assert loaded.classes_.tolist() == [0, 5, 10]
    np.testing.assert_allclose(loaded.predict_proba(X), model.predict_proba(X), atol=0.02)
    np.save(tmp_path / "one.npy", X[0])
    assert command("predict", tmp_path / "model", tmp_path / "one.npy").stdout.endswith(",1,0\n")


def test_data_frames_are_matched_by_column_name():
    pandas = pytest.importorskip("pandas", reason="pandas is not installed")
    frame = pandas.DataFrame(
        {"petal": pandas.array(X[:, 2], "Float64"), "site": pandas.Categorical(Y + 10), "kind": NAMES}
    )
    frame.loc[3] = None
    model = WTAClusterer(3, passes=2).fit(frame)
    assert model.feature_names_in_.tolist() == ["petal", "site", "kind"]
    assert model.cluster_centers_.shape == (3, 1)
    np.testing.assert_array_equal(model.predict(frame[["kind", "site", "petal"]]), model.labels_)
    assert purity(Y, model.labels_) > 0.95
