"""Edits of TOML text change what was asked for, and keep every comment and the order."""

import re
import tomllib

import pytest

from pystanres.workbench.editing import with_values

STORM, FLOOD = {"name": "Storm", "amount": 1}, {"name": "Flood", "amount": 2.5, "reason": 'a "b"\n\\ \x7f é'}
LAYOUTS = {
    "inline": '[segments.Motor]  # one\nloads = [{ name = "Storm", amount = 1 }]  # two\n',
    "lines": '[segments.Motor]\nloads = [\n  # one\n  { name = "Storm", amount = 1 },  # two\n]\n',
    "headed": '[segments.Motor]\n# one\n[[segments.Motor.loads]]\nname = "Storm"  # two\namount = 1\n',
    "dotted": '[segments]\n# one\nMotor.loads = [{ name = "Storm", amount = 1 }]  # two\n',
    "within": 'segments = { Motor = { loads = [{ name = "Storm", amount = 1 }] } }  # one\n',
    "apart": '[segments.Motor]\nloads = [{ name = "Storm", amount = 1 }]  # one\n[discount]\n[segments.Home]  # two\n',
}
EDITS = {
    "added": ("Motor", {"loads": [STORM, FLOOD]}),
    "changed": ("Motor", {"loads": [STORM | {"amount": 3, "sd": 1}]}),
    "another key": ("Motor", {"tail": {"factor": 1.05, "reason": "Market"}}),
    "another segment": ('Fire "A".1', {"skip": "Sold"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("edit", EDITS)
def test_any_layout_takes_an_edit_and_keeps_its_comments(layout, edit):
    text = f"# top\nvaluation = 2023-12-31\n{LAYOUTS[layout]}\n# about the total\n[dependence]\ncorrelation = 0.250\n"
    name, values = EDITS[edit]
    edited, expected = with_values(text, ["segments", name], values), tomllib.loads(text)
    expected["segments"].setdefault(name, {}).update(values)
    assert tomllib.loads(edited) == expected
    assert re.findall("#.*", edited) == re.findall("#.*", text)
    assert "# about the total\n[dependence]\ncorrelation = 0.250\n" in edited


def test_one_item_goes_and_its_neighbours_stay_as_written():
    text = "a = [\n  { x = 1.0 },  # one\n  { x = 2 },\n  { x = 3e0 },  # three\n]\nb = 1  # b\n"
    edited = with_values(text, [], {"a": [{"x": 1}, {"x": 3}], "b": 1})
    assert edited == text.replace("  { x = 2 },\n", "")
    assert tomllib.loads(with_values(text, [], {"a": None})) == {"b": 1}


HEADED = """[segments.Motor]
tail = 1.05

# the storm
[[segments.Motor.loads]]
name = "Storm"

# the flood
[[segments.Motor.loads]]
name = "Flood"

# the total
[dependence]
"""


@pytest.mark.parametrize("left", [["Storm"], ["Flood"], []])
def test_a_table_goes_without_the_comment_above_the_next(left):
    loads = [{"name": name} for name in left] or None
    edited = with_values(HEADED, ["segments", "Motor"], {"loads": loads})
    assert tomllib.loads(edited)["segments"]["Motor"].get("loads") == loads
    assert "# the total\n[dependence]" in edited
    for name in left:
        assert f'# the {name.lower()}\n[[segments.Motor.loads]]\nname = "{name}"' in edited


def test_a_new_key_does_not_part_a_heading_from_its_comment():
    edited = with_values(HEADED, ["segments", "Motor"], {"booked": 5})
    assert edited == HEADED.replace("1.05\n", "1.05\nbooked = 5\n")


def test_a_top_level_key_goes_above_the_tables_and_their_comments():
    edited = with_values("# top\nseed = 1\n\n# the data\n[data]\nfile = 'a'\n", [], {"unit": "EUR"})
    assert edited == "# top\nseed = 1\nunit = \"EUR\"\n\n# the data\n[data]\nfile = 'a'\n"
