"""The text of boundary files: its encoding, and the spelling of each key."""

from __future__ import annotations

import json
from typing import Any

import pandas as pd

from spatpolicy_core.errors import DataError, Remedy, first_few
from spatpolicy_core.inputs.names import tidy
from spatpolicy_core.inputs.panel import Note

SCRIPTS = {
    "cp1252": "Western European",
    "cp1256": "Arabic",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp1251": "Cyrillic",
    "cp1250": "Central European",
}


def key_text(value: Any) -> str:
    """A field's value as a name: 7.0 is '7', and a blank is ''."""
    if isinstance(value, str):
        return tidy(value.encode(errors="replace").decode())  # JSON can hold half a character
    if isinstance(value, bytes) or not pd.api.types.is_scalar(value) or pd.isna(value):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def decode_json(name: str, content: bytes, chosen: str | None) -> tuple[str, tuple[Note, ...]]:
    detected = json.detect_encoding(content)
    if detected != "utf-8":  # the first bytes leave no doubt
        return content.decode(detected, errors="replace"), ()
    encoding, notes = _choose_encoding(name, content, chosen, None)
    return content.decode(encoding, "ignore" if notes else "replace"), notes


def decode_fields(
    name: str, fields: pd.DataFrame, chosen: str | None, declared: str | None
) -> tuple[pd.DataFrame, tuple[Note, ...]]:
    """``fields`` holds one Latin-1 character for each byte of the file."""
    texts = [text for text in (*fields, *fields.to_numpy().ravel()) if isinstance(text, str)]
    sample = "\n".join(texts).encode("latin-1", errors="replace")
    encoding, notes = _choose_encoding(name, sample, chosen, declared)

    def decode(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        # A field has a fixed width, which can cut its last character in half.
        return value.encode("latin-1", "replace").decode(encoding, "replace").rstrip("\ufffd")

    return fields.map(decode).rename(columns=decode), notes


def _choose_encoding(
    name: str, sample: bytes, chosen: str | None, declared: str | None
) -> tuple[str, tuple[Note, ...]]:
    if chosen:
        return chosen, ()
    as_utf8 = sample.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    sound = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - broken
    if sound >= 2 * broken:
        text = f"Bytes of '{name}' that are not UTF-8 text were passed over: {broken:,}."
        return "utf-8", (Note("repair", text),) if broken else ()
    if declared and "utf" not in declared.casefold():
        return declared, ()
    western = sample.decode("cp1252", errors="replace")
    if _looks_western(western):
        text = (
            f"'{name}' is not UTF-8 and was read as Western European text. "
            "If its names look wrong, set 'boundary_encoding'."
        )
        return "cp1252", (Note("guess", text),)
    line = max(sample[:1_000_000].replace(b'"', b"\n").split(b"\n"), key=_count_non_ascii)[:24]
    raise DataError(
        f"'{name}' is not UTF-8, and does not say which encoding its names are in. "
        "Set 'boundary_encoding', for example to 'cp1256' for Arabic or 'gb18030' for Chinese.",
        [
            Remedy(
                f"{script}: {line.decode(encoding, errors='ignore')}",
                {"data.boundary_encoding": encoding},
            )
            for encoding, script in SCRIPTS.items()
        ],
    )


def _count_non_ascii(line: bytes) -> int:
    return 0 if line.isascii() else sum(byte > 127 for byte in line)


def _looks_western(text: str) -> bool:
    """Western words have an accent here and there. Other scripts, misread, have little else."""
    words = [word for word in text.replace('"', " ").split() if not word.isascii()]
    return sum(not letter.isascii() for letter in "".join(words)) < 0.5 * sum(map(len, words))


def mend_garbled(name: str, fields: pd.DataFrame) -> tuple[pd.DataFrame, tuple[Note, ...]]:
    """Undo UTF-8 that was once read as Western text and saved again, as in 'SÃ£o Paulo'."""
    mended, columns = fields.copy(), []
    for column, values in fields.items():
        foreign = {value for value in values if isinstance(value, str) and not value.isascii()}
        meant = {value: ungarbled(value) for value in foreign}
        if meant and all(meant[value] != value for value in meant):
            mended[column] = [meant.get(v, v) if isinstance(v, str) else v for v in values]
            columns.append(column)
    text = f"Garbled letters were restored in these fields of '{name}': {first_few(columns)}."
    return mended, (Note("repair", text),) if columns else ()


def ungarbled(text: str) -> str:
    """The text whose UTF-8 bytes these Western letters are, or else the text itself."""
    try:
        return b"".join(c.encode("latin-1" if c <= "\xff" else "cp1252") for c in text).decode()
    except UnicodeError:
        return text
