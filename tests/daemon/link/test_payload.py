import base64
import json
import math
import zlib

import msgpack
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from stillbeam.batch.files import Files, Remarks
from stillbeam.cli import main
from stillbeam.config.load import load_station
from stillbeam.link import scales
from stillbeam.link.bits import BitReader, BitWriter
from stillbeam.link.messages import Batch, Health, Summary
from stillbeam.link.payload import PayloadError, bundle, decode, encode
from stillbeam.link.periods import Stamped, details, series, summaries, unpack_result
from stillbeam.link.plain import describe_payload
from stillbeam.link.topics import Topics
from stillbeam.results import COLUMNS, PLATFORM_COLUMNS, TABLE_COLUMNS, Flag, Reading
from tests.support.basics import ROOT
from tests.support.links import assert_within_a_step
from tests.support.periods import START, made_up_period

BIGGEST = (1 << 32) - 1


def travelled(message):
    return unpack_result(decode(encode("buoy-1", message, 7, 1), "buoy-1").message)


def summary_payload():
    return encode("buoy-1", next(summaries(Stamped(made_up_period()), 4096)), 7, 1)


@given(st.lists(st.none() | st.integers(0, (1 << 14) - 1), max_size=40))
def test_a_run_comes_back_as_it_was(run):
    writer = BitWriter()
    writer.write_run(run, 14)
    reader = BitReader(writer.finish())
    assert list(reader.read_run(len(run), 14)) == run
    reader.finish()


def test_every_column_and_flag_of_the_results_has_a_place():
    assert (scales.SUMMARY | scales.DETAIL).keys() == COLUMNS.keys()
    assert scales.PLATFORM.keys() == PLATFORM_COLUMNS.keys()
    assert (tuple(scales.SERIES[1]), tuple(scales.SERIES[15])) == (TABLE_COLUMNS["1s"], TABLE_COLUMNS["15s"])
    assert scales.SUMMARY["flags"].code(sum(Flag)) == sum(Flag)


def test_each_message_decodes_alone_to_half_a_step():
    period = made_up_period(heights=(12.5, 100, 160.25))
    stamped, (sent,) = Stamped(period, "0badcafe", "free"), period.at("10min")
    (summary,), (detail,) = map(travelled, summaries(stamped, 4096)), map(travelled, details(stamped, 4096))
    assert summary[1:] == detail[1:] == ("0badcafe", "free")
    assert_within_a_step(sent, summary.period.tables[0], scales.SUMMARY)
    assert_within_a_step(sent, detail.period.tables[0], scales.DETAIL)
    assert summary.period.platform == pytest.approx(period.platform, abs=0.05)
    for ours, theirs in zip(period.readings, detail.period.readings, strict=True):
        assert theirs[:2] == ours[:2]
        assert theirs[2:] == pytest.approx(ours[2:], rel=1e-5, nan_ok=True)
    (fine,) = map(travelled, series(stamped, "1s", 65_536))
    assert_within_a_step(period.at("1s")[0], fine.period.tables[0])


def test_a_position_keeps_a_millionth_of_a_degree():
    period = made_up_period(readings=[Reading("sensor.gps", "longitude", -121.8612345, 1e-5, -121.87, -121.86, 600)])
    (reading,) = travelled(next(details(Stamped(period), 4096))).period.readings
    assert reading.mean == pytest.approx(-121.8612345, abs=1e-6)


@pytest.mark.parametrize("product", ["wind", "w" * 64])
@given(st.integers(0, 1 << 30))
def test_no_summary_of_13_heights_passes_340_bytes(product, seed):
    random = np.random.default_rng(seed)
    period = made_up_period(heights=np.sort(random.uniform(0, 9000, 13)), products=[product], resolutions=["10min"])
    for name, scale in scales.SUMMARY.items():  # as rough as each column's range allows
        values = (random.integers(0, 1 << scale.bits, (1, 13)) - scale.zero) / 10**scale.decimals
        values[0, random.integers(13)] = np.nan
        period.tables[0].columns[name] = values
    sent = list(summaries(Stamped(period, "ffffffff", "free"), 4096))
    assert max(len(encode("buoy-1", message, BIGGEST, BIGGEST)) for message in sent) <= 340
    assert len(sent) == 1 or product != "wind"


