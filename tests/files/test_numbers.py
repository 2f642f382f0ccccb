import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from platoon_wm.files.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2", 2.0),
        (" +2. ", 2.0),
        (".5", 0.5),
        ("5e-06", 5e-06),
        ("5,0E-06", 5e-06),
        ("0,125", 0.125),
        ("1,25", 1.25),
        ("1234,567", 1234.567),
        ("1.234", 1.234),
        ("\u22120.5", -0.5),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1,000,000", 1e6),
        ("2 000", 2000.0),
        ("2_000", 2000.0),
    ],
)
def test_each_spelling_gives_its_value(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", "-", "nan", "inf", "1e999", "1.2.3", "1,2,3", "2 m", "1 2", "0x10", "1:30"]
)
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="not a number|too large"):
        parse_number(text)


def test_a_comma_before_three_digits_needs_the_files_decimal_mark():
    with pytest.raises(ValueError, match="write 1.250 or 1250"):
        parse_number("1,250")
    assert (parse_number("1,250", ","), parse_number("1,250", ".")) == (1.25, 1250)


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_comes_back_under_either_decimal_mark(value):
    assert parse_number(repr(value)) == value
    assert parse_number(repr(value).replace(".", ","), ",") == value
