import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import robustune
from robustune import plot
from tests.integrations.plots import results


def texts(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def drawn(axes, label):
    """The points of the artists whose label begins so."""
    lines = [line.get_xydata() for line in axes.lines if line.get_label().startswith(label)]
    dots = [c.get_offsets() for c in axes.collections if c.get_label().startswith(label)]
    return np.concatenate([*lines, *dots])


def test_the_runs_plot_shows_each_fresh_run_and_the_threshold():
    result = results.threshold()
    (axes,) = plot.runs(result).axes
    fresh = result.runs["value"][result.runs["phase"] == "confirm"]
    assert drawn(axes, "fresh run")[:, 0].tolist() == fresh.tolist()
    assert drawn(axes, "threshold")[0, 0] == 13
    assert "the answer" in axes.get_yticklabels()[0].get_text()
    assert "higher is better" in axes.get_xlabel()


def test_the_pairs_plot_joins_the_runs_of_one_seed_and_shows_the_gain():
    result = results.with_baseline()
    runs, (pairs, gain) = result.runs, plot.pairs(result).axes
    fresh, of_baseline = runs["phase"] == "confirm", runs["param_x"] < 0
    theirs, ours = (
        dict(zip(runs["seed"][rows], runs["value"][rows], strict=True))
        for rows in (fresh & of_baseline, fresh & ~of_baseline)
    )
    won = {(theirs[seed], ours[seed]) for seed in ours if ours[seed] > theirs[seed]}
    assert set(map(tuple, drawn(pairs, "the answer did better").tolist())) == won and won
    assert len(drawn(pairs, "one has no value")) == np.isnan(list(ours.values())).sum() > 0
    assert drawn(gain, "the gain")[0, 1] == result.improvement.value
    assert "no pairs to draw" in texts(plot.pairs(results.maximised()))


def test_the_baseline_is_told_from_the_answer_in_every_plot_that_shows_both():
    result = results.with_baseline()
    for draw, column in ((plot.runs, 0), (plot.progress, 1)):
        values = drawn(draw(result).axes[0], "fresh run of the baseline")[:, column]
        assert values.mean() == pytest.approx(result.baseline.values[0])
    mean = drawn(plot.front(result).axes[0], "the baseline")[0, 0]
    assert mean == pytest.approx(result.baseline.values[0])


def test_a_threshold_far_from_the_runs_is_still_in_view():
    (axes,) = plot.runs(results.maximised(), threshold=0, n_configurations=2).axes
    assert axes.get_xlim()[0] < 0 and len(axes.get_yticks()) == 2


def test_an_unbounded_side_is_an_arrow_on_the_bad_side():
    (axes,) = plot.runs(results.unbounded()).axes
    assert drawn(axes, "no bound")[0].tolist() == [axes.get_xlim()[1], pytest.approx(0, abs=0.5)]


def test_the_front_plot_shows_every_member_and_tells_measured_from_predicted():
    result = results.mean_std()
    (axes,) = plot.front(result).axes
    for label, confirmed in (("on the front, measured", True), ("on the front, predicted", False)):
        members = {c.values for c in result.front if c.estimates[0].confirmed == confirmed}
        assert set(map(tuple, drawn(axes, label).tolist())) == members


def test_one_value_is_shown_as_mean_against_deviation_in_the_users_sign():
    result = results.maximised()
    fresh = result.runs["value"][result.runs["phase"] == "confirm"]
    (axes,) = plot.front(result).axes
    assert drawn(axes, "the answer")[0].tolist() == pytest.approx([fresh.mean(), fresh.std(ddof=1)])
    assert (drawn(axes, "other") > 0).all()


def test_a_configuration_that_breaks_its_constraints_does_not_look_like_a_rival():
    (axes,) = plot.front(results.infeasible()).axes
    assert axes.get_legend_handles_labels()[1] == ["too often failed or infeasible"]


def test_progress_follows_the_criterion_and_not_the_luckiest_run():
    result = results.maximised()
    runs, values = plot.progress(result).axes
    assert len(drawn(runs, "run during")) + len(drawn(runs, "fresh")) == 300
    assert drawn(values, "measured").tolist() == [[300, result.estimate.value]]
    last = drawn(values, "best so far")[-1, 1]
    assert last == pytest.approx(result.estimate.value, abs=0.5)
    assert last < result.runs["value"].max() - 1


def test_effects_tell_the_parameter_of_the_level_from_that_of_the_spread():
    panels = plot.effects(results.maximised(), params=["x", "y"]).axes
    mean_x, mean_y, std_x, std_y = (drawn(axes, "model")[:, 1] for axes in panels)
    assert mean_x[[0, -1]].tolist() == pytest.approx([10, 14], abs=0.5)
    assert np.ptp(mean_y) < 1
    assert std_y[0] - std_y[-1] > max(0.4, np.ptp(std_x))


def test_effects_show_what_the_answers_own_runs_gave():
    result = results.maximised()
    own = result.runs["value"][result.runs["param_x"] == result.best_params["x"]]
    seen = [drawn(axes, "what its")[0, 1] for axes in plot.effects(result, params=["x"]).axes]
    assert seen == pytest.approx([own.mean(), own.std(ddof=1)])


def test_without_noise_the_answers_spread_has_no_interval():
    assert "no bound" not in texts(plot.front(results.constant()))


@pytest.mark.slow
def test_effects_of_many_parameters_begin_with_the_strongest():
    figure = plot.effects(results.thousands())
    assert [axes.get_xlabel() for axes in figure.axes[4:6]] == ["x", "y"]
    assert "8 strongest of 9" in texts(figure)


def test_the_leave_one_out_plot_states_the_coverage():
    result = results.maximised()
    (coverage,) = robustune.diagnostics.leave_one_out(result.study).coverage
    assert f"({coverage:.0%})" in texts(plot.leave_one_out(result))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("draw", [plot.runs, plot.effects])
def test_dollar_signs_stay_text(draw):
    figure = draw(results.awkward_text())
    figure.savefig(io.BytesIO(), dpi=30)  # as a formula it would not parse
    assert results.TEX in texts(figure)


@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"ablation", "race"}))
def test_a_plot_with_nothing_to_draw_says_why(name):
    assert "no run has finished" in texts(getattr(plot, name)(results.all_failed()))
    assert getattr(plot, name)(results.single_run()).texts


