import base64
import functools
import os
import re
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import robustune
from robustune.tuner.result._wording import figure
from tests.integrations.plots import results

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
CHROMIUM_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def report_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    return functools.cache(
        lambda kind: robustune.report(results.KINDS[kind](), folder / f"{kind}.html")
    )


# A kind of result, the start of its first sentence, and the number of its pictures.
EXPECTED = [
    ("mean_std", r"No one configuration is best .* the mean and the standard deviation\.", 5),
    ("two_objectives", r"No one configuration is best", 9),
    ("with_baseline", r"Better than the baseline: the mean is higher by", 6),
    ("awkward_text", r"With \$", 5),
    ("infeasible", r"No configuration is known to finish", 5),
    ("all_failed", r"There is no answer", 0),
    ("constant", r"With c = \d, 90% of runs give 0 or less\.", 4),
    ("mixed_history", r"With .*, a model predicts that 90% of runs give", 5),
    ("confirmed", r"With x = 0\.1, y = 0\.9 and model = ", 1),
    ("thousands", r"With the configuration below, 90% of runs give", 5),
]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(("kind", "sentence", "n_pictures"), EXPECTED, ids=[e[0] for e in EXPECTED])
def test_every_kind_of_result_gets_a_small_self_contained_page(
    report_of, kind, sentence, n_pictures
):
    source = report_of(kind).read_text(encoding="utf-8")
    page = Page(source)
    assert re.search(f"<main>\n<h1>{sentence}", source)
    assert len(page.links) == page.tags.count("img") == n_pictures and "script" not in page.tags
    for link in page.links:
        svg = ElementTree.fromstring(
            base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"))
        )
        assert len(svg)
    assert not re.search(r"\b(nan|inf)\b", page.text) and len(source) < 2e6


@pytest.mark.slow
def test_users_text_stays_text_and_passwords_stay_out(report_of):
    page = Page(report_of("awkward_text").read_text(encoding="utf-8"))
    assert results.MARKUP in page.text and "<script>alert(3)" in page.text
    assert "postgresql://me:***@db/x" in page.text and "hunter2" not in page.text


@pytest.mark.slow
def test_info_is_summed_up_for_the_answer_and_the_baseline(report_of):
    source = report_of("with_baseline").read_text(encoding="utf-8")
    assert "<th>info</th><th>answer</th><th>baseline</th><th>all runs</th>" in source
    assert re.search(r"steps</td><td>\S+ \(0 to 4\)</td><td>\S+ \(10 to 14\)</td>", source)
    assert results.MARKUP in Page(source).text and results.MARKUP not in source


@pytest.mark.parametrize("kind", results.KINDS)
def test_a_notebook_shows_every_kind_of_result_as_inert_markup(kind):
    result = results.KINDS[kind]()
    page = Page(result._repr_html_())
    assert set(page.tags) <= {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}
    n_rows = min(len(result.front), 10) + (result.baseline is not None)
    assert page.tags.count("tr") == (n_rows + 1 if n_rows else 0)
    assert f"{len(result.runs['value']):,} run" in page.text


def test_the_sentence_follows_the_criterion_and_the_direction():
    assert re.search(r"and y = \S+, a run gives \S+ on average\.", results.plain()._repr_html_())
    assert re.search(r"about \S+% of runs give 13 or more\.", results.threshold()._repr_html_())
    assert re.search(r"90% of runs give 13\S* or more\.", results.maximised()._repr_html_())
    assert re.search(r"worst 10% of runs give \S+ on average", results.unbounded()._repr_html_())


def test_a_missing_bound_is_said_in_words_with_the_remedy():
    text = Page(results.confirmed()._repr_html_()).text
    assert "no upper bound" in text and "needs 36 confirmation runs" in text


@pytest.mark.parametrize(
    ("value", "width", "expected"),
    [(0.123456, 0.2, "0.123"), (1000.00123, 0.002, "1000.0012"), (54321.0, 2e4, "54300")],
)
def test_a_figure_has_the_digits_that_its_interval_supports(value, width, expected):
    assert figure(value, robustune.Estimate(value, value, value + width, 9, True)) == expected


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on the PATH")
def test_in_a_browser_the_page_opens_with_the_answer_and_loads_nothing_else(report_of, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    url, requests, complaints = report_of("awkward_text").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch_persistent_context(
            tmp_path,
            executable_path=CHROMIUM,
            args=CHROMIUM_FLAGS,
            chromium_sandbox=os.name != "posix" or os.geteuid() != 0,
            viewport={"width": 400, "height": 800},
        )
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.goto(url)
        text = page.inner_text("body")
        pictures = page.evaluate("[...document.images].map(i => i.naturalWidth > 0 && !!i.alt)")
        width = page.evaluate("document.documentElement.scrollWidth")
        browser.close()
    assert text.startswith(f"With {results.TEX} = ") and results.MARKUP in text
    assert pictures == [True] * 5 and width <= 400
    assert [one for one in requests if not one.startswith("data:")] == [url] and not complaints
