"""Logs from real receivers and cars, against their reference values."""

import numpy as np
import pytest

from tests.support.commands import as_json, run
from trackside.logs.can.can_signals import Decoder, driver_inputs
from trackside.logs.formats import read_frames
from trackside.study.signals import Rule, Signals, load_dbc

# Fixes, rate, rejected, (fixed, float, differential, standalone), then the first and the last fix.
NMEA = {
    "nmea/nmea-rtk.log": (
        122,
        10,
        0,
        (18, 0, 104, 0),
        ("2020-03-18T13:28:19.600Z", 41.57496591, -93.75057190),
        ("2020-03-18T13:39:01.500Z", 41.57503006, -93.75059779),
    ),
    "nmea/navsat-rtk-fixed.log": (
        120,
        2,
        0,
        (120, 0, 0, 0),
        ("2020-04-20T09:25:42.000Z", 48.77334778, 8.91208183),
        ("2020-04-20T09:26:41.500Z", 48.77334568, 8.91208525),
    ),
    "nmea/ublox-F9K-drive-first600.nmea": (
        600,
        1,
        4,
        (382, 218, 0, 0),
        ("2020-02-07T02:14:17.000Z", 37.42639367, -122.09365250),
        ("2020-02-07T02:24:16.000Z", 37.42109883, -122.08776333),
    ),
    "nmea/MTV.Local1.SPAN.20200206-181434.gga": (
        1748,
        1,
        1748,
        (0, 0, 0, 1748),
        ("02:13:31.000Z", 37.42639771, -122.09364344),
        ("02:42:38.000Z", 37.42639341, -122.09364579),
    ),
    "nmea/NBP1406_PCOD-2014-08-01.log": (
        1000,
        1,
        0,
        (0, 0, 0, 1000),
        ("2014-07-31T23:59:59.226Z", -22.00181833, -17.93930000),
        ("2014-08-01T00:16:38.226Z", -22.03663000, -17.97030167),
    ),
    "oxts/rst39.log": (
        40,
        10,
        0,
        (0, 0, 40, 0),
        ("2014-02-19T20:41:32.100Z", 42.09556192, -88.03401630),
        ("2014-02-19T20:41:36.000Z", 42.09564212, -88.03383190),
    ),
}


@pytest.mark.parametrize("name", NMEA)
def test_inspect_gives_an_nmea_logs_reference_values(shared, name):
    found = as_json("inspect", shared / "recordings" / name)
    *counts, first, last = NMEA[name]
    assert [found["fixes"], found["rate_hz"], found["rejected"], tuple(found["quality"].values())] == counts
    assert tuple(found["first"].values()) == pytest.approx(first, abs=1e-8)
    assert tuple(found["last"].values()) == pytest.approx(last, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "sentences", "fixes", "first"),
    [
        ("gp-320fw-2019-04-07-coldboot.log", 96, 2, ("2019-04-07T00:03:43.030Z", 48.14998833, 11.58466333)),
        ("skytraq-PX1172RH_DS.log", 195, 9, ("2022-03-29T00:38:32.000Z", 44.06878510, -121.31406396)),
        ("ublox-zed-f9t-ubx_nmea_l5.log", 252, 9, ("2025-07-31T19:33:34.000Z", 44.06885400, -121.31413500)),
    ],
)
def test_no_sentence_is_lost_to_binary_or_to_damage_around_it(shared, name, sentences, fixes, first):
    found = as_json("inspect", shared / "recordings/nmea" / name)
    assert (sum(found["sentences"].values()), found["fixes"]) == (sentences, fixes)
    assert tuple(found["first"].values()) == pytest.approx(first, abs=1e-8)


def test_a_rollover_date_that_nothing_can_settle_is_named(shared):
    found = as_json("inspect", shared / "recordings/nmea/april6_2019.log")
    assert (found["fixes"], found["first"]["utc"]) == (1, "1999-08-22T00:02:31.420Z")
    assert "1,024 weeks" in found["warnings"][0]
    assert "2019-04-07" in found["warnings"][0]


@pytest.mark.parametrize("car", range(1, 5))
def test_a_log_of_gga_alone_is_read(shared, car):
    found = as_json("inspect", shared / f"recordings/trajectories/cats-lanechange-vehicle{car}.nmea")
    assert (found["fixes"], found["first"]["utc"], found["last"]["utc"]) == (801, "10:01:50.400Z", "10:03:10.400Z")


@pytest.fixture(scope="module")
def rav4(shared):
    folder = shared / "recordings/can"
    return folder, folder / "comma2k19-rav4.candump.log", folder / "toyota_rav4_2017_pt_generated.dbc"


def test_the_rav4s_radar_bus_is_not_taken_for_its_brake(rav4):
    _, log, dbc = rav4
    found = as_json("inspect", log, "--dbc", dbc)
    assert (found["frames"], found["not_in_dbc"]) == (29_029, 1658)
    assert found["signals"]["BRAKE_MODULE.BRAKE_PRESSED"] == {"count": 2487, "min": 0, "max": 0}
    assert found["signals"]["SPEED.SPEED"] == {"count": 2487, "min": 29.38, "max": 73.05}
    assert "BRAKE_MODULE.BRAKE_PRESSED" in run("inspect", log, "--dbc", dbc)[1]


def test_the_rav4s_signals_equal_its_publishers_decoding_on_every_frame(rav4):
    folder, log, dbc = rav4
    frames = read_frames(log).frames
    mapping = Signals(
        dbc=dbc.name,
        steering="STEER_ANGLE_SENSOR.STEER_ANGLE + STEER_ANGLE_SENSOR.STEER_FRACTION",
        accelerator={"signal": "GAS_PEDAL.GAS_PEDAL", "scale": 100},
        indicator={"signal": "BLINKERS_STATE.TURN_SIGNALS", "on": [1, 2]},
        brake={"signal": "BRAKE_MODULE.BRAKE_PRESSED", "bus": "can1"},
    )
    inputs, _ = driver_inputs(mapping, load_dbc(dbc)[1], frames)
    wheels = Rule(signal="+".join(f"WHEEL_SPEEDS.WHEEL_SPEED_{w}" for w in ("FR", "FL", "RR", "RL")), scale=1 / 14.4)
    speed = Decoder(load_dbc(dbc)[1], frames).apply(wheels, "can0")
    for name, series in [("steering_angle", inputs["steering"]), ("speed", speed)]:
        expected = np.loadtxt(folder / f"comma2k19-rav4.expected-{name}.csv", delimiter=",", skiprows=1)
        assert np.column_stack([series.time_s, series.values]) == pytest.approx(expected, abs=1e-6)
    assert inputs["accelerator"].values.max() == pytest.approx(39)
    assert inputs["indicator"].values.tolist() == [0] * 8
    assert inputs["brake"].values.sum() == 608


@pytest.mark.parametrize(("name", "messages"), [("volvo_v40_2017_pt", 51), ("volvo_v60_2015_pt", 41)])
def test_published_dbcs_load(rav4, name, messages):
    dbc = load_dbc(rav4[0] / f"{name}.dbc")[1]
    assert sum(dbc.name_of(identifier, False) is not None for identifier in range(0x800)) == messages


def test_a_published_dbc_with_a_missing_semicolon_loads_and_names_the_line(rav4):
    found = as_json("inspect", rav4[1], "--dbc", rav4[0] / "toyota_new_mc_pt_generated.dbc")
    assert found["signals"]["SPEED.SPEED"]["max"] == 73.05
    assert any("line 570" in warning for warning in found["warnings"])
