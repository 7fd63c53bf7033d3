import io
import json
from wsgiref.util import setup_testing_defaults

import optuna
import pytest

from robustune import Mean, MeanStd
from tests.integrations.plots import results


def get(application, path):
    environ, statuses = {"PATH_INFO": path, "wsgi.errors": io.StringIO()}, []
    setup_testing_defaults(environ)
    body = b"".join(application(environ, lambda status, *_: statuses.append(status)))
    assert statuses == ["200 OK"], environ["wsgi.errors"].getvalue()
    return json.loads(body, parse_constant=pytest.fail)  # as strict as a browser


@pytest.mark.parametrize(
    "options",
    [{"sampler": None, "n_repeats": None, "criterion": Mean()}, {"criterion": MeanStd()}, {}],
    ids=["a run a trial", "a front", "an infinite quantile"],
)
def test_a_study_from_tune_opens_in_optuna_dashboard(tmp_path, options):
    dashboard = pytest.importorskip("optuna_dashboard")

    def objective(params, seed):
        return results.run(params, seed) if params["x"] < 0.6 or seed % 2 else float("nan")

    url = f"sqlite:///{tmp_path / 'study.db'}"
    result = results.tune(objective, n_runs=24, storage=url, **options)
    application = dashboard.wsgi(url)
    (summary,) = get(application, "/api/studies")["study_summaries"]
    detail = get(application, f"/api/studies/{summary['study_id']}")
    assert result.n_failed and len(detail["trials"]) == len(result.study.trials)
    assert {parameter["name"] for parameter in detail["union_search_space"]} == {"x", "y"}


@pytest.mark.parametrize(
    "name", ["optimization_history", "slice", "contour", "parallel_coordinate", "param_importances"]
)
def test_optunas_plots_draw_to_study(name):
    pytest.importorskip("plotly")
    study = results.maximised().to_study()
    assert getattr(optuna.visualization, f"plot_{name}")(study).data


def test_optunas_pareto_plot_has_a_point_for_each_configuration():
    pytest.importorskip("plotly")
    result = results.mean_std()
    figure = optuna.visualization.plot_pareto_front(result.to_study())
    assert sum(len(trace.x) for trace in figure.data) == len(set(result.runs["configuration"]))
