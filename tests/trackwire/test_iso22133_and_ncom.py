import json
import math
import random
import struct

import pytest

from tests.support.commands import as_json
from trackwire import iso22133, ncom

ARM = bytes.fromhex("7F7E0500000002000000000100000002030064000100 02FAC2")
SIX = ("OSEM", "TRAJ", "OSTM", "STRT", "HEAB", "MONR")


@pytest.fixture(scope="module")
def vectors(shared):
    return json.loads((shared / "iso22133/vectors.json").read_text())


def test_every_clean_vector_encodes_to_the_librarys_bytes(vectors):
    clean = [v for v in vectors if v["message"] in SIX and "defect" not in v]
    assert {v["message"] for v in clean} == set(SIX)
    for vector in clean:
        assert iso22133.encode(vector["message"], vector["fields"]).hex() == vector["hex"], vector["message"]


def test_a_file_of_every_vector_decodes_to_their_fields_and_skips_the_rest(vectors, tmp_path):
    (tmp_path / "frames").write_bytes(b"".join(bytes.fromhex(v["hex"]) for v in vectors))
    found = as_json("inspect", tmp_path / "frames", "--format", "iso22133")["messages"]
    found = [message for message in found if message["message"] != "RCMM"]
    wanted = [v for v in vectors if v["message"] != "RCMM"]  # whose lengths are wrong
    assert [m["message"] for m in found] == [v["message"] for v in wanted]
    for message, vector in zip(found, wanted, strict=True):
        if vector["message"] == "GREM" or (vector["message"] in SIX and "defect" not in vector):
            fields, expected = message["fields"], dict(vector["fields"])
            if vector["message"] in ("HEAB", "MONR"):
                expected["utc_unix_s"] = None
            for point, other in zip(fields.pop("points", []), expected.pop("points", []), strict=True):
                assert point == pytest.approx(other, abs=1e-6)
            assert fields == pytest.approx(expected, abs=1e-6)


def test_a_crc_of_zero_passes_and_a_wrong_one_does_not():
    framer = iso22133.Framer()
    found = framer.feed(ARM[:-2] + b"\0\0" + ARM[:-1] + b"\x01" + ARM)
    assert ([message.fields["command"] for message in found], framer.rejected) == ([2, 2], 1)


@pytest.mark.parametrize("message_id", [1, 3, 0xA100])
def test_a_length_of_4_gb_is_passed_over_at_once(message_id):
    framer = iso22133.Framer()
    assert len(framer.feed(struct.pack("<2sIBIIBH", b"\x7f\x7e", 2**32 - 1, 2, 0, 1, 0, message_id) + ARM)) == 1
    assert framer.held_bytes == 0


def packet(gps_ms, latitude=57.7, longitude=-12.5, mode=6, status=False, state=4):
    """As the format's description lays it out: 3 m/s north, 4 m/s west, heading west."""

    def three(*values):
        return b"".join(value.to_bytes(3, "little", signed=True) for value in values)

    data = b"\xe7" + struct.pack("<H", gps_ms % 60_000) + bytes(18) + bytes([state])
    data += bytes([sum(data[1:]) % 256]) + struct.pack("<ddf", math.radians(latitude), math.radians(longitude), 100)
    data += three(30_000, -40_000, 0, round(-math.pi / 2 * 1e6), 0, 0)
    data += bytes([sum(data[1:]) % 256]) + (
        b"\0" + struct.pack("<iBBBB", gps_ms // 60_000, 12, mode, 0, 0) if status else b"\x03" + bytes(8)
    )
    return data + bytes([sum(data[1:]) % 256])


NOON_MS = 1_460_203_218_000  # 2026-04-14 12:00:00 UTC, which is 12:00:18 on GPS time


def test_ncom_is_on_gps_time_and_its_minute_is_carried_both_ways(tmp_path):
    start_ms = NOON_MS + 41_950  # 50 ms before the GPS minute turns; the first status comes after it
    packets = [packet(start_ms + 10 * n, mode=6 if n < 20 else 5, status=n % 10 == 9) for n in range(40)]
    (tmp_path / "log").write_bytes(b"".join(packets[:5]) + b"\xe7 noise" + b"".join(packets[5:]))
    found = as_json("inspect", tmp_path / "log")
    assert found["first"] == {"utc": "2026-04-14T12:00:41.950Z", "latitude_deg": 57.7, "longitude_deg": -12.5}
    assert (found["format"], found["fixes"], found["rate_hz"], found["rejected"]) == ("ncom", 40, 100, 1)
    assert (found["quality"]["rtk_fixed"], found["quality"]["rtk_float"]) == (29, 11)
    assert (found["top_speed_kmh"], round(found["heading_deg"]["max"])) == (18, 270)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("framer", "good"), [(iso22133.Framer, ARM), (ncom.Framer, packet(NOON_MS, status=True))], ids=["iso", "ncom"]
)
def test_fuzzed_bytes_give_the_same_whole_and_a_byte_at_a_time(seed, framer, good):
    draw, data = random.Random(seed), b""
    for _ in range(150):
        mangled = bytearray(good if draw.random() < 0.5 or good != ARM else good[:-2] + b"\0\0")
        for _ in range(draw.randrange(3)):
            mangled[draw.randrange(len(mangled))] = draw.randrange(256)
        data += mangled[: draw.choice([None, None, draw.randrange(len(good))])] + draw.randbytes(draw.randrange(4))
    whole, slow = framer(), framer()
    found = whole.feed(data)
    assert found == [message for byte in data for message in slow.feed(bytes([byte]))]
    assert whole.rejected == slow.rejected > 0 < len(found)
