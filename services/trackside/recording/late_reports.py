"""Completes a closed recording with reports that arrived late."""

import json
import os
from pathlib import Path

from mcap import records
from mcap.writer import Writer

from trackside.errors import InputError
from trackside.recording import container
from trackside.recording.mcap_records import whole_records
from trackside.recording.writer import Channels

# The stream, the report, and the GPS time of its arrival.
Late = tuple[str, bytes, float]


def _number(stream: str, payload: bytes) -> tuple[str, str, int]:
    report = json.loads(payload)
    return stream.removeprefix(container.LATE), report["boot"], report["seq"]


def mend(path: Path, late: list[Late]) -> int:
    """How many of the reports were new. The file is replaced whole or not at all, and nothing leaves it."""
    kept, topics, have = list(whole_records(path, [])), {}, set()
    for record in kept:
        if isinstance(record, records.Channel):
            topics[record.id] = record.topic.removeprefix("/")
        elif isinstance(record, records.Message) and container.is_sensor(topics[record.channel_id]):
            have.add(_number(topics[record.channel_id], record.data))
    new = {number: report for report in late if (number := _number(*report[:2])) not in have}
    if not any(isinstance(record, records.Metadata) for record in kept):
        raise InputError(f"{path}: cut short before its settings")
    if new:
        draft = path.with_name(f"{path.name}.mending")
        with draft.open("wb") as file:
            writer = Writer(file)
            channels = Channels(writer)
            for record in kept:
                if isinstance(record, records.Header):
                    writer.start(record.profile, record.library)
                elif isinstance(record, records.Metadata):
                    writer.add_metadata(record.name, record.metadata)
                elif isinstance(record, records.Attachment):
                    writer.add_attachment(
                        record.create_time, record.log_time, record.name, record.media_type, record.data
                    )
                elif isinstance(record, records.Message):
                    writer.add_message(
                        channels[topics[record.channel_id]], record.log_time, record.data, record.publish_time
                    )
            for stream, payload, arrived_gps_s in new.values():
                channels.write(container.LATE + stream, payload, arrived_gps_s, json.loads(payload)["sent_s"])
            writer.finish()  # type: ignore[no-untyped-call]
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    return len(new)
