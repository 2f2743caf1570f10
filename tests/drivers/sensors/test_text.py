import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.registry import make_decoder, recognise
from stillbeam_drivers.sensors.wxt import crc
from tests.support.decoders import decode, decode_timed, first, series
from tests.support.wire import NOON, PLACE, gill, nmea

HEADING = nmea("HEHDT,218.53,T")


def read(*lines, driver="nmea", arrival=NOON, **options):
    data = b"".join(nmea(each) if isinstance(each, str) else each for each in lines)
    return decode(make_decoder(driver, **options), data, arrival=arrival)


def rmc(clock, date, status="A"):
    return f"GPRMC,{clock},{status},6030.000,N,00415.000,E,,,{date},,"


def gga(clock, quality=1):
    return f"GPGGA,{clock},6030.000,N,00415.000,E,{quality},08,1.0,2.0,M,,M,,"


@pytest.mark.parametrize(
    ("body", "expected", "true"),
    [
        ("HEHDT,359.5,T", {"heading": 359.5}, True),
        ("HEHDT,,T", {}, None),
        ("INTHS,12.5,A", {"heading": 12.5}, True),
        ("INTHS,12.5,V", {}, None),
        ("HCHDM,12.5,M", {"heading": 12.5}, False),
        ("HCHDG,358.0,1.0,W,5.0,E", {"heading": 2}, True),
        ("HCHDG,98.3,0.5,E,,", {"heading": 98.8}, False),
        ("HCHDG,98.3,,,0.0,E", {"heading": 98.3}, False),
        ("PRDID,-1.5,+2.5,100.0", {"pitch": -1.5, "roll": 2.5, "heading": 100}, False),
        ("PHTRO,1.5,P,2.5,T", {"pitch": -1.5, "roll": 2.5}, None),
        ("PSXN,23,-0.00,1.0,10.0,", {"roll": 0, "pitch": 1, "heading": 10}, True),
        ("PSXN,23,nan,1.0,10.0,0.1", {}, None),
        ("PASHR,ATT,153663.5,092.09,-000.48,+000.04,0.0027,0.0103,0", {}, None),
        ("IIXDR,A,-1.5,D,PTCH,A,2.5,D,HEEL", {"pitch": -1.5, "roll": 2.5}, None),
        (
            "WIXDR,C,23.3,C,0,H,50.1,P,0,P,1009.5,H,0",
            {"air_temperature": 23.3, "relative_humidity": 50.1, "air_pressure": 1009.5},
            None,
        ),
        ("IIXDR,C,50,F,Engine#1,U,,V,BATT", {"temperature_engine_1": 10}, None),
        ("WIMWV,10.0,T,10.0,N,A", {"wind_direction": 10, "wind_speed": 5.14444}, None),
        ("WIMWV,,R,0.0,M,A", {"wind_speed": 0}, None),
        ("WIMWV,10.0,R,10.0,N,V", {}, None),
        ("WIMWD,10.0,T,,M,,N,4.0,M", {"true_wind_direction": 10, "true_wind_speed": 4}, None),
        ("WIMDA,29.9,I,1.013,B,9.5,C,,,,,,,,,,,,,,", {"air_pressure": 1013, "air_temperature": 9.5}, None),
        ("TIROT,-30.0,A", {"rate_of_turn": -0.5}, None),
        ("GNGNS,120000,3330.0,S,07145.0,W,NA,9,1,0,0,,", {"latitude": -33.5, "longitude": -71.75}, None),
        (gga("120000", quality=0), {}, None),
        (gga("120000", quality=6), {}, None),
        (rmc("120000", "010326", "V"), {}, None),
    ],
)
def test_sentences(body, expected, true):
    records = read(body)
    assert first(records) == pytest.approx(expected, abs=1e-5)
    assert true is None or records[0].true_heading == true


