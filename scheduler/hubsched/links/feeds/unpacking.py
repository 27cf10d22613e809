import gzip
import io
import zipfile
import zlib

from ...parsing.text import MIB
from ..link import LinkError

_MOST_BYTES, _MOST_MEMBERS = 32 * MIB, 500
_TOO_LARGE = f"the answer unpacks to over {_MOST_BYTES // MIB} MiB or {_MOST_MEMBERS} files."


def unpacked(content: bytes) -> list[bytes]:
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_MOST_BYTES + 1)
            if len(content) > _MOST_BYTES:
                raise LinkError(_TOO_LARGE)
        elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _members(content)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise LinkError(f"the answer cannot be unpacked ({type(error).__name__}).") from None
    return [content]


def _members(content: bytes) -> list[bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "[Content_Types].xml" in archive.namelist():
            # A workbook is a zip file too.
            return [content]
        entries = sorted((e for e in archive.infolist() if e.file_size), key=lambda e: e.filename)
        if len(entries) > _MOST_MEMBERS or sum(e.file_size for e in entries) > _MOST_BYTES:
            raise LinkError(_TOO_LARGE)
        return [archive.open(entry).read(entry.file_size) for entry in entries]
