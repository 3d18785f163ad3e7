"""The pages in headless Chromium. The fixture `opened` also checks for console errors and network requests."""

import csv
import json
import re
import shutil

import pytest

import dhngen
from dhngen.results.comparison.runs import FORMAT, MARKER, TABLE, csv_text
from support import CASES

pytestmark = pytest.mark.slow

# Words that run over two lines, text too small to read, and labels that leave their plot.
ILLEGIBLE = r"""() => {
  const found = [], walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    for (const word of walker.currentNode.data.matchAll(/[\p{L}\d_]+/gu)) {
      const range = new Range();
      range.setStart(walker.currentNode, word.index);
      range.setEnd(walker.currentNode, word.index + word[0].length);
      if (walker.currentNode.parentElement.matches("script")) break;
      if (new Set([...range.getClientRects()].map((box) => Math.round(box.top))).size > 1) found.push(word[0]);
    }
  }
  for (const text of document.querySelectorAll(".drawing text")) {
    const [box, frame] = [text, text.closest(".drawing")].map((each) => each.getBoundingClientRect());
    const size = parseFloat(getComputedStyle(text).fontSize) * Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b);
    if (size < 10.5 || box.left < frame.left - 1 || box.right > frame.right + 1) found.push(text.textContent);
  }
  return document.documentElement.scrollWidth > innerWidth ? [...found, "the page's width"] : found;
}"""


def picture(page):
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def test_the_map_follows_the_slider_the_side_and_the_pointer(opened, page_file):
    with opened(page_file) as page:
        assert page.inner_text("#clock") == "25 Jan 02:00"  # the highest demand
        seen = [picture(page)]
        page.press("#time", "End")
        assert page.inner_text("#clock") == "25 Jan 06:00"
        seen.append(picture(page))
        for control in ("[value=return]", "#path", "#zoom-in"):
            page.click(control)
            seen.append(picture(page))
        page.locator("canvas").scroll_into_view_if_needed()
        box = page.locator("canvas").bounding_box()
        page.mouse.move(box["x"] + 100, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 160, box["y"] + 130)
        page.mouse.up()
        seen.append(picture(page))
        assert len(set(seen)) == len(seen)
        page.click("#fit")
        assert picture(page) == seen[3]
        page.click("#play")
        page.wait_for_selector("#clock:text('24 Jan 18:00')")


def test_tooltips_give_the_values_of_the_result(opened, page_file, plan):
    with opened(page_file) as page:
        page.press("#time", "Home")
        page.locator("canvas").scroll_into_view_if_needed()
        name = page.locator(".names .plant").bounding_box()
        middle = name["x"] + name["width"] / 2, name["y"] + name["height"] / 2
        below = page.evaluate("JSON.parse(document.getElementById('map-data').textContent).nodes[0].namesBelow")
        page.mouse.move(middle[0], middle[1] + (-23 if below else 23))
        heat = f"{plan.plants.heat_kw[0]:.1f} kW"
        lines = page.inner_text(".tooltip").splitlines()
        assert lines[:3] + lines[-2:] == ["Node NA, supply", "Temperature", "90.0 °C", "Plant {{ 7*7 }}", heat]
        page.locator("#plot-heat .drawing").scroll_into_view_if_needed()
        page.locator("#plot-heat .drawing").hover(position={"x": 5, "y": 100})
        lines = page.inner_text(".tooltip").splitlines()
        assert lines[:3] + lines[-2:] == ["24 Jan 18:00", "_waste", heat, "Demand", "170.0 kW"]


def test_ids_stay_text(opened, page_file, plan):
    with opened(page_file) as page:
        assert page.title() == f"{plan.network.name} · dhngen"
        assert page.locator("img").count() == 0
        assert {"<b>Hauptstraße 5</b>", "=1+1", "{{ 7*7 }}"} <= set(page.locator(".names span").all_text_contents())
        for source in plan.network.sources:
            assert source.id in page.locator("#plot-heat .legend span").all_text_contents()
            assert source.id in page.locator("#setpoints .owner").all_text_contents()
            assert source.id in page.inner_text("#ledger")
        ids = page.evaluate("[...document.querySelectorAll('[id]')].map((each) => each.id)")
        assert len(set(ids)) == len(ids)


