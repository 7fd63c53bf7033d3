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


@pytest.mark.slow
def test_effects_are_unknown_where_no_run_has_finished():
    def run(params, seed):
        return np.nan if params["x"] > 0.5 else params["x"] + 0.1 * results.noise(seed)

    axes = plot.effects(results.tune(run, n_runs=60, n_repeats=2), params=["x"]).axes[0]
    x, mean = drawn(axes, "model").T
    assert np.isnan(mean[x > 0.7]).all() and not np.isnan(mean[x < 0.4]).any()
    assert "unknown" in texts(axes.figure)


@pytest.mark.slow
@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_plots_show_a_geometric_mean_in_the_runs_units(direction):
    def run(params, seed, scale):
        return scale * np.exp(params["x"] + 0.05 * results.noise(seed))

    options = {"instances": [1, 10, 100], "n_runs": 60, "n_repeats": 3, "direction": direction}
    result = results.tune(run, criterion=robustune.GeometricMean(), **options)
    x, value = drawn(plot.effects(result, params=["x"]).axes[0], "model").T
    assert np.nanmedian(value / np.exp(x)) == pytest.approx(10, rel=0.1)
    last = drawn(plot.progress(result).axes[1], "best so far")[-1, 1]
    assert last == pytest.approx(result.estimate.value, rel=0.2)
    mean = drawn(plot.front(result).axes[0], "the answer")[0, 0]
    assert mean == pytest.approx(37 * np.exp(result.best_params["x"]), rel=0.1)
