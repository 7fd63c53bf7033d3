import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from optuna.distributions import FloatDistribution

import robustune
from robustune import Mean, plot
from robustune.integrations.plots._canvas import log_ticks
from tests.integrations.plots import results
from tests.integrations.plots.test_plot import drawn, texts


def test_the_gain_on_each_instance_is_drawn_by_name():
    def cost(params, seed, instance):
        return 10 + params["x"] * (1 if instance == results.TEX else -2)

    options = {"baseline": {"x": 0}, "n_runs": 8, "instances": [results.TEX, "other"]}
    means, gains = plot.by_instance(robustune.confirm(cost, {"x": 1}, **options)).axes
    assert [label.get_text() for label in means.get_yticklabels()] == ["other", results.TEX]
    assert drawn(means, "the answer")[:, 0].tolist() == [8, 11]
    assert [bar.get_width() for bar in gains.patches] == pytest.approx([0.2, -0.1])


def test_an_ablation_is_drawn_step_by_step():
    def cost(params, seed):
        return 20 * params["a"] + params["b"]

    options = {"baseline": {"a": 1, "b": 1}, "n_runs": 16, "criterion": Mean()}
    (axes,) = plot.ablation(robustune.ablate(cost, {"a": 0, "b": 0}, **options)).axes
    assert drawn(axes, "measured").tolist() == [[20, 1], [21, 2]]
    assert drawn(axes, "the simplest").tolist() == [[20, 1]]
    assert axes.get_yticklabels()[1].get_text() == "a: 1 → 0"


def test_pairs_that_coincide_are_counted():
    def succeeds(params, seed):
        return float(np.random.default_rng(seed).random() < params["p"])

    options = {"baseline": {"p": 0.4}, "n_runs": 120, "criterion": Mean(), "seed": 0}
    axes = plot.pairs(robustune.confirm(succeeds, {"p": 0.6}, **options)).axes[0]
    counts = [int(text.get_text()) for text in axes.texts]
    assert len(counts) == 4 and sum(counts) == 60


@pytest.mark.parametrize("ends", [(0.03, 0.4), (3, 48), (1e-8, 1e3), (1.1, 1.3), (600, 900)])
def test_a_narrow_log_axis_has_a_few_labels_that_do_not_overlap(ends):
    figure = Figure(figsize=(2, 1))
    axes = figure.subplots()
    axes.set(xscale="log", xlim=ends)
    log_ticks(axes.xaxis, *ends, most=3)
    figure.draw_without_rendering()
    labels = [label for label in axes.get_xticklabels(which="both") if label.get_text()]
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) >= 2 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.slow
def test_close_rivals_are_named_by_what_differs():
    space = {f"a_long_shared_name_{i}": FloatDistribution(0.5, 0.5) for i in range(4)}
    space["last"] = FloatDistribution(1000, 1000.1)
    result = results.tune(lambda p, seed: p["last"] + results.noise(seed), space, n_runs=60)
    figure = plot.runs(result)
    labels = [label.get_text().split("\n")[1] for label in figure.axes[0].get_yticklabels()]
    assert len(set(labels)) == 6 and "shared" not in texts(figure)
