from dataclasses import replace

import numpy as np
from numpy.testing import assert_equal

from stillbeam.results import Period
from stillbeam.store.periods import (
    delete_periods,
    delete_winds,
    newest_period,
    period_span,
    period_starts,
    read_period,
    read_periods,
    store_period,
)
from tests.support.periods import START, contents, made_up_period


def test_periods_come_back_bit_for_bit_once_and_in_order(db):
    periods = [made_up_period(START + 600 * n, products=("z", "a"), state={"lag": n / 7}) for n in range(18)]
    periods[1].tables[2]["rejected_cnr"][0, 0] = 1 << 40
    periods[2].tables[0]["w"][:] = np.nan
    periods[3] = Period(periods[3].start, [])
    for period in [*reversed(periods), periods[0]]:
        store_period(db, "buoy'; --", period, config="abc", clock="gnss")
    store_period(db, "other", made_up_period())

    found = list(read_periods(db, "buoy'; --"))
    assert_equal([*map(contents, found)], [*map(contents, periods)])
    assert {(period.config, period.clock) for period in found} == {("abc", "gnss")}
    assert [each.start for each in read_periods(db, "buoy'; --", START + 1, START + 1800)] == [
        START + 600,
        START + 1200,
    ]


def test_a_partial_period_gives_way_and_never_displaces_a_whole_one(db):
    partial, whole = made_up_period(products=("old",), partial=True), made_up_period(readings=[])
    assert store_period(db, "buoy", partial)
    assert newest_period(db, "buoy") is None
    assert newest_period(db, "buoy", partial=True).partial
    assert store_period(db, "buoy", whole, existing="keep")
    assert not store_period(db, "buoy", partial)
    assert not store_period(db, "buoy", made_up_period(heights=[1]), existing="keep")
    assert_equal(contents(read_period(db, "buoy", START)), contents(whole))


def test_messages_merge_in_any_order(db):
    whole = made_up_period()
    seconds, _, table = whole.tables
    names = list(table.columns)

    def rows(chosen):
        columns = {name: values[chosen] for name, values in seconds.columns.items()}
        return replace(seconds, time=seconds.time[chosen], columns=columns)

    pieces = [
        Period(START, [replace(table, columns={name: table[name] for name in names[:6]})], whole.platform),
        Period(START, [replace(table, columns={name: table[name] for name in names[6:]})], readings=whole.readings),
        Period(START, [rows(slice(0, 300))]),
        Period(START, [rows(slice(300, 600))]),
    ]
    for station, order in {"forward": pieces, "backward": pieces[::-1], "twice": pieces * 2}.items():
        for piece in order:
            store_period(db, station, piece, existing="merge", config="abc" if piece is pieces[0] else None)
        found = read_period(db, station, START)
        assert_equal(found.at("10min")[0].columns, table.columns)
        assert_equal(found.at("1s")[0].columns, seconds.columns)
        assert_equal((found.platform, found.readings, found.config), (whole.platform, whole.readings, "abc"))


def test_retention_takes_the_oldest_and_only_what_is_named(db):
    starts = [START + 600 * n for n in range(4)]
    for start in starts:
        store_period(db, "buoy", made_up_period(start))
    assert delete_winds(db, "buoy", "1s", starts[3], limit=2) == 2
    assert period_starts(db, "buoy", having="1s") == starts[2:]
    assert period_starts(db, "buoy", having="15s") == starts
    assert delete_periods(db, "buoy", end=starts[1]) == 1
    assert period_span(db, "buoy") == period_span(db, "buoy", "10min") == (starts[1], starts[3])
    db.reclaim()
