"""What holds for every pair of a library that writes and a library that reads."""

import os
import random
import shutil
import struct
import subprocess
import sys
import tracemalloc
from time import sleep

import mcap.writer
import pytest
import yaml
import zstandard
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer

from platoon_wm.bags.codec import decode, typestore
from platoon_wm.bags.reader import open_bag
from platoon_wm.bags.writer import BagWriter
from platoon_wm.errors import InputError, RunError

STRING = "std_msgs/msg/String"


def string(text):
    """A std_msgs/String in little-endian CDR."""
    return b"\0\1\0\0" + struct.pack("<I", len(text) + 1) + text.encode() + b"\0"


def chatter(count):
    return [("/odd" if n % 2 else "/even", 10**18 + n * 10**7, string(f"message {n}")) for n in range(count)]


def write(folder, messages, storage="mcap", library="portable", **options):
    with BagWriter(folder, storage, library=library, **options) as bag:
        for topic in ("/even", "/odd"):
            bag.add_topic(topic, STRING)
        bag.add_topic("/silent", STRING, latched=True)
        for message in messages:
            bag.write(*message)
    return next(file for file in folder.iterdir() if file.suffix in (".mcap", ".db3"))


def read(path, library, topics=None):
    with open_bag(path, library) as bag:
        assert sum(bag.contents.counts.values()) == sum(1 for _ in bag.messages())
        return list(bag.messages(topics)), bag.warnings


def test_each_library_reads_what_either_wrote(tmp_path, storage, writing, reading):
    write(tmp_path / "bag", chatter(5001), storage, writing)
    with open_bag(tmp_path / "bag", reading) as bag:
        assert list(bag.messages()) == chatter(5001)
        assert bag.topics == dict.fromkeys(["/even", "/odd", "/silent"], STRING)
        assert bag.contents.counts == {"/even": 2501, "/odd": 2500, "/silent": 0}
        assert (bag.contents.duration, bag.storage, bag.warnings) == (50.0, storage, [])


def test_rosbag2_reads_the_folder_by_its_metadata(tmp_path, storage, writing):
    rosbag2_py = pytest.importorskip("rosbag2_py", reason="rosbag2_py is not installed")
    write(tmp_path / "bag", chatter(50), storage, writing)
    reader = rosbag2_py.SequentialReader()
    reader.open(rosbag2_py.StorageOptions(uri=str(tmp_path / "bag")), rosbag2_py.ConverterOptions("", ""))
    found = []
    while reader.has_next():
        topic, data, time = reader.read_next()
        found.append((topic, time, data))
    assert found == chatter(50)
    assert rosbag2_py.Info().read_metadata(str(tmp_path / "bag"), "").message_count == 50


def test_rosbag2_py_does_the_reading_where_it_is_installed_unless_declined(tmp_path, storage, monkeypatch):
    pytest.importorskip("rosbag2_py", reason="rosbag2_py is not installed")
    write(tmp_path / "bag", chatter(5), storage)
    monkeypatch.delattr("platoon_wm.bags.mcap_file.McapFile")
    monkeypatch.delattr("platoon_wm.bags.sqlite_file.SqliteFile")
    assert read(tmp_path / "bag", None) == (chatter(5), [])
    monkeypatch.undo()
    monkeypatch.delattr("platoon_wm.bags.native.NativeFile")
    monkeypatch.setenv("PLATOON_WM_NO_ROSBAG2", "1")
    assert read(tmp_path / "bag", None) == (chatter(5), [])


