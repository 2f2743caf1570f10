from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stillbeam.shore.export.numbers import Kind, Style, csv_rows


def printed(value, kind, decimals=0, **options):
    return bytes(csv_rows(np.array([[value]], float), [Style(kind, decimals)], **options)).decode().removesuffix("\n")


@pytest.mark.parametrize(
    ("value", "kind", "decimals", "text"),
    [
        (8.0006, Kind.FIXED, 3, "8.001"),
        (-0.0004, Kind.FIXED, 3, "0.000"),
        (-0.05, Kind.FIXED, 3, "-0.050"),
        (9.9996, Kind.FIXED, 3, "10.000"),
        (600, Kind.FIXED, 0, "600"),
        (-8e18, Kind.FIXED, 0, "-8000000000000000000"),
        (359.996, Kind.ANGLE, 2, "0.00"),
        (359.994, Kind.ANGLE, 2, "359.99"),
        (100, Kind.TRIMMED, 3, "100"),
        (0, Kind.TRIMMED, 3, "0"),
        (62.5, Kind.TRIMMED, 3, "62.5"),
        (np.nan, Kind.FIXED, 3, ""),
        (np.inf, Kind.FIXED, 3, ""),
        (951782400, Kind.BARE_TIME, 0, "2000-02-29T00:00:00"),
    ],
)
def test_numbers_are_written_as_a_person_would(value, kind, decimals, text):
    assert printed(value, kind, decimals) == text


@given(st.floats(-1e6, 1e6), st.integers(0, 7))
def test_a_number_is_within_half_its_last_digit(value, decimals):
    text = Decimal(printed(value, Kind.FIXED, decimals))
    assert text.as_tuple().exponent == -decimals
    assert abs(text - Decimal(value)) <= Decimal("0.501").scaleb(-decimals)


def test_times_agree_with_the_standard_library_for_three_centuries():
    seconds = np.repeat(np.arange(-1_000_000_000, 8_000_000_000, 400_009), 2)
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    expected = [f"{epoch + timedelta(seconds=each):%Y-%m-%dT%H:%M:%S}Z" for each in seconds.tolist()]
    assert bytes(csv_rows(seconds[:, None].astype(float), [Style(Kind.TIME)])).decode().split() == expected