def test_an_infeasible_day_begins_with_what_it_breaks(opened, tmp_path):
    result = dhngen.solve(dhngen.load(CASES / "too-high", {"time.horizon_h": 2}))
    with opened(dhngen.report(result, out=tmp_path)) as page:
        assert page.inner_text("#status") == "breaks limits"
        assert result.summary["diagnosis"][0] in page.inner_text("header + #findings")
        assert "no saving to show" in page.inner_text("#saving")
        assert "to node B, which breaks a pressure limit" in page.inner_text("#plot-pressure")
        assert {"Lower limit", "Ground (right)"} <= set(page.locator("#plot-pressure .legend span").all_text_contents())
        # The headline tells of the replay, so the plots must show it.
        assert "Replay" in texts(page, "#plot-coldest-consumer .legend span")


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def test_the_page_leads_with_the_verdict_the_cost_the_saving_and_the_setpoints(opened, page_file, plan):
    with opened(page_file, width=390) as page:
        parts = ("#headline", "#cost", "#saving", "#setpoints", "#map")
        tops = [page.locator(part).bounding_box()["y"] for part in parts]
        assert tops == sorted(tops)
        assert page.inner_text("#cost b") == f"{dhngen.verify(plan).summary()['cost_eur']:.2f} EUR"
        assert re.findall(r"\d\.\d+ h\b|hour \d", page.text_content("#findings")) == []
        assert page.evaluate(ILLEGIBLE) == []


