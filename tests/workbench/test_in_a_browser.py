"""An actuary's work in Chromium. What the page shows is held to `pystanres review` on the file that the page wrote."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
import urllib.request

import pandas as pd
import psutil
import pytest
from review_support import rows, write
from workbench_support import CHROMIUM, apply, chromium, opened, page_in, settled

import pystanres as psr
from pystanres.reviews.signed import Saved

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="needs Chromium"),
    pytest.mark.filterwarnings("ignore::pystanres.ReservingWarning"),
]

COMMENTED = """
# Motor was agreed in March.
[segments.Motor]  # the largest

# About the total.
[dependence]
correlation = 0.25"""


@pytest.fixture
def page():
    with chromium() as browser, page_in(browser) as one:
        yield one


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "2019.toml", rows(), "# The year-end review.", COMMENTED)


def afresh(file):
    """A copy of the review without its cache."""
    folder = file.parent / "afresh"
    shutil.copytree(file.parent, folder, ignore=shutil.ignore_patterns("*.cache", "afresh"))
    return folder / file.name


def by_command(file):
    command = [sys.executable, "-m", "pystanres", "review", file, "--json", "--workers", "1"]
    done = subprocess.run([*command, "--csv", file.with_name("out.csv")], capture_output=True, check=True)
    return json.loads(done.stdout)


def shown(page, name):
    """A table on the screen, as text by its headings."""
    table = page.get_by_role("table", name=name, exact=True)
    expect(table).to_be_visible()
    cells = table.evaluate("table => [...table.rows].map(row => [...row.cells].map(cell => cell.innerText))")
    header, *body = (row for row in cells if len(row) == len(cells[-1]))
    return pd.DataFrame(body, columns=[one.lower() for one in header]).set_index(header[0].lower())


def assert_shows(text, value):
    assert text == f"{value:,.{len(text.partition('.')[2])}f}".replace(
        "-0", "0" if float(text.replace(",", "")) == 0 else "-0"
    )


def assert_table(screen, records, columns):
    assert len(screen) == len(records)
    for record in records:
        for column in columns:
            name = record["segment"].replace("total", "Total")
            assert_shows(screen.loc[name, column], record[column])


def reserve(page):
    return page.get_by_role("region", name="Distribution").get_by_role("definition").first


def ratio(page, name):
    return page.get_by_role("gridcell", name=name)


def go(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name, exact=True).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_every_kind_of_judgement_gives_the_figures_of_the_command(page, tmp_path):
    write(tmp_path / "2018.toml", rows(2018))
    file = write(tmp_path / "2019.toml", rows(), '# The year-end review.\nprevious = "2018.toml"', COMMENTED)
    before = file.read_text()
    with opened(file, "--workers", 1) as (address, _):
        page.goto(address + "#development/Motor")
        ratio(page, "2015 at 12-24").click()
        apply(page, {"Reason": "One large claim"}, "Exclude")
        expect(ratio(page, "2015 at 12-24")).to_have_accessible_name(re.compile("excluded"))
        page.get_by_role("rowheader", name="Volume, last 3").click()
        apply(page, {"Reason": "Faster settlement"})
        page.get_by_role("row", name="Selected").get_by_role("gridcell").nth(1).click()
        apply(page, {"Factor": "1.4"})
        expect(page.get_by_role("row", name="Selected")).to_contain_text("1.400")
        go(page, "Methods")
        press(page, "Add a method")
        fields = {"Model": "bornhuetter ferguson", "Weight (%)": "25", "Expected loss ratio (%)": "70"}
        apply(page, fields | {"Reason": "The plan"})
        page.get_by_role("button", name="for 2019").click()
        apply(page, {"2019 (%)": "100", "2014 (%)": ""})
        go(page, "Judgement")
        for entry, fields in {
            "tail": {"Factor": "1.03", "Standard deviation": "0.01"},
            "future inflation": {"Rate (%)": "2020: 2; 2021: 1"},
            "load": {"Name": "Storm", "Amount": "1,250", "Origin": "2019"},
            "claims handling expenses": {"Of future payments (%)": "3"},
            "cover": {"Share ceded (%)": "25"},
        }.items():
            press(page, f"Add {entry}")
            apply(page, fields | {"Reason": f"Why the {entry}"})
        settled(page)
        go(page, "Methods")
        exhibit, methods = shown(page, "Exhibit by origin"), shown(page, "Ultimates by method")
        mean = reserve(page).inner_text()

        go(page, "Liability")
        go(page, "Judgement")
        press(page, "Add booked figure")
        apply(page, {"Amount": "90,000", "Reason": "Committee"})
        expect(reserve(page)).to_have_text("90,000")
        go(page, "Settings")
        press(page, "Change discounting")
        apply(page, {"Rates (%)": "3"})
        go(page, "Book")
        settled(page)
        book = shown(page, "Reserves by segment")
        movement = shown(page, page.get_by_role("heading", name="Movement from").inner_text())

        for output in ("Report", "Workbook", "Signed folder"):
            press(page, output)
        expect(page.get_by_text("beside the review file")).to_have_count(3, timeout=120_000)
        with urllib.request.urlopen(address + "output/report") as report:
            assert book.loc["Total", "reserve"] in report.read().decode()
    assert_shows(mean, Saved(tmp_path / "signed-2019")["Motor"].reserve_draws().mean())
    assert "Summary" in pd.ExcelFile(tmp_path / "2019.xlsx", engine="openpyxl").sheet_names

    motor = tomllib.loads(text := file.read_text())["segments"]["Motor"]
    assert motor["exclude"] == [{"links": [[2015, 1]], "reason": "One large claim"}]
    assert motor["options"] == {"last": 3, "factors": {"24-36": 1.4}, "reason": "Faster settlement"}
    assert motor["blend"][0]["weight"] == dict.fromkeys(map(str, range(2015, 2019)), 0.25) | {"2019": 1}
    assert motor["inflation"]["rate"] == {"2020": 0.02, "2021": 0.01}
    assert motor["loads"] == [{"name": "Storm", "origin": 2019, "amount": 1250, "reason": "Why the load"}]
    assert [line for line in text.splitlines() if line and line in before.splitlines()] == list(
        filter(None, before.splitlines())
    )
    assert "# About the total.\n[dependence]" in text

    truth = by_command(copy := afresh(file))
    assert_table(book, truth["exhibit"], ["paid", "ibnr", "reserve", "ultimate", "5%", "95%"])
    assert_table(book[["net"]].set_axis(["reserve"], axis=1), truth["net"], ["reserve"])
    assert_table(movement, truth["movement"], movement.columns)
    forecast = psr.review(copy, workers=1).segments["Motor"]
    for column in ("ibnr", "reserve", "ultimate", "95%"):
        for text, value in zip(exhibit[column], forecast.exhibit(quantiles=[0.95])[column], strict=True):
            assert_shows(text, value)
    assert list(methods["selected"]) == list(exhibit["ultimate"])
    paid = psr.read_triangles(copy.with_suffix(".csv"), by="line", value="paid", cumulative=True)["Motor"]
    ladder = psr.classical.chain_ladder(paid.excluding(links=[(2015, 1)]))
    assert_shows(methods.loc["Total", "paid chain ladder"], ladder.by_origin["ultimate"].sum())


def test_from_a_workbook_to_the_default_model_with_a_stop_on_the_way(page, tmp_path):
    data, motor = tmp_path / "book.xlsx", rows().query("line == 'Motor'").drop(columns="line")
    with pd.ExcelWriter(data) as workbook:
        motor.assign(paid=motor["paid"] / 2).to_excel(workbook, sheet_name="Draft", index=False)
        motor.to_excel(workbook, sheet_name="Final", index=False)
    file = data.with_suffix(".toml")
    with opened(data, "--workers", 1) as (address, process):
        page.goto(address)
        expect(page.get_by_role("region", name="Decisions made in reading")).to_contain_text("'premium'")
        page.get_by_label("Sheet", exact=True).select_option("Final")
        expect(page.get_by_role("table", name="What was read").get_by_role("row")).to_have_count(2)
        page.get_by_label("Origin column").fill("year")
        page.keyboard.press("Tab")
        expect(page.get_by_label("Origin column")).to_have_accessible_description(re.compile("year"))
        page.get_by_label("Origin column").fill("origin")
        page.get_by_label("Form", exact=True).select_option("Cumulative")
        assert not file.exists()
        press(page, "Start the review")
        page.get_by_role("table", name="Reserves by segment").get_by_role("link").click()
        settled(page)
        first = reserve(page).inner_text()

        ratio(page, "2016 at 12-24").click()
        apply(page, {"Exclude": "The whole diagonal 2017", "Reason": "A backlog"}, "Exclude")
        busy = psutil.Process(process.pid).children(recursive=True)
        press(page, "Stop")
        assert psutil.wait_procs(busy, timeout=2)[0]
        expect(page.get_by_role("region", name="Distribution")).to_contain_text("Out of date")
        expect(reserve(page)).to_have_text(first)
        expect(page.get_by_role("button", name="Report")).to_be_disabled()
        press(page, "Resume")
        settled(page)
        expect(page.get_by_text("Out of date")).to_have_count(0)
        second, change = reserve(page).inner_text(), shown(page, "Effect of the last change").loc["Mean"]
        go(page, "Diagnostics")
        expect(page.get_by_role("img", name="Residuals by calendar")).to_be_visible()
    assert tomllib.loads(file.read_text())["data"] == {
        "file": "book.xlsx",
        "sheet": "Final",
        "origin": "origin",
        "cumulative": True,
    }
    assert_shows(second, by_command(afresh(file))["total"]["mean"])
    old, new, moved = (float(text.replace(",", "")) for text in (first, second, change["change"]))
    assert change["before"] == first != second and moved == pytest.approx(new - old, abs=1)


def test_a_bad_entry_is_answered_beside_its_field_and_loses_nothing(page, file):
    before = file.read_text()
    with opened(file, "--workers", 1) as (address, _):
        page.goto(address + "#judgement/Motor")
        press(page, "Add tail")
        factor, reason = page.get_by_label("Factor", exact=True), page.get_by_label("Reason", exact=True)
        apply(page, {"Factor": "1,05"})
        expect(factor).to_have_accessible_description(re.compile("not a number"))
        expect(reason).to_have_accessible_description(re.compile("Give the reason"))
        apply(page, {"Factor": "-2", "Reason": "Benchmark"})
        expect(factor).to_have_accessible_description(re.compile("tail"))
        expect(reason).to_have_value("Benchmark")
        assert file.read_text() == before
        page.keyboard.press("Escape")

        # The file's own way to write a quarter would be a quarter of one percent.
        press(page, "Add cover")
        apply(page, {"Share ceded (%)": "0.25", "Reason": "Treaty"})
        expect(page.get_by_label("Share ceded")).to_have_accessible_description(
            re.compile("Write 25 for 25%")
        )
        assert file.read_text() == before
        apply(page, {"Share ceded (%)": "0.25%"})
        expect(page.get_by_role("cell", name="Quota share · Share ceded 0.25%", exact=True)).to_be_visible()
        assert tomllib.loads(file.read_text())["segments"]["Motor"]["covers"][0]["share"] == 0.0025
        press(page, "Undo")

        # Only the fit can tell that this leaves the last factor with no ratio.
        go(page, "Development")
        ratio(page, "2014 at 60-72").click()
        apply(page, {"Reason": "A recovery"}, "Exclude")
        expect(page.get_by_role("dialog")).to_contain_text("cannot be estimated")
        expect(reason).to_have_value("A recovery")
        assert file.read_text() == before


def test_a_change_on_disk_is_shown_and_never_written_over(page, file):
    with opened(file, "--workers", 1) as (address, _):
        page.goto(address + "#judgement/Motor")
        settled(page)
        press(page, "Add load")
        file.write_text(theirs := file.read_text().replace("# the largest", "\nbooked = 77000"))
        apply(page, {"Name": "Storm", "Amount": "500", "Reason": "Late"})
        expect(page.get_by_role("dialog")).to_contain_text("nothing was written")
        assert file.read_text() == theirs
        apply(page, {})
        expect(reserve(page)).to_have_text("77,000")
        settled(page)
        assert tomllib.loads(file.read_text())["segments"]["Motor"].keys() == {"booked", "loads"}

        file.write_text(theirs + "[oops")
        expect(page.get_by_role("alert")).to_contain_text("not valid TOML")
        expect(page.get_by_role("region", name="Distribution")).to_contain_text("Out of date")
        expect(page.get_by_role("button", name="Undo")).to_be_disabled()
        go(page, "Development")
        expect(page.get_by_role("region", name="by the usual methods")).to_contain_text("Out of date")
        go(page, "Review file")
        page.get_by_role("textbox").fill(theirs)
        press(page, "Save")
        go(page, "Book")
        settled(page)
        paid = shown(page, "Reserves by segment").loc["Total", "paid"]
        rows().eval("paid = 0.9 * paid").to_csv(file.with_suffix(".csv"), index=False)
        expect(page.get_by_role("row", name="Total")).not_to_contain_text(paid)
        settled(page)
        book = shown(page, "Reserves by segment")
    assert_table(book, by_command(afresh(file))["exhibit"], ["paid", "reserve"])
    expect(page.get_by_role("alert")).to_contain_text("does not answer")


def test_no_notice_moves_a_cell_and_no_reason_is_borrowed(page, file):
    file.write_text(
        file.read_text().replace("[defaults]", '[defaults]\ninflation = { rate = 0.01, reason = "All" }')
    )
    with opened(file, "--workers", 1) as (address, _):
        page.goto(address + "#development/Motor")
        place = ratio(page, "2016 at 12-24").bounding_box()
        ratio(page, "2015 at 12-24").click()
        apply(
            page, {"Reason": "Large", "Use this reason for further clicks, without asking": True}, "Exclude"
        )
        settled(page)
        ratio(page, "2014 at 60-72").click()
        expect(page.get_by_role("button", name="Dismiss")).to_be_visible()
        assert ratio(page, "2016 at 12-24").bounding_box() == pytest.approx(place, abs=3)

        go(page, "Liability")
        expect(page.get_by_role("heading", name="Liability")).to_be_visible()
        ratio(page, "2015 at 12-24").click()
        expect(page.get_by_label("Reason", exact=True)).to_have_value("")
        page.keyboard.press("Escape")
        go(page, "Judgement")
        press(page, "Change future inflation")
        expect(page.get_by_label("Reason", exact=True)).to_have_value("")


def test_the_keyboard_is_enough_and_text_stays_text(page, tmp_path):
    name, why = '<img src=x onerror="alert(1)"> / #é', '</td><script>alert(2)</script> "\\'
    file = write(tmp_path / "review.toml", rows().replace("Motor", name), 'title = "<b>Bold</b>"')
    before, keys = file.read_bytes(), page.keyboard
    with opened(file, "--workers", 1) as (address, _):
        page.goto(address)
        expect(page.get_by_role("banner")).to_contain_text("<b>Bold</b>")
        settled(page)
        while not page.get_by_role("heading", name=name).count():
            title = page.title()
            keys.press("]")
            expect(page).not_to_have_title(title)
        for _ in range(40):
            if page.evaluate("document.activeElement.tagName") != "TD":
                keys.press("Tab")
        for key in ("ArrowDown", "ArrowRight", "Enter"):
            keys.press(key)
        expect(page.get_by_label("Reason", exact=True)).to_be_focused()
        keys.type(why)
        for key in ("Tab", "Space", "Enter"):
            keys.press(key)
        expect(page.get_by_text(f"Excluding for: {why}")).to_be_visible()
        expect(ratio(page, "2015 at 24-36")).to_be_focused()
        for key in ("ArrowDown", "Space", "ArrowDown", "Space"):
            keys.press(key)
        expect(ratio(page, "excluded")).to_have_count(3)
        ratio(page, "2016 at 24-36").press("Enter")
        expect(ratio(page, "excluded")).to_have_count(2)
        expected = [{"links": [[2015, 2], [2017, 2]], "reason": why}]
        assert tomllib.loads(file.read_text())["segments"][name]["exclude"] == expected
        go(page, "Judgement")
        expect(page.get_by_role("table", name="Judgements")).to_contain_text(why)
        assert not page.locator("main img, main script, header b").count()
        for _ in range(4):
            keys.press("Control+z")
        expect(page.get_by_role("button", name="Undo")).to_be_disabled()
        assert file.read_bytes() == before
        keys.press("Control+y")
        expect(page.get_by_role("table", name="Judgement", exact=True)).to_contain_text("2015 age 2")
