"""The pages in headless Chromium. The fixture `opened` also checks for console errors and network requests."""

import json

import dhngen
from dhngen.results.comparison import FORMAT, MARKER, TABLE, csv_text
from support import CASES


def picture(page):
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def test_the_map_follows_the_slider_the_side_and_the_pointer(opened, page_file):
    with opened(page_file) as page:
        assert page.inner_text("#clock") == "2024-01-25 02:00"  # the highest demand
        seen = [picture(page)]
        page.press("#time", "End")
        assert page.inner_text("#clock") == "2024-01-25 06:00"
        seen.append(picture(page))
        for control in ("[value=return]", "#path", "#zoom-in"):
            page.click(control)
            seen.append(picture(page))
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
        page.wait_for_selector("#clock:text('2024-01-24 18:00')")


def test_tooltips_give_the_values_of_the_result(opened, page_file, plan):
    with opened(page_file) as page:
        page.press("#time", "Home")
        name = page.locator(".names .plant").bounding_box()
        middle = name["x"] + name["width"] / 2, name["y"] + name["height"] / 2
        below = page.evaluate("JSON.parse(document.getElementById('map-data').textContent).nodes[0].namesBelow")
        page.mouse.move(middle[0], middle[1] + (-21 if below else 21))
        heat = f"{plan.plants.heat_kw[0]:.1f} kW"
        lines = page.inner_text(".tooltip").splitlines()
        assert lines[:3] + lines[-2:] == ["Node NA, supply", "Temperature", "90.0 °C", "Plant {{ 7*7 }}", heat]
        page.locator("#plot-heat .drawing").scroll_into_view_if_needed()
        page.locator("#plot-heat .drawing").hover(position={"x": 5, "y": 100})
        lines = page.inner_text(".tooltip").splitlines()
        assert lines[:3] + lines[-2:] == ["2024-01-24 18:00", "_waste", heat, "Demand", "170.0 kW"]


def test_ids_stay_text(opened, page_file, plan):
    with opened(page_file) as page:
        assert page.title() == f"{plan.network.name} · dhngen"
        assert page.locator("img").count() == 0
        assert {"<b>Hauptstraße 5</b>", "=1+1", "{{ 7*7 }}"} <= set(page.locator(".names span").all_text_contents())
        for source in plan.network.sources:
            assert source.id in page.locator("#plot-heat svg text").all_text_contents()
            assert source.id in page.inner_text("#ledger")
        ids = page.evaluate("[...document.querySelectorAll('[id]')].map((each) => each.id)")
        assert len(set(ids)) == len(ids)


def test_an_infeasible_day_begins_with_what_it_breaks(opened, tmp_path):
    result = dhngen.solve(dhngen.load(CASES / "too-high", {"time.horizon_h": 2}))
    with opened(dhngen.report(result, out=tmp_path)) as page:
        assert page.inner_text("#status") == "infeasible"
        assert result.summary["diagnosis"][0] in page.inner_text("header + #findings")
        assert "no saving to show" in page.inner_text("#saving")
        assert "to node B, which breaks a pressure limit" in page.inner_text("#plot-pressure")
        assert {"Lower limit", "Ground (right)"} <= set(page.locator("#plot-pressure text").all_text_contents())


def test_a_comparison_has_its_table_its_plots_and_its_failures(opened, tmp_path):
    run = {"instance": "<i>town</i>", "variant": "smooth-upwind", "start": "default", "status": "optimal"}
    rows = [
        run | {"solver": "ipopt", "cost_eur": 100.5, "time_all_s": 12.0, "time_nlp_s": 9.0},
        run | {"solver": "uno", "status": "failed", "message": "Stopped at <the> time limit."},
        run | {"solver": "$a$", "cost_eur": 100.4, "time_all_s": 3.0, "time_nlp_s": 2.0},
    ]
    (tmp_path / MARKER).write_text(json.dumps({"format": FORMAT, "versions": {"dhngen": dhngen.__version__}}))
    (tmp_path / TABLE).write_text(csv_text(rows))
    with opened(dhngen.report(tmp_path)) as page:
        assert "Failed: Stopped at <the> time limit.\nuno" in page.inner_text("#findings")
        assert page.locator("#runs td").first.inner_text() == "<i>town</i>"
        assert {"100.50", "100.40", "failed"} <= set(page.locator("#plot-costs text").all_text_contents())
        assert {"12.0", "3.0", "Whole horizon"} <= set(page.locator("#plot-times text").all_text_contents())
        assert {"ipopt", "uno", "$a$"} <= set(page.locator("#plot-profile text").all_text_contents())
        solvers = page.locator("#runs td:nth-child(4)")
        for order in (["$a$", "ipopt", "uno"], ["ipopt", "$a$", "uno"]):
            page.click("#runs button:text('t (all)')")
            assert solvers.all_inner_texts() == order