def test_a_bag_is_version_nine_with_definitions_and_latching(tmp_path, storage, writing):
    write(tmp_path / "bag", chatter(4), storage, writing)
    metadata = yaml.safe_load((tmp_path / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"], metadata["message_count"]) == (9, storage, 4)
    with Reader(tmp_path / "bag") as reader:
        silent = next(connection for connection in reader.connections if connection.topic == "/silent")
        assert "string data" in silent.msgdef.data
        assert silent.ext.offered_qos_profiles[0].durability.name == "TRANSIENT_LOCAL"


def test_a_filter_gives_only_its_topics(tmp_path, storage, reading):
    write(tmp_path / "bag", chatter(10), storage)
    assert read(tmp_path / "bag", reading, ["/odd", "/absent"])[0] == chatter(10)[1::2]
    assert read(tmp_path / "bag", reading, [])[0] == read(tmp_path / "bag", reading, ["/absent"])[0] == []


def test_a_lone_file_opens(tmp_path, storage, writing, reading):
    lone = shutil.copy(write(tmp_path / "bag", chatter(10), storage, writing), tmp_path)
    assert read(lone, reading) == (chatter(10), [])


def test_a_path_may_hold_spaces_and_the_marks_of_a_uri(tmp_path, storage, writing, reading):
    write(tmp_path / "día 1 #2 100%41?" / "my bag", chatter(3), storage, writing)
    assert read(tmp_path / "día 1 #2 100%41?" / "my bag", reading) == (chatter(3), [])
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("metadata", [None, b"", b"a: [", b"\xff\x00", b"rosbag2_bagfile_information: 3"])
def test_a_folder_opens_without_usable_metadata(tmp_path, storage, reading, metadata):
    write(tmp_path / "bag", chatter(10), storage)
    (tmp_path / "bag/metadata.yaml").unlink()
    if metadata is not None:
        (tmp_path / "bag/metadata.yaml").write_bytes(metadata)
    messages, (warning,) = read(tmp_path / "bag", reading)
    assert messages == chatter(10) and "metadata.yaml" in warning


def test_split_files_are_read_in_numeric_order(tmp_path, storage, reading):
    (tmp_path / "split").mkdir()
    for number, message in enumerate(chatter(12)):
        file = write(tmp_path / str(number), [message], storage)
        file.rename(tmp_path / "split" / f"part_{number}{file.suffix}")
    assert read(tmp_path / "split", reading)[0] == chatter(12)


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_bag_opens_and_its_folder_is_left_alone(tmp_path, storage, writing, reading, mode):
    folder = tmp_path / "bag"
    if writing == "portable":
        writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage.upper()])
        writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
        with writer:
            topics = {t: writer.add_connection(t, STRING, typestore=typestore()) for t in ("/even", "/odd")}
            for topic, time, data in chatter(100):
                writer.write(topics[topic], time, data)
    else:
        import rosbag2_py

        options = rosbag2_py.CompressionOptions(
            compression_format="zstd",
            compression_mode=getattr(rosbag2_py.CompressionMode, mode),
            compression_queue_size=0,
            compression_threads=1,
        )
        writer = rosbag2_py.SequentialCompressionWriter(options)
        writer.open(rosbag2_py.StorageOptions(str(folder), storage), rosbag2_py.ConverterOptions("", ""))
        for topic in ("/even", "/odd"):
            writer.create_topic(rosbag2_py.TopicMetadata(0, topic, STRING, "cdr"))
        for topic, time, data in chatter(100):
            writer.write(topic, data, time)
        del writer  # this writer has no close()
    before = sorted(folder.iterdir())
    assert read(folder, reading) == (chatter(100), [])
    assert read(next(file for file in before if file.name != "metadata.yaml"), reading) == (chatter(100), [])
    assert sorted(folder.iterdir()) == before


def write_chunked(file, messages, compression):
    with file.open("wb") as stream:
        writer = mcap.writer.Writer(
            stream, chunk_size=4096, compression=mcap.writer.CompressionType[compression]
        )
        writer.start("ros2")
        schema = writer.register_schema(STRING, "ros2msg", b"string data")
        channels = {topic: writer.register_channel(topic, "cdr", schema) for topic in ("/even", "/odd")}
        for topic, time, data in messages:
            writer.add_message(channels[topic], time, data, time)
        writer.finish()


@pytest.mark.parametrize("compression", ["ZSTD", "LZ4"])
def test_compressed_chunks_open_whole_and_cut_short(tmp_path, reading, compression):
    file = tmp_path / "chunks.mcap"
    write_chunked(file, chatter(2000), compression)
    assert read(file, reading) == (chatter(2000), [])
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    messages, warnings = read(file, reading)
    assert 800 < len(messages) < 1200 and messages == chatter(len(messages)) and "cut short" in warnings[0]