@given(st.integers(1, 89), st.integers(0, 179), st.integers(0, 599_999), st.sampled_from(["NE", "NW", "SE", "SW"]))
def test_positions_agree_with_pynmea2(north, east, minutes, sides):
    place = f"{north:02}{minutes / 1e4:07.4f},{sides[0]},{east:03}{minutes / 1e4:07.4f},{sides[1]}"
    line = nmea(f"GPGGA,120000,{place},1,08,1.0,2.0,M,,M,,")
    peer = pynmea2.parse(line.decode())
    assert first(read(line)) == pytest.approx({"latitude": peer.latitude, "longitude": peer.longitude})


def test_pashr_heave_needs_its_sign_and_the_flag_its_meaning():
    body = "PASHR,120000.000,010.51,T,+00.39,-00.79,-00.84,0.151,0.075,0.555,1,0"
    assert first(read(body)) == {"roll": 0.39, "pitch": -0.79, "heading": 10.51}
    assert first(read(body, pashr_heave="up"))["heave"] == -0.84
    assert first(read(body, pashr_heave="down", pashr_good=0))["heave"] == 0.84
    assert read(body, pashr_good=1) == []


def test_psxn_quality_removes_what_it_calls_invalid():
    assert first(read("PSXN,20,0,2,2,1", "PSXN,23,1.0,2.0,3.0,4.0")) == {"roll": 1, "pitch": 2}


def test_a_lesser_heading_stands_in_only_after_the_better_has_gone():
    pieces = [(nmea("HCHDM,50.0,M") + (HEADING if second < 3 else b""), NOON + second) for second in range(9)]
    time, heading = series(decode_timed(make_decoder("nmea"), pieces))["heading"]
    assert ((time - NOON).tolist(), heading.tolist()) == ([0, 1, 2, 7, 8], [218.53] * 3 + [50] * 2)


def test_only_a_talker_that_never_sends_checksums_may_leave_them_out():
    assert first(read(b"$HEHDT,218.53,T\r\n")) == {"heading": 218.53}
    assert read(b"$HEHDT,21\r\n", b"$HEHDT,218.53,T*13\r\n", b"$PRDID,1.0,2.0,21") == []
    found = series(read("PSXN,23,1.0,2.0,3.0,0.78", *[b"$PSXN,23,1.0,2.0,3.0,0.7\r\n"] * 5))
    assert found["heave"][1].tolist() == [-0.78]


@pytest.mark.parametrize(
    ("lines", "options", "seconds"),
    [
        ([gga("115959"), rmc("120000", "010326")], {}, [-1, 0]),
        (["GPZDA,000000,02,03,2026,,", gga("235959.5")], {}, [43199.5]),
        ([rmc("235959", "010326"), gga("235959"), gga("000000")], {}, [43199, 43200]),
        ([rmc("120000", "160706")], {"not_before": "2020-01-01"}, [0]),  # 1024 weeks behind
        ([rmc("120000", "160706")], {}, None),
        ([rmc("000012", "060180", "V"), gga("000013")], {}, None),
        (["GPZDA,120000,01,01,2015,,", gga("120000", 0), gga("120001"), rmc("120002", "010326")], {}, [2]),
    ],
)
def test_dates_in_a_file(lines, options, seconds):
    found = series(read(*lines, arrival=None, **options))
    assert ((found["latitude"][0] - NOON).tolist() if found else None) == seconds


def test_the_sentences_of_one_fix_make_one_sample():
    lines = ["GPZDA,115959,16,07,2006,,", gga("120000.226"), "GPVTG,45.0,T,,M,3.6,N,,K", rmc("120000.226", "160706")]
    (record,) = read(gga("115959", 0), gga("115959").replace("6030.000", ""), *lines)
    assert (record.time.tolist(), set(record.values)) == ([NOON + 0.226], {*PLACE, "course", "ground_speed"})