def test_plots_go_into_the_users_own_figure_at_its_size():
    figure = Figure(figsize=(14, 5))
    left, right = figure.subfigures(1, 2)
    assert plot.runs(results.threshold(), figure=left) is figure
    plot.front(results.threshold(), figure=right)
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(left.axes) == len(right.axes) == 1 and figure.get_figwidth() == 14


def test_a_notebook_can_show_a_plot_without_pyplot():
    assert plot.runs(results.confirmed())._repr_png_().startswith(b"\x89PNG")


def test_bad_arguments_are_named():
    result = results.threshold()
    with pytest.raises(TypeError, match=r"robustune\.recommend"):
        plot.front(result.study)
    with pytest.raises(ValueError, match="objective must be one of 0"):
        plot.runs(result, objective=1)
    with pytest.raises(ValueError, match="Did you mean 'x'"):
        plot.effects(result, params=["X"])


IMPORTS = """
import sys, robustune, robustune.integrations.cli
result = robustune.confirm(lambda params, seed: seed % 5, {"x": 1}, n_runs=5)
draw, report = robustune.plot.runs, robustune.report
result._repr_html_()
assert not {"matplotlib", "sklearn"} & set(sys.modules)

sys.modules["matplotlib"] = None
for call in (lambda: draw(result), lambda: report(result, "report.html")):
    try:
        call()
    except ImportError as error:
        print(error)

del sys.modules["matplotlib"]
import matplotlib
before = dict(dict.items(matplotlib.rcParams))
report(result, "report.html")
assert "matplotlib.pyplot" not in sys.modules and dict(dict.items(matplotlib.rcParams)) == before
"""


@pytest.mark.slow
def test_matplotlib_is_loaded_late_named_if_missing_and_left_as_it_was(tmp_path):
    ran = subprocess.run([sys.executable, "-c", IMPORTS], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()
    assert ran.stdout.count(b'pip install "robustune[plot]"') == 2