def test_a_damaged_chunk_is_reported(tmp_path, reading):
    file = tmp_path / "chunks.mcap"
    write_chunked(file, chatter(2000), "ZSTD")
    data = file.read_bytes()
    frame = data.index(zstandard.FRAME_HEADER, len(data) // 2)
    file.write_bytes(data[:frame] + bytes(8) + data[frame + 8 :])
    messages, warnings = read(file, reading)
    assert 800 < len(messages) < 2000 and set(messages) < set(chatter(2000)) and "damaged" in warnings[0]


def test_a_file_cut_short_gives_its_beginning_and_says_what_is_missing(tmp_path, storage, writing, reading):
    file = write(tmp_path / "bag", chatter(1500), storage, writing)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10 + 1])
    messages, warnings = read(tmp_path / "bag", reading)
    assert 400 < len(messages) < 1500 and messages == chatter(len(messages))
    assert f"{file.name} is cut short" in warnings[0]
    assert f"{1500 - len(messages)} of the 1500 messages" in warnings[-1]


def test_a_compressed_file_cut_short_gives_its_beginning(tmp_path, reading):
    packed = zstandard.compress(write(tmp_path / "bag", chatter(20000)).read_bytes())
    (tmp_path / "cut.mcap.zstd").write_bytes(packed[: len(packed) // 2])
    messages, warnings = read(tmp_path / "cut.mcap.zstd", reading)
    assert 5000 < len(messages) < 20000 and messages == chatter(len(messages)) and "cut short" in warnings[0]


def test_a_killed_recorder_leaves_what_it_had_flushed(tmp_path, storage, reading):
    script = f"""
import os
from platoon_wm.bags.writer import BagWriter
bag = BagWriter({str(tmp_path / "bag")!r}, {storage!r}, library="portable")
bag.add_topic("/even", {STRING!r})
for n in range(4500):
    bag.write("/even", n, {string("x")!r})
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    messages, warnings = read(tmp_path / "bag", reading)
    assert [message.time for message in messages] == list(range(4000))
    assert any("never closed" in warning for warning in warnings)


def test_damage_anywhere_gives_messages_or_a_clear_error(tmp_path, storage, reading):
    file = write(tmp_path / "bag", chatter(300), storage)
    whole, rng, opened = file.read_bytes(), random.Random(1), 0
    for _ in range(150):
        data = bytearray(whole[: rng.choice([len(whole), rng.randrange(len(whole))])])
        for _ in range(rng.randrange(30)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        file.write_bytes(data)
        try:
            opened += bool(read(file, reading)[0])
        except InputError as error:
            assert file.name in str(error)
    assert opened > 30


def test_memory_does_not_grow_with_unrelated_topics(tmp_path, storage):
    picture = string("x" * 200_000)
    write(
        tmp_path / "bag", [("/odd", n, picture) for n in range(200)] + [("/even", 200, string("hi"))], storage
    )
    tracemalloc.start()
    try:
        messages, _ = read(tmp_path / "bag", "portable", ["/even"])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert decode(STRING, messages[0].data).data == "hi"
    assert peak < 8e6  # of 40 MB


@pytest.mark.parametrize("name", ["split_mcap", "service_events"])
def test_rosbag2s_own_sample_bags_read_as_rosbags_reads_them(shared_data, reading, name):
    with Reader(shared_data / "bags" / name) as reader:
        expected = [(connection.topic, time, bytes(data)) for connection, time, data in reader.messages()]
    messages, warnings = read(shared_data / "bags" / name, reading)
    assert sorted(messages) == sorted(expected) != [] and warnings == []


def test_a_missing_part_of_a_split_bag_is_named(shared_data, tmp_path, reading):
    for file in (shared_data / "bags/split_mcap").iterdir():
        if file.name != "wbag_2.mcap":
            shutil.copyfile(file, tmp_path / file.name)
    messages, warnings = read(tmp_path, reading)
    assert "wbag_2.mcap" in warnings[0] and f"{6074 - len(messages)} of the 6074" in warnings[1]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("absent", None, "no such bag"),
        ("old.bag", b"#ROSBAG V2.0", "this is a ROS 1 bag"),
        ("a.mcap", b"", "is empty"),
        ("a.db3", b"x,y\n1,2\n" * 9, "not in the sqlite3 format"),
    ],
)
def test_what_is_no_bag_is_refused(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_bag(tmp_path / name)


def test_a_bag_is_replaced_only_when_asked(tmp_path, writing):
    write(tmp_path / "bag", chatter(3), "sqlite3", writing)
    with pytest.raises(InputError, match="overwrite:=true"):
        BagWriter(tmp_path / "bag", library=writing)
    assert read(tmp_path / "bag", "portable")[0] == chatter(3)
    write(tmp_path / "bag", chatter(5), "mcap", writing, overwrite=True)
    assert read(tmp_path / "bag", "portable") == (chatter(5), [])
    assert [entry.name for entry in tmp_path.iterdir()] == ["bag"]


def test_overwriting_never_removes_what_is_not_a_bag(tmp_path):
    write(tmp_path / "bag", chatter(3))
    (tmp_path / "bag/notes.txt").write_text("mine")
    for path, cause in [
        ("bag", "notes.txt"),
        ("bag/notes.txt", "not a folder"),
        ("bag/notes.txt/a", "not a folder"),
    ]:
        with pytest.raises(InputError, match=cause):
            BagWriter(tmp_path / path, overwrite=True)
    assert (tmp_path / "bag/notes.txt").read_text() == "mine"


def test_ctrl_c_closes_the_bag(tmp_path, storage, writing, reading):
    def interrupted():
        yield from chatter(7)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "bag", interrupted(), storage, writing)
    assert read(tmp_path / "bag", reading) == (chatter(7), [])


def test_overwriting_spares_a_folder_of_other_recordings(tmp_path):
    lone = shutil.copy(write(tmp_path / "monday", chatter(3)), tmp_path / "lone.mcap")
    (tmp_path / "monday").rename(tmp_path / "renamed")
    write(tmp_path / "renamed", chatter(4), overwrite=True)
    shutil.copy(lone, tmp_path / "renamed")
    with pytest.raises(InputError, match="lone.mcap"):
        BagWriter(tmp_path / "renamed", overwrite=True)


FULL_DISK = """
import os, resource, signal, sys
from platoon_wm.bags.writer import BagWriter
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
with BagWriter(sys.argv[1], sys.argv[2], overwrite=True, library=sys.argv[3]) as bag:
    bag.add_topic("/noise", "std_msgs/msg/String")
    for time in range(5000):
        bag.write("/noise", time, b"\\0\\1\\0\\0" + os.urandom(200))
"""


def kept_old_bag(folder):
    (aside,) = folder.parent.glob(f"{folder.name}.old-*")
    return read(aside / folder.name, "portable")[0]


def test_a_full_disk_is_an_error_and_costs_no_old_bag(tmp_path, storage, writing):
    write(tmp_path / "bag", chatter(5))
    words = [sys.executable, "-c", FULL_DISK, tmp_path / "bag", storage, writing]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode and "cannot write the bag" in done.stderr and "the old bag is in" in done.stderr
    assert kept_old_bag(tmp_path / "bag") == chatter(5)


def test_a_bag_counts_as_written_only_if_it_can_be_read_back(tmp_path, writing):
    """Here the writer is told of no failure: its file loses a part behind its back."""
    write(tmp_path / "bag", chatter(5))
    bag = BagWriter(tmp_path / "bag", overwrite=True, library=writing)
    bag.add_topic("/even", STRING)
    for time in range(30_000):
        bag.write("/even", time, string(f"message {time}"))
    os.truncate(next((tmp_path / "bag").glob("*.mcap")), 2000)
    with pytest.raises(RunError, match="the old bag is in"):
        bag.close()
    assert kept_old_bag(tmp_path / "bag") == chatter(5)


def test_a_recorder_of_few_messages_flushes_them_within_a_second(tmp_path, storage):
    with BagWriter(tmp_path / "bag", storage) as bag:
        bag.add_topic("/even", STRING)
        bag.write("/even", 1, string("first"))
        sleep(1.1)
        bag.write("/even", 2, string("second"))
        shutil.copytree(tmp_path / "bag", tmp_path / "killed")
    assert len(read(tmp_path / "killed", "portable")[0]) == 2


def test_messages_come_in_the_order_of_writing_whatever_their_times(tmp_path, storage, reading):
    messages = [("/even", time, string(str(time))) for time in (5, 3, 9, 1)]
    write(tmp_path / "bag", messages, storage)
    assert read(tmp_path / "bag", reading)[0] == messages
