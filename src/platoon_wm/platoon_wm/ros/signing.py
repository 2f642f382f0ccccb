"""The order key: a secret that a lab's computers share, and HMAC-SHA256 signatures made with it."""

import hmac
import os
import secrets
import sys
from pathlib import Path
from typing import Any

from platoon_wm.errors import InputError
from platoon_wm.ros.wire import wire
from platoon_wm.storage import refuse_overwrite, whole_file

KEY_BYTES = 32
_HEADER = "platoon_wm order key 1"
_LONGEST_FILE = 1024


def write_key(path: Path, overwrite: bool = False) -> None:
    """Write a new key to a file that only its owner can read."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; out:= names the key's file, such as {path / 'lab.key'}")
    refuse_overwrite(path, overwrite)
    with whole_file(path) as partial:
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w") as file:
            file.write(f"{_HEADER}\n{secrets.token_hex(KEY_BYTES)}\n")


def warn_if_exposed(path: str | None) -> None:
    """Say so if other users of this computer can read the key."""
    if path is not None and Path(path).expanduser().stat().st_mode & 0o007:
        print(f"warning: every user can read the order key; run: chmod 600 {path}", file=sys.stderr)


def _read_key(path: Path) -> bytes:
    """No message here quotes the file, since it may hold a secret."""
    remedy = "make one with `platoon-wm keygen out:=FILE`, and copy it to every computer"
    if not path.is_file():
        raise InputError(f"order_key: {path}: no such file; {remedy}")
    try:
        with path.open("rb") as file:
            *header, digits = file.read(_LONGEST_FILE).decode("utf-8-sig").split()
        key = bytes.fromhex(digits)
    except OSError as error:
        raise InputError(f"order_key: {path}: cannot be read: {error.strerror}") from None
    except ValueError:
        header, key = [], b""
    if header != _HEADER.split() or len(key) != KEY_BYTES:
        raise InputError(f"order_key: {path}: is not an order key of this release, or is damaged; {remedy}")
    return key


class Signer:
    """Signs and checks with the key in the file `path`. With None it signs nothing, and accepts everything.

    A message is one of `wire`'s named tuples with a field ``signature``, which covers its type and the rest.
    """

    def __init__(self, path: str | None) -> None:
        self._key = None if path is None else _read_key(Path(path).expanduser())
        self.has_key = self._key is not None

    @property
    def fingerprint(self) -> str:
        """Tells two keys apart, and reveals neither."""
        return self.signature("fingerprint", b"")[:8] or "none"

    def signature(self, purpose: str, content: bytes) -> str:
        if self._key is None:
            return ""
        return hmac.digest(self._key, purpose.encode() + b"\0" + content, "sha256").hex()

    def matches(self, purpose: str, content: bytes, signature: str) -> bool:
        expected = self.signature(purpose, content)
        return not self.has_key or hmac.compare_digest(expected.encode(), signature.encode())

    def sign(self, kind: type, **fields: Any) -> Any:
        """Make a message of the class `kind` from all its other fields."""
        message = wire(kind).make(**fields, signature="")
        if not self.has_key:
            return message
        return message._replace(signature=self.signature(kind.__name__, wire(kind).pack(message)))

    def accepts(self, kind: type, message: Any) -> bool:
        return not self.has_key or self.matches(
            kind.__name__, wire(kind).pack(message._replace(signature="")), message.signature
        )
