"""The rules of an open review, with its jobs run in this process."""

import codecs
import subprocess
import sys

import pytest
from review_support import rows, write

from pystanres.errors import find
from pystanres.reviews.review_file import read_plan
from pystanres.reviews.store import Store
from pystanres.workbench import reading
from pystanres.workbench.screens import Screens
from pystanres.workbench.session import Session


@pytest.fixture(scope="module")
def table():
    return rows()


@pytest.fixture
def session(tmp_path, table):
    session = Session(write(tmp_path / "review.toml", table))
    with session.changed:
        yield session


def edit(session, values, keys=("segments", "Motor")):
    session.edit(session.document.revision, "An edit", list(keys), values, {})


def test_an_edit_outdates_its_own_segment_and_the_total_alone(session):
    before = {place: job.key for place, job in session.jobs.items()}
    edit(session, {"tail": 1.05})
    assert {name for (kind, name), job in session.jobs.items() if job.key != before[kind, name]} == {
        "Motor",
        "",
    }
    session.step(session.document.revision, back=True)
    assert {place: job.key for place, job in session.jobs.items()} == before


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        (["defaults"], {"tail": 1.1}),
        ([], {"valuation": 2018}),
        ([], {"unit": "EUR"}),
        (["data"], {"value": "paid"}),
    ],
)
def test_the_plan_after_an_edit_is_that_of_the_file_read_afresh(session, keys, values):
    edit(session, values, keys)
    ours, theirs = Store(session.plan, {}), Store(read_plan(session.document.path), {})
    assert [ours.key(name) for name in ours] == [theirs.key(name) for name in theirs]


def test_a_result_that_arrives_after_another_edit_is_not_current(session):
    job = session.jobs["figures", "Motor"]
    edit(session, {"tail": 1.05})
    session._arrived(job, next(job.parts()))
    assert Screens(session).state("development", "Motor", None, "")["segment"]["headline"] is None
    session.step(session.document.revision, back=True)
    assert Screens(session).state("development", "Motor", None, "")["segment"]["current"]


def figures(session, name="Motor"):
    job = session.jobs["figures", name]
    for part in job.parts():
        session._arrived(job, part)
    return session.result("figures", name)


@pytest.mark.slow
def test_the_implied_factors_hold_the_tail_but_no_load_or_inflation(session):
    edit(session, {"tail": 1.05})
    before = figures(session)["why"]["implied"]
    edit(session, {"loads": [{"name": "Storm", "amount": 9000}], "inflation": 0.1, "expenses": 0.1})
    assert figures(session)["why"]["implied"] == before
    assert before["factor"][-1] == "1.050"


@pytest.mark.slow
def test_a_discount_rate_shows_its_effect(session):
    mean = figures(session)["values"]["Mean"]
    edit(session, {"rates": 0.04}, ["discount"])
    flows = Store(session.plan, {"executor": None, "workers": 1, "progress": False})["Motor"].cash_flows()
    paid = flows["mean"].to_numpy()[:5]
    assert paid.sum() == pytest.approx(mean)
    present = sum(amount / 1.04 ** (year + 0.5) for year, amount in enumerate(paid))
    assert figures(session)["values"]["Discounted"] == pytest.approx(present)
    change = Screens(session).state("development", "Motor", None, "")["segment"]["change"]
    moved = {label: float(text.replace(",", "")) for label, *_, text in change["rows"]}
    assert moved["Mean"] == 0 and moved["Discounted"] == pytest.approx(present - mean, abs=1)


@pytest.mark.slow
def test_booked_ultimates_leave_the_other_columns_in_use(tmp_path, table):
    table.assign(estimate=table["paid"] * 2, remark="x").to_csv(data := tmp_path / "book.csv", index=False)
    options = {"by": "line", "booked_ultimates": "estimate"}
    found = reading.view(data, options, True, None)
    assert "booked" in found["triangles"]
    assert [note for note, _ in found["notes"] if "not used" in note] == ["Columns not used: 'remark'."]
    assert 'booked_ultimates = "estimate"' in reading.first_text(data, options, {}, tmp_path / "book.toml")


@pytest.mark.slow
def test_the_server_starts_without_the_plots():
    code = "import sys, pystanres.workbench.server; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_nothing_is_exported_before_the_total_is_known(session):
    with pytest.raises(ValueError, match="out of date"):
        session.export(session.document.revision, "report")


def test_a_change_on_disk_just_before_the_write_is_kept(session):
    path = session.document.path
    path.write_text(theirs := path.read_text() + "# theirs\n")
    with pytest.raises(ValueError, match="nothing was written"):
        edit(session, {"tail": 1.05})
    assert path.read_text() == theirs


def test_an_entry_that_changed_since_it_was_shown_is_not_replaced(session):
    edit(session, {"tail": 1.05})
    with pytest.raises(ValueError, match="has itself changed"):
        edit(session, {"tail": 1.1})


def test_a_file_that_is_opened_broken_can_be_mended(session):
    path = session.document.path
    path.write_text((text := path.read_text()) + "[oops")
    with (broken := Session(path)).changed:
        assert broken.problem and not broken.jobs
        broken.rewrite(broken.document.revision, "Mended", text)
        assert not broken.problem and broken.jobs


def test_windows_line_endings_and_the_byte_order_mark_stay(session):
    path = session.document.path
    path.write_bytes(before := codecs.BOM_UTF8 + path.read_bytes().replace(b"\n", b"\r\n"))
    session.refresh()
    edit(session, {"tail": 1.05})
    assert path.read_bytes() == before + b"[segments.Motor]\r\ntail = 1.05\r\n"


@pytest.mark.parametrize(
    ("keys", "key"), [(["data"], "premium"), ([], "previous"), (["segments", "Motor"], "stan_file")]
)
def test_the_page_cannot_name_another_file(session, tmp_path, keys, key):
    (tmp_path / "private.csv").write_text("secret")
    with pytest.raises(ValueError, match="own files") as refusal:
        edit(session, {key: "private.csv"}, keys)
    assert find(str(refusal.value), "entry").values["keys"] == [key]