def test_a_live_date_from_before_the_fix_or_another_era_is_not_used():
    lines = ["GPZDA,120000,01,01,2015,,", "HEHDT,1.0,T", gga("120000", 0), rmc("120000.25", "160706")]
    found = series(read(*lines, arrival=NOON + 0.5))
    assert (found["heading"][0].tolist(), found["latitude"][0].tolist()) == ([NOON + 0.5], [NOON + 0.25])


def test_a_computer_in_1970_gets_the_receivers_time_for_unstamped_sentences():
    pieces = [(nmea(rmc("120000", "010326")), 50.0), (HEADING, 50.25)]
    assert series(decode_timed(make_decoder("nmea"), pieces))["heading"][0].tolist() == [NOON + 0.25]


@pytest.mark.parametrize(
    "prefix",
    [
        "2026-03-01T12:00:00.250000Z ",
        "gyr1 2026-03-01T13:00:00.25+01:00\t",
        "[2026-03-01 12:00:00.250] ",
        "2026/03/01,12:00:00.25,",
        "01.03.2026 12:00:00.25;",
        "1772366400.25 ",
        "1772366400250,",
        "1772366400250000000 ",
        "20260301T120000.25Z ",
        "20260301 12:00:00.25 ",
        '"2026-03-01","12:00:00.25","',
        "2026-03-01 12:00:00,250 INFO ",
        "2026-03-01 12:00:00.25,750,",
        "[Sun Mar 01 12:00:00.250 2026] ",
        "01-Mar-2026 12:00:00.25 ",
        "gyro\t2026:060:12:00:00.2500\t",
        "\\s:gyro,c:1772366400250*00\\",
    ],
)
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_loggers_stamp_gives_the_time(prefix, encoding):
    data = (prefix + HEADING.decode()).encode(encoding)
    assert recognise(data) == "nmea"
    assert series(read(data, arrival=None))["heading"][0] == pytest.approx([NOON + 0.25], abs=1e-6)


def test_a_checksum_without_its_leading_zero_counts():
    assert nmea("GPHDT,110.80,T").endswith(b"*0D\r\n")
    assert first(read(b"$GPHDT,110.80,T*D\r\n")) == {"heading": 110.8}
    assert read(b"$GPHDT,110.80,T*0\r\n") == []


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("WIMWV,10,R,5,M", {"wind_direction": 10, "wind_speed": 5}),
        ("WIMDA,30.0,I,,,,,,,,,,,,,,,,,,", {"air_pressure": 1015.917}),
    ],
)
def test_older_forms_of_weather_sentences(body, expected):
    assert first(read(body)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (rmc("000000", "060180", "V"), "the receiver has no fix"),
        ("PSXN,10,010,1e-2", "sentences that are not read, such as PSXN,10"),
    ],
)
def test_a_log_that_gives_nothing_says_why(body, cause):
    decoder = make_decoder("nmea")
    assert decode(decoder, nmea(body) * 3) == []
    assert decoder.faults == {cause: 3}


def test_an_ambiguous_stamp_names_the_setting():
    line = b"03/01/2026,13:00:00.250," + HEADING
    with pytest.raises(InputError, match="date_order"):
        read(line, arrival=None)
    assert read(line, arrival=None, date_order="mdy", timezone="+01:00")[0].time.tolist() == [NOON + 0.25]


