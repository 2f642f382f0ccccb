"""The order key's file and signatures, and the comparison of clocks."""

import hashlib
import hmac
import json
import math

import pytest

from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.ros.clock_offset import ClockOffset
from platoon_wm.ros.signing import Signer, write_key


def test_keygen_writes_a_private_file_prints_no_key_and_overwrites_none_unasked(tmp_path, capsys):
    file = tmp_path / "lab.key"
    assert main(["keygen", f"out:={file}", "--json"]) == 0
    first, said = file.read_text(), capsys.readouterr()
    assert json.loads(said.out) == {"out": str(file)} and first.split()[-1] not in said.err
    assert file.stat().st_mode & 0o777 == 0o600
    assert main(["keygen", f"out:={file}"]) == 2 and file.read_text() == first
    assert main(["keygen", f"out:={file}", "overwrite:=true"]) == 0 and file.read_text() != first
    assert main(["keygen"]) == main(["keygen", f"out:={tmp_path}"]) == 2


def test_a_signature_is_the_hmac_of_its_purpose_and_content_and_the_key_of_0_3_0_still_gives_it(project_root):
    file = project_root / "tests" / "formats" / "0.3.0" / "order.key"
    signer, key = Signer(str(file)), bytes(range(32))
    signature = signer.signature("start", b"17")
    assert signature == hmac.new(key, b"start\x0017", hashlib.sha256).hexdigest()
    assert signer.matches("start", b"17", signature)
    for purpose, content, given in [
        ("end", b"17", signature),
        ("start", b"18", signature),
        ("start", b"17", "é"),
    ]:
        assert not signer.matches(purpose, content, given)


def test_a_key_survives_an_editor_and_two_keys_differ(tmp_path):
    for name in "ab":
        write_key(tmp_path / name)
    (tmp_path / "c").write_bytes(b"\xef\xbb\xbf" + (tmp_path / "a").read_bytes().replace(b"\n", b"\r\n"))
    a, b, c = (Signer(str(tmp_path / name)).fingerprint for name in "abc")
    assert a == c != b


@pytest.mark.parametrize("content", [b"", b"hunter2", b"\xff\xfe", b"platoon_wm order key 1\nabcd\n", None])
def test_a_file_that_is_no_key_is_refused_and_not_quoted(tmp_path, content, capsys):
    file = tmp_path / "lab.key"
    if content is not None:
        file.write_bytes(content)
    with pytest.raises(InputError, match="lab.key.*keygen") as refusal:
        Signer(str(file))
    assert "hunter2" not in str(refusal.value)
    assert main(["launch", f"order_key:={file}", f"out:={tmp_path / 'out'}"]) == 2


def test_a_clock_s_offset_comes_from_the_quickest_exchange():
    clock = ClockOffset()
    for there, back in [(0.2, 0.001), (0.002, 0.002), (0.001, 0.4)]:
        assert math.isnan(clock.offset) and not clock.exceeds(0.02)
        clock.add(10.0, 10.3 + there, 10.35 + there, 10.05 + there + back)
    assert clock.offset == pytest.approx(0.3) and clock.exceeds(0.29) and not clock.exceeds(0.3)


def test_a_slow_radio_is_not_taken_for_a_skewed_clock():
    clock = ClockOffset()
    for _ in range(5):
        clock.add(10.0, 10.1, 10.1, 10.101)
    assert clock.offset > 0.04 and not clock.exceeds(0.001)