@pytest.mark.parametrize(("value", "arrives"), [(-0.5, math.nan), (500, math.nan), (math.inf, math.nan), (0, 0)])
def test_a_speed_out_of_range_arrives_missing_and_not_clipped(value, arrives):
    period = made_up_period()
    period.at("10min")[0]["speed"][0, 0] = value
    table = travelled(next(summaries(Stamped(period), 4096))).period.tables[0]
    np.testing.assert_equal(table["speed"][0, 0], arrives)


def test_a_direction_just_short_of_north_arrives_as_north():
    assert scales.ANGLE.code(359.97) == 0


def test_any_damaged_byte_or_cut_is_noticed():
    payload = summary_payload()
    for place in range(len(payload)):
        for damaged in payload[:place], payload[:place] + bytes([payload[place] ^ 0x10]) + payload[place + 1 :]:
            with pytest.raises(PayloadError):
                decode(damaged, "buoy-1")


@given(st.binary(max_size=200), st.integers(0, 20))
def test_well_sealed_nonsense_raises_nothing_but_a_payload_error(values, heights):
    try:
        described = list(describe_payload(encode("a", Summary(START, None, 0, "wind", heights, values))))
    except PayloadError as error:
        assert error.reason == "malformed"
    else:
        json.dumps(described, allow_nan=False)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (Batch(zlib.compress(bytes(5_000_000), wbits=-15)), "oversized"),
        (Health(0.0, zlib.compress(b"[" * 5000 + b"]" * 5000, wbits=-15)), "malformed"),
        (Health(0.0, zlib.compress(b'{"cpu": NaN}', wbits=-15)), "malformed"),
        (Health(math.nan, b""), "malformed"),
        (Summary(START + 1, None, 0, "wind", 0, b"\0\0"), "malformed"),
    ],
)
def test_what_would_hurt_shore_is_refused(message, reason):
    with pytest.raises(PayloadError, match=reason):
        list(describe_payload(encode("a", message)))


@pytest.mark.parametrize("name", ["buoy-1", "Bøye 7", "a/b+#", "100%", "$SYS"])
def test_any_name_is_one_level_of_a_topic(name):
    topic = Topics().up(name, "ask")
    assert Topics().sender(topic) == name
    assert topic.count("/") == 3
    assert not set(topic) & set("+#$")


def test_a_name_has_only_one_spelling():
    assert Topics().sender("sb/%62uoy-1/up/ask") is None


@pytest.mark.parametrize(
    "saved",
    [
        lambda payload: payload,
        lambda payload: payload + b"\n",
        lambda payload: b"\xef\xbb\xbf" + payload.hex(" ").upper().encode() + b"\r\n",
        lambda payload: payload.hex().encode("utf-16"),
        base64.b64encode,
        lambda payload: encode("buoy-1", bundle([payload])),
    ],
)
def test_decode_prints_a_payload_however_it_was_saved(tmp_path, saved):
    (file := tmp_path / "payload").write_bytes(saved(summary_payload()))
    printed = json.loads(CliRunner().invoke(main, ["decode", str(file)], catch_exceptions=False).stdout)
    assert [row["height"] for row in printed["rows"]] == [40, 100, 160]
    assert printed["rows"][0]["speed"] == round(made_up_period().at("10min")[0]["speed"][0, 0], 2)


def test_decode_names_what_is_wrong():
    result = CliRunner().invoke(main, ["decode", summary_payload().hex(), "--station", "buoy-2"])
    assert result.exit_code == 1
    assert "not made for station 'buoy-2'" in result.stderr


def test_the_documented_decoder_reads_the_documented_payload_as_we_do():
    """This also pins version 1 of the format."""
    scope = {"msgpack": msgpack}
    exec((ROOT / "docs/payload.md").read_text().split("```python")[1].split("```")[0], scope)
    (ours,) = describe_payload(scope["payload"], "buoy-1")
    assert scope["heights"] == [row["height"] for row in ours["rows"]] == [40, 100, 160]
    assert scope["speed"] == [row["speed"] for row in ours["rows"]] == [8.12, 9.47, None]


def test_a_real_windcubes_summaries_average_at_most_220_bytes(shared):
    periods = Files(load_station(shared / "cases/windcube/station.toml"), ["10min"]).periods(Remarks())
    sent = [list(summaries(Stamped(period, "ffffffff", "synced"), 4096)) for period in periods]
    sizes = [len(encode("windcube", message, BIGGEST, BIGGEST)) for (message,) in sent]
    assert sent[0][0].heights == 13
    assert np.mean(sizes) <= 220
    assert max(sizes) <= 340
