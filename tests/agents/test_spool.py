"""What an agent keeps on its disk, and for how long."""

from contextlib import closing

from trackside.agents import spool
from trackwire.messages import Receipt


def reports(numbers):
    return [("boot", seq, "attempt", b"%d" % seq) for seq in numbers]


def left_after_a_restart(path):
    with closing(spool.Spool(path)) as reopened:
        return sorted(map(int, reopened.exchange([], [], 1000)))


def test_every_report_without_a_receipt_is_kept(tmp_path):
    with closing(spool.Spool(tmp_path / "spool")) as kept:
        kept.exchange(reports(range(45)), [], 0)
        kept.exchange([], [Receipt(stream="can/ego", boot="boot", first=10, last=29, stored=True)], 0)
    assert left_after_a_restart(tmp_path / "spool") == [*range(10), *range(30, 45)]


def test_a_full_spool_gives_up_its_oldest(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_MAX_REPORTS", 30)
    with closing(spool.Spool(tmp_path / "spool")) as kept:
        kept.exchange(reports(range(45)), [], 0)
    assert left_after_a_restart(tmp_path / "spool") == list(range(15, 45))
