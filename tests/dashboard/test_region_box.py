import pytest

from pepicodash.dashboard.widgets.region import RegionBox


@pytest.mark.parametrize(
    ("text", "value"),
    [("7:9", "7:9"), ("7,5 to 9", "7.5:9"), ("7-9", "7:9"), ("-2 – −1", "-2:-1"), (" ", None)],
)
def test_a_range_is_read_as_people_type_it(text, value):
    box = RegionBox("reference")
    box.span.value = text
    assert box.value == value and box.ion.label == ("all ions" if value else "none")


@pytest.mark.parametrize("text", ["7", "9:7", "M:1:2", "<b>"])
def test_another_text_is_refused_aloud(text):
    box = RegionBox("depleted")
    box.value = "1:2"
    box.span.value = text
    assert (box.value, box.span.value) == ("1:2", "1:2")
    assert "pd-error" in box.problem.value and "<b>" not in box.problem.value


def test_the_value_keeps_an_ions_first_name():
    box = RegionBox("reference")
    box.offer(["M", "m:18"], ["parent", "water"])
    box.ion.label, box.span.value = "water", "5:6"
    assert box.value == "m:18:5:6"
    box.value = "M"
    assert (box.ion.label, box.span.value) == ("parent", "")
