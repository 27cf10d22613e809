"""A server can repeat a key in its answer, from where it must not reach a log or an alarm."""

import re
from urllib.parse import parse_qsl, unquote, urlsplit

_STAND_IN = "(the token)"
_ABOUT_SECRETS = re.compile("(?i)(key|token|secret|pass(word)?|auth|sig(nature)?|appid)$")
_LEAST_KEY_LETTERS, _LEAST_UNNAMED_KEY_LETTERS = 8, 16


class Secrets:
    def __init__(self, token: str | None, own_url: str) -> None:
        """A url from the site file can hold a key too. A provider's holds none."""
        parts = urlsplit(own_url)
        query = parse_qsl(parts.query)
        named = [token, unquote(parts.password or "")]
        named += [value for name, value in query if _ABOUT_SECRETS.search(name)]
        words = [*map(unquote, parts.path.split("/")), *(value for _, value in query)]
        long = [word for word in words if len(word) >= _LEAST_UNNAMED_KEY_LETTERS]
        self._in_messages = _pattern([*filter(None, named)])
        self._in_reasons = _pattern([*filter(None, named), *long])
        # A short token cannot be told from the data, and a url's `key` may name a series.
        is_distinct = token and len(token) >= _LEAST_KEY_LETTERS and not token.isdigit()
        self._in_data = _pattern([token] if token and is_distinct else []).encode()

    def out_of_reason(self, text: str) -> str:
        """A refusal often repeats the address, in which any long word may be a key."""
        return re.sub(self._in_reasons, _STAND_IN, text)

    def out_of_message(self, text: str) -> str:
        return re.sub(self._in_messages, _STAND_IN, text)

    def out_of_document(self, content: bytes) -> bytes:
        """Notes quote a document's cells, and may cut them short."""
        is_binary = content.startswith((b"PK", b"PAR1"))
        return content if is_binary else re.sub(self._in_data, _STAND_IN.encode(), content)


def _pattern(keys: list[str]) -> str:
    """Match each key as it is, and as an address or JSON escapes it."""

    def spellings(letter: str) -> str:
        if letter.isascii() and letter.isalnum():
            return letter
        escaped = "".join(f"%(?:25)?{byte:02x}" for byte in letter.encode())
        plain = "[ +]" if letter == " " else re.escape(letter)
        return rf"(?:(?i:{escaped}|\\u{ord(letter):04x})|\\?{plain})"

    longest_first = sorted(keys, key=len, reverse=True)
    return "|".join("".join(map(spellings, key)) for key in longest_first) or "(?!)"
