"""CPU time to decode a live sensor at 50 Hz, beside pynmea2: python -m benchmarks.sensors"""

import struct
import time

import pynmea2

from stillbeam_drivers.registry import make_decoder
from tests.support import wire

RATE, COUNT, TOGETHER = 50, 5000, 10
PSXN = wire.nmea("PSXN,23,2.00,-3.00,200.00,-0.50")
FRAMES = {  # by driver: the bytes of one sample
    "microstrain": lambda step: wire.mip_sample(wire.GPS_NOON + step / RATE),
    "sbg": lambda step: wire.sbg_euler(20_000 * (step + 1)),
    "xsens": lambda step: wire.xsens((0x1060, struct.pack(">I", 200 * step)), (0x2030, struct.pack(">3f", 1, 2, 3))),
    "vectornav": lambda step: wire.vectornav(struct.pack("<BHQ9f", 1, 0x129, 20_000_000 * step, *range(9))),
    "km-binary": lambda step: wire.km_binary(wire.NOON + step / RATE),
    "em3000": lambda step: wire.em3000(),
    "tss1": lambda step: b":00FFCA -0050F 0200 -0300\r\n",
    "nmea": lambda step: PSXN,
}


def microseconds(work, *arguments):
    """For each sample, in the best of three runs."""
    runs = []
    for _ in range(3):
        start = time.process_time()
        work(*arguments)
        runs.append(time.process_time() - start)
    return min(runs) / COUNT * 1e6


def decode(driver, pieces, together):
    decoder = make_decoder(driver)
    records = [record for at in range(0, COUNT, together) for record in decoder.feed_all(pieces[at : at + together])]
    assert sum(len(record) for record in records + decoder.finish() if hasattr(record, "channel")) == COUNT


def parse_with_pynmea2():
    for _ in range(COUNT):
        sentence = pynmea2.parse(PSXN.decode(), check=True)
        _ = float(sentence.roll), float(sentence.pitch), float(sentence.head), float(sentence.heave)


if __name__ == "__main__":
    print(f"{'µs a sample':12} {'singly':>8} {f'in {TOGETHER}s':>8}")
    for driver, frame in FRAMES.items():
        pieces = [(frame(step), wire.NOON + step / RATE + 0.005) for step in range(COUNT)]
        print(f"{driver:12}", *(f"{microseconds(decode, driver, pieces, each):8.1f}" for each in (1, TOGETHER)))
    print(f"{'pynmea2':12} {microseconds(parse_with_pynmea2):8.1f}  (parsing alone: no framing, timing or arrays)")