def test_the_setpoints_are_those_of_the_file_and_print_alone(opened, works, tmp_path):
    with (works / "setpoints.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert {"<b>x</b>_supply_temperature_c", "'=1+1_heat_kw", "007_on", "<img src=x>_charge_kw"} <= set(header)
    with opened(dhngen.report(works, baseline=False, verify=False, out=tmp_path), width=390) as page:
        assert texts(page, "#setpoints .owner") == ["<b>x</b>", "gas", "=1+1", "007", "<img src=x>"]
        assert texts(page, "#setpoints tbody th")[:2] == ["00:00", "01:00"]
        cells = [{"off": "0", "on": "1"}.get(cell, cell) for cell in texts(page, "#setpoints td")]
        assert cells == [cell for row in rows for cell in row[1:]]
        assert page.locator("img, main b b, .owner b").count() == 0
        for plot, names in {
            "power-price": ["Power price"],
            "electricity": ["=1+1", "007"],
            "cop": ["=1+1"],
            "tanks": ["<img src=x>"],
            "on-off": ["=1+1", "007"],
        }.items():
            assert texts(page, f"#plot-{plot} .legend span") == names
        assert "cannot follow" not in page.inner_text("#plot-heat")
        page.locator("#plot-on-off .drawing").scroll_into_view_if_needed()
        page.locator("#plot-on-off .drawing").hover(position={"x": 5, "y": 50})
        first = [("off", "on")[int(rows[0][header.index(name)])] for name in ("'=1+1_on", "007_on")]
        assert page.inner_text(".tooltip").splitlines() == ["00:00", "=1+1", first[0], "007", first[1]]
        assert page.evaluate(ILLEGIBLE) == []

        page.evaluate("() => { window.print = () => {}; }")
        page.click("#print")
        page.emulate_media(media="print")
        shown = [page.is_visible(part) for part in ("#status", "#headline", "#setpoints table", "#cost", "#map")]
        assert shown == [True, True, True, False, False]
        assert page.eval_on_selector("#setpoints .scroll", "box => box.scrollHeight <= box.clientHeight")


def test_a_long_run_is_shown_day_by_day_and_marks_who_runs_short(opened, cold_days, tmp_path):
    with opened(dhngen.report(cold_days, baseline=False, out=tmp_path), width=390) as page:
        assert (page.inner_text("#status"), page.locator(".good").count()) == ("does not hold", 0)
        cold = {each["consumer"] for each in cold_days.summary["replay"]["cold_consumers"]}
        assert set(texts(page, ".names .short")) == cold != set()
        assert texts(page, "#days tbody th") == ["Sat 26 Oct", "Sun 27 Oct"]
        assert [bool(text) for text in texts(page, "#days .trouble")] == [False, True]
        costs_eur = map(float, texts(page, "#days td:nth-child(3)"))
        assert sum(costs_eur) == pytest.approx(cold_days.cost_eur, abs=1.5)
        assert page.evaluate(ILLEGIBLE) == []
        page.click("#days button:text('Sun 27 Oct')")
        times = texts(page, "#setpoints tbody tr:not([hidden]) th")
        assert (len(times), times[0], page.inner_text("#clock")) == (26, "27 Oct 00:00", "27 Oct 00:00")
        assert times[2:4] == ["27 Oct 02:00 summer time", "27 Oct 02:00 winter time"]
        ticks = texts(page, "#plot-heat .drawing text")
        assert ("27 Oct" in ticks, "12:00" in ticks, "26 Oct" in ticks) == (True, True, False)


def test_an_edited_model_is_named_and_its_variables_are_shown(opened, tmp_path):
    network = dhngen.load(CASES / "awkward-names", {"time.horizon_h": 2})
    dhngen.emit(network, out=tmp_path / "emitted")
    model = tmp_path / "emitted" / "model.mod"
    added = """
    var doubled {s in SOURCES, t in POINTS};
    var seven;
    subject to doubling {s in SOURCES, t in TIMES}: doubled[s,t] = 2000 * heat[s,t];
    subject to sevening: seven = 7;
    """
    model.write_text(model.read_text(encoding="utf-8") + added, encoding="utf-8")
    result = dhngen.solve(network, model=model, refine=False, out=tmp_path / "plan")
    with opened(dhngen.report(tmp_path / "plan", baseline=False, verify=False)) as page:
        assert "Added: doubled, seven, doubling, sevening" in page.inner_text("#findings + #edited")
        assert texts(page, "#variables tr > *") == ["seven", "7"]
        page.locator("#plot-variable-doubled .drawing").scroll_into_view_if_needed()
        page.locator("#plot-variable-doubled .drawing").hover(position={"x": 5, "y": 50})
        first = [f"doubled[{network.sources[0].id}]", f"{2 * result.sources.heat_kw[0]:.1f}"]
        assert [line.strip() for line in page.inner_text(".tooltip").splitlines()[:3]] == ["00:00", *first]


def test_a_comparison_shows_its_differences_and_its_failures(opened, works, tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("study")
    shutil.copytree(works, tmp_path / "kept")
    summary = json.loads((works / "summary.json").read_text(encoding="utf-8"))
    summary["replay"] |= {"holds": False, "cost_eur": 103.0}
    (tmp_path / "kept" / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    run = {"instance": "<i>town</i>", "variant": "my <b>model</b>", "start": "paper", "status": "optimal"}
    rows = [
        run | {"solver": "ipopt", "cost_eur": 100.6, "time_all_s": 12.0, "time_nlp_s": 9.0, "folder": "kept"},
        run | {"solver": "uno", "status": "failed", "message": "No <usable> point."},
        run | {"solver": "$a$", "cost_eur": 100.4, "time_all_s": 3.0, "time_nlp_s": 2.0, "folder": "gone"},
        run | {"solver": "slow", "status": "failed", "ending": "time-out", "cost_eur": 50.0, "time_all_s": 900.0},
        run | {"solver": "stuck", "status": "failed", "ending": "stalled", "cost_eur": 50.0, "time_all_s": 6.0},
    ]
    (tmp_path / MARKER).write_text(json.dumps({"format": FORMAT, "versions": {"dhngen": dhngen.__version__}}))
    (tmp_path / TABLE).write_text(csv_text(rows))
    with opened(dhngen.report(tmp_path, figures="svg"), width=390) as page:

        def percents(plot):
            bars = "bars => bars.map((bar) => [...bar.children].reduce((sum, i) => sum + parseFloat(i.style.width), 0))"
            return page.eval_on_selector_all(f"#plot-{plot} .bar", bars)

        findings = page.inner_text("#findings")
        assert ("uno\nNo <usable> point." in findings, findings.count("may well be possible")) == (True, 2)
        assert "1 does not hold" in page.inner_text("h1")
        assert page.locator("#runs td").first.inner_text() == "<i>town</i>"
        assert texts(page, "#plot-costs .value") == [
            "100.60 EUR, +0.20 (0.20 %), does not hold",
            "failed",
            "100.40 EUR, cheapest",
            "time-out",
            "stalled",
        ]
        assert (percents("costs"), percents("times")) == ([100, 0, 0, 0, 0], pytest.approx([100, 0, 25, 100, 50], 0.01))
        assert texts(page, "#plot-followed .value")[0].startswith("103.00 EUR")
        assert texts(page, "#plot-profile .legend span") == ["ipopt", "uno", "$a$", "slow", "stuck"]
        curves = page.eval_on_selector_all("#plot-profile .drawing path", "all => all.map((p) => p.getAttribute('d'))")
        assert len(set(curves)) == 5
        assert page.evaluate(ILLEGIBLE) == []
        solvers = page.locator("#runs td:nth-child(4)")
        for order in (["$a$", "stuck", "ipopt", "slow", "uno"], ["slow", "ipopt", "stuck", "$a$", "uno"]):
            page.click("#runs button:text('t (all)')")
            assert solvers.all_inner_texts() == order
    assert {path.stem for path in (tmp_path / "figures").glob("*.svg")} == {"profile", "costs", "followed", "times"}
