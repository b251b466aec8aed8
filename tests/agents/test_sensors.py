"""Each kind of wiring, read as its agent reads it."""

import os
import socket
import threading
import time
from contextlib import closing
from pathlib import Path

import can
import pytest
import serial
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from tests.support.wires import free_port
from tests.trackwire.test_iso22133_and_ncom import NOON_MS, packet
from trackside.agents.sensors import readers
from trackside.agents.sensors.photocells import photocell
from trackside.study.site import Adapter
from trackside.study.sources import parse_source


def opened(sensor, clock=time.monotonic):
    return closing(sensor.read(threading.Event(), clock))


def pulses_for(source, set_broken):
    """The beam breaks with a bounce, stays broken, clears, and breaks again a second later."""
    now, stamps = [0.0], []
    with opened(photocell(parse_source(source, edges=True), Path(), 0.05), lambda: now[0]) as items:
        next(items)
        for now[0], broken in [
            (0, False),
            (1, True),
            (1.01, False),
            (1.02, True),
            (1.2, True),
            (1.3, False),
            (2, True),
        ]:
            set_broken(broken)
            stamps += [pulse.stamp_s for pulse in [next(items)] if pulse]
    return stamps


@pytest.mark.parametrize("active", [0, 1])
def test_a_photocell_on_a_control_line(monkeypatch, active):
    port = serial.serial_for_url("loop://")  # its CTS follows its RTS
    port.rts = not active
    monkeypatch.setattr(serial, "serial_for_url", lambda _: port)
    assert pulses_for(f"cts:COM3?active={active}", lambda broken: setattr(port, "rts", broken == active)) == [1, 2]


@pytest.mark.parametrize("active", [0, 1])
def test_a_photocell_on_gpio(monkeypatch, active):
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    pin = Device.pin_factory.pin(17)
    assert pulses_for(
        f"gpio:17?active={active}", lambda broken: pin.drive_high() if broken == active else pin.drive_low()
    ) == [1, 2]


def test_a_photocell_that_writes_a_line_to_a_serial_port_and_is_then_unplugged():
    master, slave = os.openpty()
    with opened(photocell(parse_source(f"serial:{os.ttyname(slave)}"), Path(), 0)) as items:
        next(items)
        os.write(master, b"T 0001\r\n")
        assert sum(next(items) is not None for _ in range(6)) == 1
        os.close(master)
        with pytest.raises(OSError, match="error|disconnected"):  # noqa: RUF043
            next(items)
    os.close(slave)


def test_ncom_over_udp_becomes_fixes_on_utc():
    port = free_port(socket.SOCK_DGRAM)
    sensor = readers.gnss("ego", parse_source(f"udp://127.0.0.1:{port}"), Path(), "ncom")
    with opened(sensor) as items, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as unit:
        next(items)
        unit.sendto(sent := packet(NOON_MS + 10, status=True), ("127.0.0.1", port))
        item = next(filter(None, items))
    assert (item.fixes[0].day_s, item.fixes[0].quality, item.raw) == (43_200.01, "rtk_fixed", sent.hex())


def test_a_can_adapter_is_opened_listen_only_and_sent_no_frame():
    master, slave = os.openpty()
    options = {"bitrate": 500_000, "sleep_after_open": 0}
    with opened(
        readers.can_bus(Adapter(interface="slcan", channel=os.ttyname(slave), options=options), Path())
    ) as items:
        next(items)
        os.write(master, b"t0102BEEF\r")
        assert next(filter(None, items)).data == "beef"
    told = set(os.read(master, 1000).split(b"\r"))
    os.close(master)
    os.close(slave)
    assert b"L" in told <= {b"C", b"S6", b"L", b""}


def test_can_fd_frames_pass_whole():
    with opened(readers.can_bus(Adapter(interface="virtual"), Path())) as items, can.Bus("can0", "virtual") as car:
        next(items)
        car.send(can.Message(arbitration_id=1, is_fd=True, data=range(64)))
        assert next(filter(None, items)).data == bytes(range(64)).hex()