def test_commands_get_their_checksum_and_line_end():
    decoder = make_decoder("nmea", commands=["$VNWRG,07,20", "log gpgga ontime 1"])
    assert decoder.start_commands() == [b"$VNWRG,07,20*5F\r\n", b"log gpgga ontime 1\r\n"]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b":090048  0013F-0067  0035\r\n", {"heave": 0.13, "roll": -0.67, "pitch": 0.35}),
        (b":00FFCA -0003F-0325  0319\r\n", {"heave": -0.03, "roll": -3.25, "pitch": 3.19}),
        (b":00FFCA -0003f-0325  0319\r\n", {}),  # settling
        (b":00FFCA -0003F-0325 0319\r\n", {}),  # the sign was lost
        (b":00FFCA -0003F-0325  03199\r\n", {}),
    ],
)
def test_tss1(line, expected):
    assert first(read(line, driver="tss1", roll_convention="euler")) == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (gill("Q,229,002.74,M,00,"), {"wind_direction": 229, "wind_speed": 2.74}),
        (gill("Q,229,002.74,M,00,").translate(None, b"\2\3"), {"wind_direction": 229, "wind_speed": 2.74}),
        (gill("Q,,000.03,M,00,"), {"wind_speed": 0.03}),
        (gill("Q,400,1000,F,60,"), {"wind_direction": 40, "wind_speed": 5.08}),
        (
            gill("Q,061,000.12,-000.06,M,+345.83,00,+2.4181,"),
            {"wind_direction": 61, "wind_speed": 0.12, "wind_w": -0.06},
        ),
        (gill("Q,999,999.99,F,00,"), {}),
        (gill("Q,229,002.74,M,04,"), {}),
        (gill("Q,+003.00,-004.00,M,00,"), {"wind_u": 3, "wind_v": -4, "wind_speed": 5}),
        (gill("Q,+999.99,+999.99,M,00,"), {}),
        (gill("Q,,000.03,M,00,").replace(b"\3", b"\\x03"), {"wind_speed": 0.03}),
        (b"Q,229,002.74,M,00,\r\n", {}),  # cut short
        (gill("Q,229,002.74,M,00,").replace(b"74", b"75"), {}),
    ],
)
def test_gill(line, expected):
    records = read(line, driver="gill")
    assert first(records) == pytest.approx(expected)
    assert all(record.from_bow for record in records)


def test_a_gill_log_may_lack_all_its_checksums_but_not_one():
    bare = b"1772366401 Q,229,002.74,M,00,\r\n"
    assert first(read(bare, driver="gill", arrival=None)) == {"wind_direction": 229, "wind_speed": 2.74}
    records = read(b"1772366400 " + gill("Q,100,001.00,M,00,"), bare, driver="gill", arrival=None)
    assert series(records)["wind_speed"][1].tolist() == [1]


def test_two_anemometers_in_one_log_are_told_apart():
    lines = b"SUS," + gill("A,325,009.31,M,60,"), b"PUS," + gill("A,338,009.29,M,60,")
    assert series(read(*lines, driver="gill", containing="PUS"))["wind_direction"][1].tolist() == [338]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            b"0R0,Dm=283#,Sm=1.0#,Ta=-2.5C,Pa=1.013B,Ri=0.5I,Vh=0.0N,Id=Buoy",
            {"air_temperature": -2.5, "air_pressure": 1013, "rain_rate": 12.7},
        ),
        (b'7,"0R2,Ta=22.7C"', {"air_temperature": 22.7}),
        (b"b'0R2,Ta=22.7C\\r\\n'", {"air_temperature": 22.7}),
        (b"0R5,Th=25.9C,Vh=12.0N,Vs=15.2V,Vr=3.475V", {"supply_voltage": 15.2}),
        (b"0r2,Ta=22.7C" + crc(b"0r2,Ta=22.7C"), {"air_temperature": 22.7}),
        (b"0r2,Ta=22.8C" + crc(b"0r2,Ta=22.7C"), {}),
        (b"0R1,Dn=236D,Dm=28.6C,Ua=55.5P", {}),  # the halves of two lines
        (b"0R1,Dn=236D,Dm=20R2,Ta=22.7C", {}),
        (b"0R1,Dm=236D,Sm=1.0M,Sm=2.0M", {}),
        (b"0TX,Start-up", {}),
    ],
)
def test_wxt(line, expected):
    assert first(read(line + b"\r\n", driver="wxt")) == pytest.approx(expected)


def test_wxt_crc_is_that_of_sdi12():
    assert (crc(b"0r1"), crc(b"0+3.14")) == (b"Goe", b"OqZ")
