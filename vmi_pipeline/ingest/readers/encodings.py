"""From bytes to text."""

import chardet

from vmi_pipeline.problems import Refusal

# With every encoding that it knows to choose from, chardet misreads short lists.
_EXPECTED = (
    *("utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949"),
)
_SET_ENCODING = (
    'Save it as UTF-8, or set encoding under [reading] in settings.toml, such as "cp1250".'
)


def decode(data: bytes, configured: str | None) -> tuple[str, str | None]:
    """The text, and its code page if that had to be inferred."""
    try:
        # UTF-16 with no byte order mark would pass for UTF-8 that is full of zero bytes.
        if b"\0" not in data[:8]:
            return data.decode("utf-8-sig"), None
        row, start = 1, 0
    except UnicodeDecodeError as error:
        row, start = data.count(b"\n", 0, error.start) + 1, data.rfind(b"\n", 0, error.start) + 1
        if not configured and not data[: error.start].isascii():
            raise Refusal("is cut off, or mixes encodings", _SET_ENCODING, row) from None
    found = chardet.detect(data[start:], include_encodings=_EXPECTED, compat_names=False)
    encoding = found["encoding"] or "cp1252"
    is_unicode = encoding.startswith("utf")
    encoding = encoding if is_unicode else configured or encoding
    try:
        return data.decode(encoding), None if is_unicode or configured else encoding
    except UnicodeError:
        raise Refusal(f"is cut off, or is not {encoding} text", _SET_ENCODING, row) from None
